/** The entry point of `fence_scsipr`. Pacemaker asks for the metadata without privileges, so that opens no device. */
import { version } from '../../package.json';
import { traceBugs } from '../bug-stacks.ts';
import { asScsiprError } from '../errors.ts';
import { readLines } from '../input/text-file.ts';
import { finish } from '../output/finish.ts';
import { safeLine } from '../output/safe-text.ts';
import { writeAll } from '../output/write-all.ts';
import * as actions from './actions.ts';
import { clientFor } from './connect.ts';
import { readCluster } from './corosync.ts';
import { fromArguments, fromLines, type Given } from './given.ts';
import { Log, trace } from './log.ts';
import { help, metadata } from './metadata.ts';
import { nameOf } from './node-lists.ts';
import { actionIn, corosyncIn, isSet, nodeIn, requestIn } from './request.ts';
import { ThisNode } from './this-node.ts';

export { check } from './watchdog.ts';

/** For every failure. The 2 that the API has for bad arguments would read as OFF from status. */
const FAILURE = 1;

const print = (text: string): number => (writeAll(1, text) ? FAILURE : 0);

async function act(given: Given, log: Log): Promise<number> {
  log.file = given.get('logfile');
  if (isSet(given, 'verbose')) traceBugs(trace);
  if (isSet(given, 'help')) return print(help());
  if (isSet(given, 'version')) return print(`${version}\n`);
  const action = actionIn(given);
  if (action === 'metadata') return print(metadata());
  const stopping = new AbortController();
  const { signal } = stopping;
  if (action === 'list') {
    const { nodes } = await readCluster(corosyncIn(given), signal);
    return print(nodes.map((node) => `${safeLine(nameOf(node))}\n`).join(''));
  }
  if (action === 'on' || action === 'off') {
    [log.action, log.node] = [action, nodeIn(given)];
    for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => stopping.abort());
  }
  const [request, quiet] = [requestIn(given, process.env), isSet(given, 'quiet')];
  if (action === 'validate-all') return 0;

  const client = clientFor(request, signal);
  [log.devices, log.key] = [client.names, request.key];
  const warn = quiet ? (): void => undefined : log.warn;
  const self = new ThisNode(request, warn);
  const { document, line, code = 0 } = await actions[action]({ request, client, self, log, signal });
  for (const { device, warnings } of document.devices)
    for (const { message } of warnings) warn(`${device}: ${message}`);
  // The disks that were merely left alone come last, so that the record has the cause.
  const failed = document.devices.flatMap(({ device, error }) => (error ? { device, error } : []));
  failed.sort((a, b) => Number(a.error.code === 'not-attempted') - Number(b.error.code === 'not-attempted'));
  for (const { device, error } of failed) log.complain(error, `${device}: `);
  if (document.error) log.complain(document.error);
  log.end(document.ok ? line : undefined);
  if (!document.ok) return FAILURE;
  // The exit code is the answer, whether or not anyone reads this.
  if (line) print(`${line}\n`);
  return code;
}

export async function main(argv: string[]): Promise<void> {
  const log = new Log();
  try {
    finish(await act(argv.length > 0 ? fromArguments(argv) : fromLines(readLines('-'), log.warn), log));
  } catch (error) {
    log.complain(asScsiprError(error));
    log.end(undefined);
    finish(FAILURE);
  }
}

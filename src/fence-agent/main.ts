/** The entry point of `fence_scsipr`. Pacemaker asks for the metadata without privileges, so that loads no device code. */
import { setMaxListeners } from 'node:events';
import { version } from '../../package.json';
import { traceBugs } from '../bug-stacks.ts';
import { asScsiprError, located, type ScsiprError } from '../errors.ts';
import { readLines } from '../input/text-file.ts';
import type { Run } from '../operations/run/context.ts';
import { finish } from '../output/finish.ts';
import { safeLine, safeLines } from '../output/safe-text.ts';
import { writeAll } from '../output/write-all.ts';
import { fromArguments, fromLines, type Given, type Warn } from './given.ts';
import { help, metadata } from './metadata.ts';
import { NAME } from './parameters.ts';
import { actionIn, isSet, requestIn, type Request } from './request.ts';

/** For every failure. The 2 that the API has for bad arguments would read as OFF from status. */
const FAILURE = 1;

const complain = ({ message, hint }: ScsiprError, where = ''): void =>
  void writeAll(2, `${NAME}: ERROR: ${safeLines(`${where}${message}\n${hint}`)}\n`);

const warn: Warn = (message) => void writeAll(2, `${NAME}: WARNING: ${safeLines(message)}\n`);

const print = (text: string): number => (writeAll(1, text) ? FAILURE : 0);

async function runFor({ timeoutMs, verbose }: Request, stable: boolean): Promise<Run> {
  const [{ Devices }, { parseInitiatorName }] = await Promise.all([
    import('../device/devices.ts'),
    import('../transport/iscsi/identity.ts'),
  ]);
  const name = process.env.SCSIPR_INITIATOR_NAME;
  const initiatorName = name ? located('SCSIPR_INITIATOR_NAME', () => parseInitiatorName(name)) : undefined;
  const stopping = new AbortController();
  // Each device under way listens for it.
  setMaxListeners(0, stopping.signal);
  if (stable) for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stopping.abort());
  return {
    devices: new Devices(verbose ? (line) => void writeAll(2, `${safeLine(line)}\n`) : undefined),
    login: { initiatorName, stable },
    timeoutMs,
    noFullStatus: false,
    dryRun: false,
    yes: true,
    batch: false,
    rehearsal: null,
    signal: stopping.signal,
    ask: () => Promise.resolve(null),
    progress: () => undefined,
  };
}

async function act(given: Given): Promise<number> {
  if (isSet(given, 'verbose')) traceBugs((line) => void writeAll(2, `${safeLine(line)}\n`));
  if (isSet(given, 'help')) return print(help());
  if (isSet(given, 'version')) return print(`${version}\n`);
  const action = actionIn(given);
  if (action === 'metadata') return print(metadata());
  const [request, quiet] = [requestIn(given), isSet(given, 'quiet')];
  if (action === 'validate-all') return 0;

  const actions = await import('./actions.ts');
  const run = await runFor(request, action === 'on' || action === 'off');
  const { reports, line, code = 0 } = await actions[action](request, run).finally(() => run.devices.close());
  for (const { device, warnings, error } of reports) {
    if (!quiet) for (const { message } of warnings) warn(`${device}: ${message}`);
    if (error) complain(error, `${device}: `);
  }
  if (actions.failed(reports)) return FAILURE;
  // The exit code is the answer, whether or not anyone reads this.
  if (line) print(`${line}\n`);
  return code;
}

export async function main(argv: string[]): Promise<void> {
  try {
    finish(await act(argv.length > 0 ? fromArguments(argv) : fromLines(readLines('-'), warn)));
  } catch (error) {
    complain(asScsiprError(error));
    finish(FAILURE);
  }
}

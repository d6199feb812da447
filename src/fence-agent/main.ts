/** The entry point of `fence_scsipr`. Pacemaker asks for the metadata without privileges, so that opens no device. */
import { version } from '../../package.json';
import { traceBugs } from '../bug-stacks.ts';
import { AgentClient, parseInitiatorName } from '../client/agent.ts';
import { asScsiprError, located, type ScsiprError } from '../errors.ts';
import { readLines } from '../input/text-file.ts';
import { finish } from '../output/finish.ts';
import { safeLine, safeLines } from '../output/safe-text.ts';
import { writeAll } from '../output/write-all.ts';
import { fromArguments, fromLines, type Given, type Warn } from './given.ts';
import { help, metadata } from './metadata.ts';
import { NAME } from './parameters.ts';
import { actionIn, isSet, requestIn, type Request } from './request.ts';

/** For every failure. The 2 that the API has for bad arguments would read as OFF from status. */
const FAILURE = 1;

const complain = ({ message, hint }: Pick<ScsiprError, 'message' | 'hint'>, where = ''): void =>
  void writeAll(2, `${NAME}: ERROR: ${safeLines(`${where}${message}\n${hint}`)}\n`);

const warn: Warn = (message) => void writeAll(2, `${NAME}: WARNING: ${safeLines(message)}\n`);

const print = (text: string): number => (writeAll(1, text) ? FAILURE : 0);

const trace = (line: string): void =>
  void writeAll(
    2,
    `${safeLine(line)}
`,
  );

function clientFor({ devices, timeoutMs, verbose }: Request, signal: AbortSignal): AgentClient {
  const { env } = process;
  const name = env.SCSIPR_INITIATOR_NAME;
  return new AgentClient(devices, {
    initiatorName: name ? located('SCSIPR_INITIATOR_NAME', () => parseInitiatorName(name)) : undefined,
    timeout: Math.max(timeoutMs, 1) / 1000,
    trace: verbose ? trace : undefined,
    yes: true,
    env,
    signal,
  });
}

async function act(given: Given): Promise<number> {
  if (isSet(given, 'verbose')) traceBugs(trace);
  if (isSet(given, 'help')) return print(help());
  if (isSet(given, 'version')) return print(`${version}\n`);
  const action = actionIn(given);
  if (action === 'metadata') return print(metadata());
  const [request, quiet] = [requestIn(given), isSet(given, 'quiet')];
  if (action === 'validate-all') return 0;

  const actions = await import('./actions.ts');
  const stopping = new AbortController();
  const { signal } = stopping;
  if (action === 'on' || action === 'off')
    for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => stopping.abort());
  const { document, line, code = 0 } = await actions[action](request, clientFor(request, signal), signal);
  for (const { device, warnings, error } of document.devices) {
    if (!quiet) for (const { message } of warnings) warn(`${device}: ${message}`);
    if (error) complain(error, `${device}: `);
  }
  if (document.error) complain(document.error);
  if (!document.ok) return FAILURE;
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

/**
 * The entry point of `fence_scsipr_check`, which the watchdog daemon runs about every second. A failure reboots the node,
 * so whatever cannot be told passes.
 */
import { version } from '../../package.json';
import { traceBugs } from '../bug-stacks.ts';
import { singleDisks } from '../client/agent.ts';
import { getopt } from '../compat/getopt.ts';
import { asScsiprError, usageError } from '../errors.ts';
import { finish } from '../output/finish.ts';
import { writeAll } from '../output/write-all.ts';
import { clientFor } from './connect.ts';
import { trace } from './log.ts';
import { savedDevices } from './node-files.ts';
import { NAME, STATE_DIR } from './parameters.ts';
import { Records } from './records.ts';

const PROGRAM = `${NAME}_check`;

const FENCED = 1;
/** The daemon takes this for "state unknown", and counts it as no failure. */
const UNKNOWN = 245;

/** Far below the minute after which the daemon counts a test as failed. */
const TIMEOUT_MS = 10_000;

const HELP = `Tell the watchdog daemon whether this node has been fenced.

Usage: ${PROGRAM} [test | repair] [OPTION...]

  --state-dir=[state_dir]
      Where the fence agent keeps this node's key and devices. The default is ${STATE_DIR}.
  -v, --verbose
      Show CDBs, data and sense, and why a disk could not tell, on standard error.
  -V, --version
      Show the version.
  -h, --help
      Show the help.

It exits ${FENCED} if this node is fenced, ${UNKNOWN} for a mistake in the arguments, and otherwise 0. repair only looks again.
`;

const OPTIONS = [
  { letter: 'state-dir', names: ['state-dir'], takesValue: true },
  { letter: 'v', names: ['verbose'], takesValue: false },
  { letter: 'V', names: ['version'], takesValue: false },
  { letter: 'h', names: ['help'], takesValue: false },
];

/** The daemon adds the failed test's exit code and its own name to `repair`. */
function optionsIn(argv: readonly string[]): Map<string | null, string> {
  const tokens = [...getopt(argv, OPTIONS)];
  const { value: action = 'test' } = tokens.find(({ letter }) => letter === null) ?? {};
  if (action !== 'test' && action !== 'repair') throw usageError('The action is unknown.', 'Use test or repair.');
  return new Map(tokens.map(({ letter, value }) => [letter, value]));
}

/** One bad line of the list must not hide the other disks. */
function isDevice(name: string): boolean {
  try {
    return singleDisks([name]).length > 0;
  } catch {
    return false;
  }
}

async function isFenced(stateDir: string, verbose: boolean): Promise<boolean> {
  const saved = savedDevices(stateDir);
  const devices = [...saved.keys()].filter(isDevice);
  if (devices.length === 0) return false;
  const client = clientFor({ devices, timeoutMs: TIMEOUT_MS, verbose });
  const records = new Records(stateDir, trace);
  const previous = records.previousKey() ?? [];
  const keys = new Map(
    client.names.map((name, index) => [name, (saved.get(devices[index] ?? '') ?? []).concat(previous)]),
  );
  const document = await client.watchdog(records, (name) => keys.get(name) ?? []);
  const failures = document.devices.flatMap(({ device, error }) => (error ? { device, ...error } : []));
  for (const { device, code, message } of failures)
    if (verbose || code === 'check-failed') trace(`${PROGRAM}: ${device}: ${message}`);
  return failures.some(({ code }) => code === 'check-failed');
}

export async function check(argv: string[]): Promise<void> {
  let code = UNKNOWN;
  try {
    const options = optionsIn(argv);
    code = 0;
    if (options.has('v')) traceBugs(trace);
    if (options.has('h') || options.has('V')) writeAll(1, options.has('h') ? HELP : `${version}\n`);
    else if (await isFenced(options.get('state-dir') || STATE_DIR, options.has('v'))) code = FENCED;
  } catch (error) {
    const { message, hint } = asScsiprError(error);
    trace(`${PROGRAM}: ERROR: ${message} ${hint}`);
  }
  finish(code);
}

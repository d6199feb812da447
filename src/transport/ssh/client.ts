/** One script on one host, through the system's OpenSSH client. */
import { checkedDestination, type Route } from './destination.ts';
import { failureOf } from './failure.ts';
import { runProgram, type Bounds, type Ending } from './program.ts';

export interface Remote extends Route {
  readonly host: string;
  readonly sudo: boolean;
  /** The shell text to run in place of `ssh`. */
  readonly client?: string;
}

/** These outrank the user's configuration files, which decide everything else. */
const OPTIONS = [
  'BatchMode=yes',
  // A master that is running is still used, but none is left behind.
  'ControlMaster=no',
  'ClearAllForwardings=yes',
  'ForwardX11=no',
  'PermitLocalCommand=no',
  'RemoteCommand=none',
  // Shows why a connection failed, and no banner.
  'LogLevel=ERROR',
];

/** OpenSSH before 8.7 refuses these. IgnoreUnknown would hide them, but also replace the user's own list. */
const NEWER_OPTIONS = ['SessionType=default', 'StdinNull=no', 'ForkAfterAuthentication=no'];

const isOlderClient = (ending: Ending): boolean =>
  ending.kind === 'exited' &&
  ending.status === 255 &&
  /^command-line:? line 0: Bad configuration option: sessiontype/i.test(ending.stderr);

/** The ssh of a ProxyJump does not inherit BatchMode, and with no terminal it would open a window. */
const NO_ASKPASS = { SSH_ASKPASS_REQUIRE: 'never', SSH_ASKPASS: '/bin/false' };

/** Gives what the script printed, if it exits 0. */
export async function runScript(remote: Remote, script: string, bounds: Bounds): Promise<string> {
  const { host, sudo, client, user, port } = remote;
  const destination = checkedDestination(remote.address ?? host, 'A listed host');
  const route = [...(user ? ['-l', user] : []), ...(port ? ['-p', String(port)] : [])];
  const command = sudo ? 'sudo -n sh -s' : 'sh -s';
  const ssh = (options: readonly string[]): Promise<Ending> =>
    runProgram(
      client ?? 'ssh',
      ['-T', ...options.flatMap((option) => ['-o', option]), ...route, '--', destination, command],
      script,
      NO_ASKPASS,
      bounds,
    );
  const started = Date.now();
  let ending = await ssh([...OPTIONS, ...NEWER_OPTIONS]);
  const { timeoutMs } = bounds;
  if (isOlderClient(ending)) {
    bounds = { ...bounds, timeoutMs: Math.max(1, timeoutMs - (Date.now() - started)) };
    ending = await ssh(OPTIONS);
  }
  if (ending.kind === 'exited' && ending.status === 0) return ending.stdout;
  throw failureOf(ending, { host, sudo, client, timeoutMs, target: [...route, destination].join(' ') });
}

/** Why a host gave no answer. A host can write anything on standard error, so that only ever picks among failures. */
import { interrupted, ScsiprError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import type { Ending, Exited } from './program.ts';

export interface Attempt {
  readonly host: string;
  /** The arguments with which the user can try ssh by hand. */
  readonly target: string;
  readonly sudo: boolean;
  readonly client?: string;
  readonly timeoutMs: number;
}

/** ssh's own failures, as against those of the remote command. */
const SSH_FAILED = 255;

const QUOTED_CHARACTERS = 200;

const SILENCES: readonly (readonly [RegExp, string])[] = [
  [/Could not resolve hostname/, 'its name is not known'],
  [/Connection refused/, 'it refused the connection'],
  [/No route to host|Network is unreachable/, 'there is no route to it'],
  [/timed out|Timeout, server/, 'the connection timed out'],
];

function lastWords(stderr: string): string {
  const line = stderr.trim().split('\n').at(-1) ?? '';
  const plain = line
    .trim()
    .slice(0, QUOTED_CHARACTERS)
    .replace(/[^ -~]/g, '?');
  return plain ? ` The last message was "${plain}".` : '';
}

const silent = (message: string, { target }: Attempt): ScsiprError =>
  new ScsiprError(
    'host-silent',
    message,
    `It may still be running and using the device. Try \`ssh ${target} true\`, or look at its console.`,
  );

function sshFailure(stderr: string, attempt: Attempt): ScsiprError {
  const { host, target } = attempt;
  if (/HOST IDENTIFICATION HAS CHANGED|REVOKED HOST KEY|[Hh]ost key for .* has changed/.test(stderr))
    return new ScsiprError(
      'host-key-unknown',
      `The host key of ${host} has changed or is revoked, so it was not asked.`,
      `Find out why before you trust it. \`ssh ${target} true\` shows the fingerprint and the line of known_hosts.`,
    );
  if (/Host key verification failed/.test(stderr))
    return new ScsiprError(
      'host-key-unknown',
      `The host key of ${host} is not known, so it was not asked.`,
      `Run \`ssh ${target} true\` once, and accept the key if its fingerprint is right.`,
    );
  if (/Permission denied \(|Permission denied, please|Too many authentication failures/.test(stderr))
    return new ScsiprError(
      'login-refused',
      `${host} refused the ssh login.`,
      `Check the user, and load a key with ssh-add: scsipr asks for no password or passphrase. Try \`ssh ${target} true\`.`,
    );
  if (
    /Bad configuration option|bad configuration options|Bad owner or permissions|Can't open user config|^usage: ssh|^command-line:? line/m.test(
      stderr,
    )
  )
    return new ScsiprError(
      'ssh-unavailable',
      `ssh refused its own options or configuration, so ${host} was not asked.`,
      `Check SCSIPR_SSH and ~/.ssh/config. \`ssh ${target} true\` shows the fault.`,
    );
  const reason = SILENCES.find(([pattern]) => pattern.test(stderr))?.[1];
  return silent(`${host} did not answer${reason ? `: ${reason}.` : `.${lastWords(stderr)}`}`, attempt);
}

function sudoProblem(stderr: string): string | null {
  if (/sudo: (command )?not found|command not found: sudo|sudo: Command not found/.test(stderr))
    return 'is not installed';
  if (/password is required|authentication is required/.test(stderr)) return 'wants a password';
  if (/must have a tty|terminal is required/.test(stderr)) return 'wants a terminal';
  if (/not in the sudoers|not allowed to|may not run sudo/.test(stderr)) return 'does not let this user run sh';
  return /^sudo(-rs)?: (?!unable to resolve host)/m.test(stderr) ? 'failed' : null;
}

function exitFailure({ status, stderr }: Exited, attempt: Attempt): ScsiprError {
  const { host, target, sudo } = attempt;
  if (status === SSH_FAILED) return sshFailure(stderr, attempt);
  const problem = sudo ? sudoProblem(stderr) : null;
  if (problem)
    return new ScsiprError(
      'sudo-refused',
      `sudo on ${host} ${problem}.${problem === 'failed' ? lastWords(stderr) : ''}`,
      'Let this user run `sudo -n sh -s` there with no password or terminal, or log in as root and leave out --sudo.',
    );
  return new ScsiprError(
    'host-failed',
    `The reads on ${host} ended ${status === null ? 'by a signal' : `with exit code ${status}`}.${lastWords(stderr)}`,
    `Check that the account has a shell: \`ssh ${target} sh -c true\`.`,
  );
}

export function failureOf(ending: Ending, attempt: Attempt): ScsiprError {
  switch (ending.kind) {
    case 'exited':
      return exitFailure(ending, attempt);
    case 'timeout':
      return silent(`${attempt.host} did not answer within ${attempt.timeoutMs / 1000} s.`, attempt);
    case 'interrupted':
      return interrupted();
    case 'overflow':
      return new ScsiprError(
        'host-output-too-large',
        `${attempt.host} went past the limit on output, which is ${LIMITS.hostOutputBytes >> 20} MiB a host and ${LIMITS.allHostsOutputBytes >> 20} MiB in all.`,
        'Ask about fewer devices or hosts at a time, and check what its login scripts print.',
      );
    case 'not-started':
      return new ScsiprError(
        'ssh-unavailable',
        `Cannot run ${attempt.client ? 'the command in SCSIPR_SSH' : 'ssh'} (${ending.reason}), so ${attempt.host} was not asked.`,
        /^E[A-Z]+$/.test(ending.reason)
          ? 'Ask fewer hosts at a time, or raise the limits on open files and processes.'
          : 'Install the OpenSSH client, or put its command in SCSIPR_SSH.',
      );
  }
}

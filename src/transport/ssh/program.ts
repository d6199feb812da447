/** Runs another program so that it cannot prompt, hang, flood us or outlive us. */
import { spawn } from 'node:child_process';
import { errnoOf } from '../../errors.ts';
import { shellQuoted } from '../../text.ts';

export interface Bounds {
  readonly timeoutMs: number;
  readonly signal?: AbortSignal;
  /** Hears the size of each piece of output, and says whether there is room for it. */
  readonly admits: (bytes: number) => boolean;
}

export interface Exited {
  readonly kind: 'exited';
  /** Null if a signal ended it. */
  readonly status: number | null;
  readonly stdout: string;
  /** Only its end. */
  readonly stderr: string;
}

export type Ending =
  | Exited
  | { readonly kind: 'timeout' | 'overflow' | 'interrupted' }
  | { readonly kind: 'not-started'; readonly reason: string };

const STDERR_BYTES = 8192;

/** How long to wait for the end of a pipe that a daemon has inherited from a program that is gone. */
const DRAIN_MS = 100;

/** The shell's $0, with which its own complaints start. */
const SHELL_NAME = 'scsipr-shell';

/** Descriptor 3 closes however we end, even by SIGKILL, and the process group then goes too. */
const WATCHDOG = '{ read -r _ <&3; kill -s KILL 0; } >/dev/null 2>&1 &\nexec 3<&-\n';

function exited(status: number | null, stdout: string, stderr: string): Ending {
  const ours = status !== 0 && new RegExp(`^${SHELL_NAME}: `, 'm').test(stderr);
  if (ours && status === 127) return { kind: 'not-started', reason: 'not found' };
  if (ours && status === 126) return { kind: 'not-started', reason: 'not executable' };
  if (ours && status === 2) return { kind: 'not-started', reason: 'bad shell syntax' };
  return { kind: 'exited', status, stdout, stderr };
}

/** `command` is shell text, and `args` stay as they are. `variables` add to what it inherits. Never rejects. */
export function runProgram(
  command: string,
  args: readonly string[],
  input: string,
  variables: Readonly<Record<string, string>>,
  { timeoutMs, signal, admits }: Bounds,
): Promise<Ending> {
  if (signal?.aborted) return Promise.resolve({ kind: 'interrupted' });
  const exports = Object.entries(variables).map(([name, value]) => `export ${name}=${shellQuoted(value)}\n`);
  return new Promise<Ending>((resolve, reject) => {
    // A session of its own has no terminal to prompt on, and is one group to kill.
    const child = spawn('/bin/sh', ['-c', `${WATCHDOG}${exports.join('')}${command} "$@"`, SHELL_NAME, ...args], {
      detached: true,
      stdio: ['pipe', 'pipe', 'pipe', 'pipe'],
    }).on('error', reject);
    const { pid } = child;
    if (pid === undefined) return;

    const output: Buffer[] = [];
    let complaints = Buffer.alloc(0);
    let [killed, ended] = [false, false];
    const kill = (): void => {
      if (killed) return;
      killed = true;
      try {
        process.kill(-pid, 'SIGKILL');
      } catch {
        // The group is empty already.
      }
    };
    const end = (ending: () => Ending): void => {
      if (ended) return;
      ended = true;
      clearTimeout(timer);
      signal?.removeEventListener('abort', interrupt);
      kill();
      for (const stream of child.stdio) stream?.destroy();
      resolve(ending());
      output.length = 0;
    };
    const interrupt = (): void => end(() => ({ kind: 'interrupted' }));
    const complete = (): void =>
      end(() => exited(child.exitCode, Buffer.concat(output).toString(), complaints.toString()));
    let timer = setTimeout(() => end(() => ({ kind: 'timeout' })), timeoutMs);
    signal?.addEventListener('abort', interrupt);

    // A program may end without reading its input, and its status then says why.
    for (const stream of child.stdio) stream?.on('error', () => undefined);
    child.stdin.end(input);
    child.stdout.on('data', (chunk: Buffer) =>
      admits(chunk.length) ? output.push(chunk) : end(() => ({ kind: 'overflow' })),
    );
    child.stderr.on('data', (chunk: Buffer) => {
      complaints = Buffer.concat([complaints, chunk]).subarray(-STDERR_BYTES);
      if (!admits(chunk.length)) end(() => ({ kind: 'overflow' }));
    });
    child.on('close', complete).on('exit', () => {
      if (ended) return;
      kill();
      clearTimeout(timer);
      // Pipes are polled between a timer and an immediate, so nothing that was written is lost.
      timer = setTimeout(() => setImmediate(complete), DRAIN_MS);
    });
  }).catch((error: unknown) => ({ kind: 'not-started', reason: errnoOf(error) }));
}

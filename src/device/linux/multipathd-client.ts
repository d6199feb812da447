/** Runs multipathd's commands, with one wait for all of them should the daemon hang. */
import { execFile } from 'node:child_process';
import { sleep } from '../../deadline.ts';
import { errnoOf } from '../../errors.ts';

/** What the program prints when it, or the daemon's wait for its own lock, has run out of time. */
const TIMED_OUT = /^(fail\s+)?timeout( receiving packet)?$|^error -110 receiving packet$/;
const PAUSE_MS = 100;

/** A script's PATH often lacks the sbin folders. */
const PROGRAMS = ['multipathd', '/usr/sbin/multipathd', '/sbin/multipathd'];

/**
 * It gives up when no command at all has been answered for `patienceMs`. So a hung daemon costs that time once, and a
 * slow one has as long as it needs.
 */
export class MultipathdClient {
  /** Why it has given up, as the end of a sentence that begins with "multipathd". */
  failure: string | null = null;
  private timer: NodeJS.Timeout | undefined;
  /** Each ends one command that is under way. */
  private readonly running = new Set<() => void>();
  private readonly onSignal = (): void => this.giveUp('had not answered when a signal ended the wait');

  /** A signal from now on ends the wait. An earlier one does not, as the daemon must hear of what was changed. */
  constructor(
    private readonly patienceMs: number,
    private readonly signal: AbortSignal,
  ) {
    signal.addEventListener('abort', this.onSignal);
    this.restartWait();
  }

  /** The reply, which is empty where multipathd is not installed. Null once it has given up. */
  async ask(words: readonly string[]): Promise<string | null> {
    while (this.failure === null) {
      const reply = await this.runOnce(words).catch((error: unknown) => (this.cannotRun(error), null));
      if (reply === null) break;
      if (!TIMED_OUT.test(reply)) {
        this.restartWait();
        return reply;
      }
      // Each command reads or sets a value, so it may go twice.
      await sleep(PAUSE_MS);
    }
    return null;
  }

  close(): void {
    clearTimeout(this.timer);
    this.signal.removeEventListener('abort', this.onSignal);
  }

  private restartWait(): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.giveUp(`did not answer for ${this.patienceMs / 1000} s`), this.patienceMs);
  }

  private giveUp(failure: string): void {
    this.failure ??= failure;
    for (const end of this.running) end();
    this.running.clear();
  }

  private cannotRun(error: unknown): void {
    this.giveUp(`could not be run (${errnoOf(error)})`);
  }

  private runOnce(words: readonly string[], [program = '', ...others] = PROGRAMS): Promise<string | null> {
    return new Promise((resolve) => {
      const child = execFile(program, words, { encoding: 'utf8' }, (error, stdout) => {
        this.running.delete(end);
        if (error?.code === 'ENOENT' && others.length > 0 && this.failure === null)
          return resolve(this.runOnce(words, others));
        // A number is an exit code, which goes with a reply.
        if (typeof error?.code === 'string' && error.code !== 'ENOENT') {
          this.cannotRun(error);
          return resolve(null);
        }
        resolve(stdout.trim());
      });
      const end = (): void => {
        child.kill('SIGKILL');
        // Neither a process that cannot die yet nor a child of it may keep ours alive.
        for (const stream of [child.stdin, child.stdout, child.stderr]) stream?.destroy();
        child.unref();
        resolve(null);
      };
      this.running.add(end);
    });
  }
}

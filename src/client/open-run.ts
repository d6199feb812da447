/** The one place where a `Run` is made, be it for the library, the commands or the fence agent. */
import { Deadline } from '../deadline.ts';
import { Devices } from '../device/devices.ts';
import { interrupted } from '../errors.ts';
import type { Run } from '../operations/run/context.ts';
import type { IscsiPool } from '../transport/iscsi/pool.ts';
import type { Needs } from './job.ts';
import { loginOf, timeoutOf, type Settings } from './settings.ts';
import { orUntil } from './stopping.ts';

/** What a program with a terminal can add. */
export type UserInterface = Partial<Pick<Run, 'ask' | 'progress' | 'onFound'>>;

export interface Surroundings {
  readonly ui: UserInterface;
  readonly signal: AbortSignal;
  /** Ends the wait for an answer from `confirm`. */
  readonly closing: AbortSignal;
  /** Sessions that outlive this run. */
  readonly kept?: IscsiPool;
  /** See `Login`. */
  readonly nameOnly: boolean;
}

/** The devices of one call, and what each of its jobs is given. */
export class OpenRun {
  readonly devices: Devices;
  /** That of the job under way, as one line of a batch can ask for a trace. */
  private trace: Settings['trace'];
  private readonly lockTime: Deadline;

  constructor(
    private readonly jobs: readonly Needs[],
    private readonly around: Surroundings,
  ) {
    const traced = jobs.some(({ settings }) => settings.trace);
    this.trace = jobs[0]?.settings.trace;
    this.devices = new Devices(traced ? (line) => this.trace?.(line) : undefined, around.kept);
    this.lockTime = new Deadline(jobs.reduce((most, { settings }) => Math.max(most, timeoutOf(settings)), 0));
    around.ui.onFound?.(jobs.reduce((most, { addresses }) => Math.max(most, addresses.length), 0));
  }

  /** Takes the lock on every identity that the jobs will log in under. Taken as they came up, two runs could deadlock. */
  async lock(): Promise<void> {
    const { jobs, devices, lockTime } = this;
    const { signal } = this.around;
    if (signal.aborted) return;
    const { claimsOf } = await import('./claims.ts');
    const claims = await orUntil(claimsOf(jobs, devices, lockTime.share(1 / 2)), signal, []);
    const locked = devices.pool.lockAll(claims, lockTime);
    // A single command's devices each wait for their own lock, and each report that they did not get it.
    if (jobs.length === 1) locked.catch(() => undefined);
    else if ((await orUntil(locked, signal, null)) === null) throw interrupted();
  }

  readonly runFor = ({ settings, stable = false }: Needs): Run => {
    const { ui, signal, nameOnly } = this.around;
    const { confirm } = settings;
    this.trace = settings.trace;
    return {
      devices: this.devices,
      login: { ...loginOf(settings, stable), nameOnly, facts: this.devices.facts },
      timeoutMs: timeoutOf(settings),
      noFullStatus: settings.noFullStatus ?? false,
      dryRun: settings.dryRun ?? false,
      yes: settings.yes ?? false,
      batch: false,
      rehearsal: null,
      ssh: settings.env?.SCSIPR_SSH?.trim() || undefined,
      signal,
      ask: (question) => (confirm ? this.confirmed(question, confirm) : (ui.ask?.(question) ?? Promise.resolve(null))),
      progress: ui.progress ?? (() => undefined),
      onFound: ui.onFound,
    };
  };

  close(): Promise<void> {
    this.lockTime.shorten(0);
    return this.devices.close();
  }

  private async confirmed(question: string, confirm: (question: string) => unknown): Promise<boolean> {
    const { signal, closing } = this.around;
    const answer = Promise.resolve(question)
      .then(confirm)
      .catch(() => false);
    return (await orUntil(orUntil(answer, signal, false), closing, false)) === true;
  }
}

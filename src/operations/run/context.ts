import { Deadline } from '../../deadline.ts';
import type { Devices } from '../../device/devices.ts';
import type { Login } from '../../device/login.ts';
import type { Snapshot } from '../../device/state/snapshot.ts';
import { interrupted } from '../../errors.ts';

/** What an operation is given: the user's settings, and its ways to the outside. */
export interface Run {
  readonly devices: Devices;
  readonly login: Login;
  /** For each device. */
  readonly timeoutMs: number;
  /** No READ FULL STATUS is sent, so no initiator is named. */
  readonly noFullStatus: boolean;
  readonly dryRun: boolean;
  readonly yes: boolean;
  /** Sessions outlive the command. */
  readonly batch: boolean;
  /** In a batch under --dry-run, the states that earlier lines would have left. */
  readonly rehearsal: Map<string, Snapshot> | null;
  /** The shell text to run in place of `ssh`. */
  readonly ssh?: string;
  /** Aborts when the caller wants an orderly end. */
  readonly signal: AbortSignal;
  /** Asks the user to confirm. Gives null if there is nobody to ask. */
  readonly ask: (question: string) => Promise<boolean | null>;
  /** Counts devices, unless `noun` says otherwise. */
  readonly progress: (done: number, total: number, noun?: string) => void;
  /** Hears how many devices a name stands for, before any of them is opened. */
  readonly onFound?: (devices: number) => void;
}

/** One listener on a signal serves all the work under way, as adding another takes time by their number. */
const hurriers = new WeakMap<AbortSignal, Set<() => void>>();

function hurriersOf(signal: AbortSignal): Set<() => void> {
  const known = hurriers.get(signal);
  if (known) return known;
  const all = new Set<() => void>();
  hurriers.set(signal, all);
  signal.addEventListener('abort', () => all.forEach((hurry) => hurry()));
  return all;
}

/** Runs `work` under a deadline that a signal brings forward to `graceMs`. */
export async function within<T>(
  milliseconds: number,
  graceMs: number,
  { signal }: Run,
  work: (deadline: Deadline) => Promise<T>,
): Promise<T> {
  const deadline = new Deadline(milliseconds);
  const hurry = (): void => deadline.shorten(graceMs);
  hurriersOf(signal).add(hurry);
  // Without a listener between two commands, its timer would be cleared and set again.
  const release = deadline.onExpiry(() => undefined);
  try {
    return await work(deadline);
  } finally {
    hurriersOf(signal).delete(hurry);
    release();
  }
}

/** For reading, within --timeout. A signal keeps it from starting, ends it at once, and voids what it has found. */
export async function untilSignal<T>(run: Run, work: (deadline: Deadline) => Promise<T>): Promise<T> {
  const heed = (): void => {
    if (run.signal.aborted) throw interrupted();
  };
  heed();
  try {
    return await within(run.timeoutMs, 0, run, work);
  } finally {
    heed();
  }
}

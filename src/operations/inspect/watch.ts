/** `watch`: polls each device on its own. The disks of a target, a portal or `--all` are listed again for each poll. */
import { sleep } from '../../deadline.ts';
import { isSingle, type DeviceAddress } from '../../device/address.ts';
import type { Unlisted } from '../../device/expand.ts';
import type { ErrorCode, ScsiprError } from '../../errors.ts';
import { isTemporary } from '../../transport/iscsi/login-errors.ts';
import type { Run } from '../run/context.ts';
import { expand, expandLocal, noUnits } from '../run/each-unit.ts';
import { failure } from '../run/report.ts';
import { Follower, type Emit, type Origin } from './follower.ts';
import { localDisks, noLocalDisk } from './local-disks.ts';

export interface Schedule {
  readonly intervalMs: number;
  readonly polls: number;
}

interface Watching extends Schedule {
  readonly run: Run;
  readonly emit: Emit;
}

const PASSING: readonly ErrorCode[] = [
  'connection-failed',
  'connection-lost',
  'timeout',
  'not-ready',
  'busy',
  'task-set-full',
  'task-aborted',
  'unit-attention',
  'incomplete-reply',
];

/** Whether a failure of the first poll is one that waiting would not mend. What a list lacks now, it may have later. */
const isMistake = (error: ScsiprError, origin: Origin): boolean =>
  !PASSING.includes(error.code) && !isTemporary(error) && (origin === 'named' || error.code !== 'device-not-found');

/** Keeps a dead target from being asked in a tight loop. */
const LEAST_RETRY_MS = 100;

async function pause({ intervalMs, run }: Watching, troubled: boolean): Promise<void> {
  if (troubled || intervalMs > 0) await sleep(Math.max(intervalMs, troubled ? LEAST_RETRY_MS : 0), run.signal);
}

const lost = ({ name, error }: Unlisted, { emit }: Watching): void =>
  emit({ event: 'lost', time: new Date(), changes: [], report: failure(name, error) });

/** Makes the polls from number `first` on. `polled` hears the number of each that is done, and whether more may follow. */
async function follow(
  follower: Follower,
  first: number,
  watching: Watching,
  polled?: (poll: number, goesOn: boolean) => void,
): Promise<void> {
  for (let poll = first, goesOn = true; goesOn && poll < watching.polls; poll++) {
    if (poll > first) await pause(watching, follower.trouble !== null);
    await follower.poll();
    const { passedOver, trouble, origin } = follower;
    goesOn = !watching.run.signal.aborted && !passedOver && !(poll === 0 && trouble && isMistake(trouble, origin));
    polled?.(poll, goesOn);
  }
}

/** A name that stands for whichever disks are behind it. */
interface Source {
  readonly origin: Origin;
  readonly list: () => Promise<readonly (DeviceAddress | Unlisted)[]>;
  /** What to say while it has no disk to follow. */
  readonly empty: Unlisted;
}

/** Follows each disk that a source ever lists. One that leaves the list is lost until it is listed again. */
class ListFollower {
  private readonly followers = new Map<string, Follower>();
  private readonly following: Promise<void>[] = [];
  /** The parts that the last poll could not list, by name, and whether that has been told. */
  private unlisted = new Map<string, { readonly error: ScsiprError; readonly told: boolean }>();
  private active = 0;
  /** The latest poll that a disk has been through. */
  private reached = -1;
  private wake = (): void => undefined;

  constructor(
    private readonly source: Source,
    private readonly watching: Watching,
  ) {}

  /** Returns the first error among the last polls. */
  async follow(): Promise<ScsiprError | null> {
    const { source, watching } = this;
    for (let poll = 0; poll < watching.polls && !watching.run.signal.aborted; poll++) {
      if (poll > 0) await pause(watching, this.unlisted.size > 0 || this.active === 0);
      watching.run.devices.forgetDisks();
      const entries = await source.list();
      const failures = entries.filter((entry) => 'error' in entry);
      const addresses = entries.flatMap((entry) => ('error' in entry ? [] : [entry]));
      this.markMissing(addresses, failures.length === 0);
      this.takeUp(addresses, poll);
      // The list keeps pace with its fastest disk, so that a hung one holds nothing up.
      while (this.active > 0 && this.reached < poll) await new Promise<void>((resolve) => (this.wake = resolve));
      const isEmpty = failures.length === 0 && [...this.followers.values()].every(({ passedOver }) => passedOver);
      this.tellOf(isEmpty ? [source.empty] : failures);
      if (poll === 0 && this.active === 0 && this.errors().every((error) => isMistake(error, source.origin))) break;
    }
    await Promise.all(this.following);
    return this.errors()[0] ?? null;
  }

  private errors(): ScsiprError[] {
    const ofDisks = [...this.followers.values()].flatMap(({ trouble }) => trouble ?? []);
    return [...ofDisks, ...[...this.unlisted.values()].map(({ error }) => error)];
  }

  /** Only a list that is `whole` shows that a disk has gone. */
  private markMissing(addresses: readonly DeviceAddress[], whole: boolean): void {
    const listed = new Set(addresses.map(({ name }) => name));
    for (const [name, follower] of this.followers) {
      follower.dropped = !listed.has(name) && (whole || follower.dropped);
      // Its name may be given to a disk that is worth following.
      if (follower.dropped && follower.passedOver) this.followers.delete(name);
    }
  }

  private takeUp(addresses: readonly DeviceAddress[], first: number): void {
    const { followers, source, watching } = this;
    for (const address of addresses.filter(({ name }) => !followers.has(name))) {
      const follower = new Follower(address, source.origin, watching.run, watching.emit);
      followers.set(address.name, follower);
      this.active++;
      const polled = (poll: number, goesOn: boolean): void => {
        if (goesOn) this.reached = Math.max(this.reached, poll);
        else this.active--;
        this.wake();
      };
      this.following.push(follow(follower, first, watching, polled));
    }
  }

  private disksUnder(name: string): Follower[] {
    const start = name.replace(/\/?(\?.*)?$/, '/');
    return [...this.followers].flatMap(([disk, one]) => (disk.startsWith(start) && !one.passedOver ? [one] : []));
  }

  /** When a target goes down, its disks say so. That it cannot be listed is news only if it has none, or they still answer. */
  private tellOf(failures: readonly Unlisted[]): void {
    const before = this.unlisted;
    this.unlisted = new Map();
    for (const { name, error } of failures) {
      const [earlier, disks] = [before.get(name), this.disksUnder(name)];
      const isNews = disks.length === 0 || (earlier !== undefined && disks.some(({ trouble }) => !trouble));
      if (isNews && !earlier?.told) lost({ name, error }, this.watching);
      this.unlisted.set(name, { error, told: isNews || earlier?.told === true });
    }
  }
}

async function followEntry(entry: DeviceAddress | Unlisted, watching: Watching): Promise<ScsiprError | null> {
  const { run, emit } = watching;
  if ('error' in entry) {
    lost(entry, watching);
    return entry.error;
  }
  if (!isSingle(entry))
    return new ListFollower(
      { origin: 'target', list: () => expand(entry, run), empty: noUnits(entry) },
      watching,
    ).follow();
  const follower = new Follower(entry, 'named', run, emit);
  await follow(follower, 0, watching);
  return follower.trouble;
}

/** Returns the first error among the last polls. A signal ends it at once, and is no failure. */
export async function watch(
  devices: readonly DeviceAddress[] | 'all',
  run: Run,
  schedule: Schedule,
  emit: Emit,
): Promise<ScsiprError | null> {
  const watching: Watching = { ...schedule, run, emit: (event) => void (run.signal.aborted || emit(event)) };
  const local: Source = { origin: 'host', list: () => localDisks(run), empty: { name: '--all', error: noLocalDisk() } };
  const following =
    devices === 'all'
      ? [new ListFollower(local, watching).follow()]
      : (await expandLocal(devices, run)).map((entry) => followEntry(entry, watching));
  const stopped = new Promise<[]>((resolve) => run.signal.addEventListener('abort', () => resolve([])));
  if (run.signal.aborted) return null;
  const endings = await Promise.race([stopped, Promise.all(following)]);
  return endings.find((error) => error !== null) ?? null;
}

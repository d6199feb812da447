/** `watch`: polls each device on its own, and tells of each change. */
import { ownershipOf, type Ownership } from '../../assess/ownership.ts';
import { arrivals, departures, isSameReservation, keptStill, momentOf } from '../../assess/sameness.ts';
import { sleep, type Deadline } from '../../deadline.ts';
import type { DeviceAddress } from '../../device/address.ts';
import type { ReportedNexus } from '../../device/nexus.ts';
import { notSupportedError } from '../../device/state/read-reply.ts';
import { stateOf, type ReportedReservation, type Snapshot } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import { asScsiprError, type ErrorCode, type ScsiprError } from '../../errors.ts';
import { differences } from '../explain/differences.ts';
import { untilSignal, type Run } from '../run/context.ts';
import { expand, expandLocal, isController, unopened } from '../run/each-unit.ts';
import { IN_FULL, readState } from '../run/read-state.ts';
import { failure, reportOn, type OwnedRegistration, type Report } from '../run/report.ts';
import { noLocalDisk, reservableDisks } from './local-disks.ts';
import { overviewOf } from './overview.ts';

export interface Difference {
  readonly before: Snapshot;
  readonly after: Snapshot;
  readonly added: readonly OwnedRegistration[];
  readonly removed: readonly OwnedRegistration[];
  /** The one before and the one after. Null if it is the same. */
  readonly reservation: readonly ((ReportedReservation & Ownership) | null)[] | null;
}

export interface WatchEvent {
  readonly event: 'start' | 'change' | 'lost' | 'back';
  readonly time: Date;
  readonly changes: readonly string[];
  readonly difference?: Difference;
  readonly report: Report;
}

export interface Schedule {
  readonly intervalMs: number;
  readonly polls: number;
}

/** Any other failure of the first poll is a mistake in the command, which waiting would not mend. */
const PASSING: readonly ErrorCode[] = [
  'connection-failed',
  'connection-lost',
  'timeout',
  'not-ready',
  'busy',
  'unit-attention',
  'incomplete-reply',
];

/** Keeps a dead target from being asked in a tight loop. */
const LEAST_RETRY_MS = 100;

type Emit = (event: WatchEvent) => void;

function changesBetween(before: Snapshot, after: Snapshot): string[] {
  const [was, is] = [before.disagreement, after.disagreement];
  const changes = differences(before, after);
  if (was === is) return changes;
  if (is) return [...changes, was ? 'the paths still disagree' : 'the paths now disagree'];
  return [...changes, after.down.length > 0 ? 'the paths that still answer agree' : 'the paths agree again'];
}

function differenceBetween(unit: Unit, before: Snapshot, after: Snapshot): Difference {
  const owned = <T extends ReportedNexus>(entry: T): T & Ownership => ({ ...entry, ...ownershipOf(unit, entry) });
  const held = [before, after].map(({ reservation }) => reservation && owned(reservation));
  const [added, removed] = [arrivals(before, after).map(owned), departures(before, after).map(owned)];
  return { before, after, added, removed, reservation: isSameReservation(before, after) ? null : held };
}

/** Returns the error of the last poll, if it failed. */
async function follow(
  address: DeviceAddress,
  found: boolean,
  run: Run,
  schedule: Schedule,
  emit: Emit,
): Promise<ScsiprError | null> {
  let unit = null as Unit | null;
  let last = null as Snapshot | null;
  let lastPoll = '';
  let trouble: ScsiprError | null = null;
  /** Gives false for a unit that is not worth following. */
  const pollOnce = async (first: boolean, deadline: Deadline): Promise<boolean> => {
    // A disk can come back under another node.
    if (!unit && !first && address.kind === 'kernel' && address.wanted) run.devices.facts.forgetDisks();
    unit ??= await run.devices.open(address, run.login, deadline);
    if (found && isController(unit)) return false;
    // Names and probes wait for a change, but only its name tells one SPC-2 holder from the next.
    const polled = await readState(run, unit, deadline, { names: last?.reservation?.kind === 'spc2' });
    if (stateOf(polled) === null) throw notSupportedError(unit.identity);
    if (!last || trouble || momentOf(polled) !== lastPoll) {
      const full = await readState(run, unit, deadline, IN_FULL);
      const here = { ...unit, host: { ...unit.host, ports: run.devices.facts.ports } };
      lastPoll = keptStill(polled, full) ? momentOf(polled) : '';
      for (const now of lastPoll ? [full] : [polled, full]) {
        const changes = last ? changesBetween(last, now) : [];
        const event = !last ? 'start' : trouble ? 'back' : 'change';
        const report = reportOn(unit, { overview: overviewOf({ unit: here, now }) });
        const difference = last ? differenceBetween(here, last, now) : undefined;
        if (event !== 'change' || changes.length > 0) emit({ event, time: new Date(), changes, difference, report });
        [last, trouble] = [now, null];
      }
    }
    // A port's access state passes, and only opening the unit again brings its path back.
    if (unit.deadPaths.some(({ state }) => state)) {
      run.devices.release(unit);
      unit = null;
    }
    return true;
  };
  for (let poll = 0; poll < schedule.polls && !run.signal.aborted; poll++) {
    if (poll > 0 && (trouble || schedule.intervalMs > 0))
      await sleep(Math.max(schedule.intervalMs, trouble ? LEAST_RETRY_MS : 0), run.signal);
    try {
      if (!(await untilSignal(run, (deadline) => pollOnce(poll === 0, deadline)))) break;
    } catch (caught) {
      const error = asScsiprError(caught);
      if (!trouble) emit({ event: 'lost', time: new Date(), changes: [], report: unopened(address, error) });
      trouble = error;
      if (unit) run.devices.release(unit);
      unit = null;
      if (poll === 0 && !PASSING.includes(error.code)) break;
    }
  }
  return trouble;
}

/** Returns the first error among the last polls. A signal ends it at once, and is no failure. */
export async function watch(
  devices: readonly DeviceAddress[] | 'all',
  run: Run,
  schedule: Schedule,
  emit: Emit,
): Promise<ScsiprError | null> {
  const tell: Emit = (event) => void (run.signal.aborted || emit(event));
  const addresses = devices === 'all' ? await reservableDisks(run) : devices;
  if (addresses.length === 0 && !run.signal.aborted) return noLocalDisk();
  const following = (await expandLocal(addresses, run)).map(async (address) => {
    const units = await expand(address, run);
    const endings = units.map(async (unit) => {
      if (!('error' in unit)) return follow(unit, unit !== address, run, schedule, tell);
      tell({ event: 'lost', time: new Date(), changes: [], report: failure(unit.name, unit.error) });
      return unit.error;
    });
    return Promise.all(endings);
  });
  const stopped = new Promise<[]>((resolve) => run.signal.addEventListener('abort', () => resolve([])));
  if (run.signal.aborted) return null;
  const endings = await Promise.race([Promise.all(following), stopped]);
  return endings.flat().find((error) => error !== null) ?? null;
}

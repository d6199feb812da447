/** Follows one device for `watch`: each poll tells what has changed since the last. */
import { ownershipOf, type Ownership } from '../../assess/ownership.ts';
import { arrivals, departures, isSameReservation, keptStill, momentOf } from '../../assess/sameness.ts';
import type { Deadline } from '../../deadline.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { identify } from '../../device/identify.ts';
import type { ReportedNexus } from '../../device/nexus.ts';
import { notSupportedError } from '../../device/state/read-reply.ts';
import { stateOf, type ReportedReservation, type Snapshot } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import { asScsiprError, ScsiprError } from '../../errors.ts';
import { differences } from '../explain/differences.ts';
import { untilSignal, type Run } from '../run/context.ts';
import { isController, unopened } from '../run/each-unit.ts';
import { IN_FULL, readState } from '../run/read-state.ts';
import { reportOn, type OwnedRegistration, type Report } from '../run/report.ts';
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

export type Emit = (event: WatchEvent) => void;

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

/** A target can put another disk at a LUN without failing a command. Of several paths, any may be down, so none is asked. */
async function isReplaced({ paths, identity }: Unit, deadline: Deadline): Promise<boolean> {
  return paths.length === 1 && (await identify(paths[0], deadline)).wwid !== identity.wwid;
}

/** Who chose a device: the user, the list of a target's LUNs, or that of this host's disks. */
export type Origin = 'named' | 'target' | 'host';

const noLongerListed = (): ScsiprError =>
  new ScsiprError('device-not-found', 'It is no longer listed.', 'Check that it is still mapped to this initiator.');

export class Follower {
  /** The error of the last poll, if it failed. */
  trouble: ScsiprError | null = null;
  /** It is a target's controller, or a disk of this host that has no persistent reservations. */
  passedOver = false;
  /** The list that it came from no longer has it. */
  dropped = false;
  private unit: Unit | null = null;
  private last: Snapshot | null = null;
  private lastPoll = '';
  private wwid: string | null = null;

  constructor(
    private readonly address: DeviceAddress,
    readonly origin: Origin,
    private readonly run: Run,
    private readonly emit: Emit,
  ) {}

  async poll(): Promise<void> {
    try {
      await untilSignal(this.run, (deadline) => this.read(deadline));
    } catch (caught) {
      const error = asScsiprError(caught);
      if (!this.trouble)
        this.emit({ event: 'lost', time: new Date(), changes: [], report: unopened(this.address, error) });
      this.trouble = error;
      this.close();
    }
  }

  private async read(deadline: Deadline): Promise<void> {
    const { address, origin, run, last } = this;
    if (this.dropped) throw noLongerListed();
    // A disk can come back under another node.
    if (!this.unit && (last ?? this.trouble) && address.kind === 'kernel' && address.wanted)
      run.devices.facts.forgetDisks();
    const wasOpen = this.unit !== null;
    const unit = (this.unit ??= await run.devices.open(address, run.login, deadline));
    if (origin === 'target' && isController(unit)) return this.passOver();
    // Names and probes wait for a change, but only its name tells one SPC-2 holder from the next.
    const polled = await readState(run, unit, deadline, { names: last?.reservation?.kind === 'spc2' });
    if (stateOf(polled) === null && origin === 'host' && !last) return this.passOver();
    if (stateOf(polled) === null) throw notSupportedError(unit.identity);
    if (!last || this.trouble || momentOf(polled) !== this.lastPoll) {
      if (wasOpen && (await isReplaced(unit, deadline))) {
        this.close();
        return this.read(deadline);
      }
      const full = await readState(run, unit, deadline, IN_FULL);
      if (stateOf(full) === null) throw notSupportedError(unit.identity);
      this.lastPoll = keptStill(polled, full) ? momentOf(polled) : '';
      for (const now of this.lastPoll ? [full] : [polled, full]) this.tell(unit, now);
    }
    // A port's access state passes, and only opening the unit again brings its path back.
    if (unit.deadPaths.some(({ state }) => state)) this.close();
  }

  private tell(unit: Unit, now: Snapshot): void {
    // It is back only once it is listed too, or the next poll would lose it again.
    if (this.dropped) throw noLongerListed();
    const { last, trouble, wwid } = this;
    const here = { ...unit, host: { ...unit.host, ports: this.run.devices.facts.ports } };
    const replaced = wwid !== null && unit.identity.wwid !== null && wwid !== unit.identity.wwid;
    const changes = [
      ...(replaced ? [`it is another disk now: ${unit.identity.wwid}, and not ${wwid}`] : []),
      ...(last ? changesBetween(last, now) : []),
    ];
    const event = !last ? 'start' : trouble ? 'back' : 'change';
    const report = reportOn(unit, { overview: overviewOf({ unit: here, now }) });
    const difference = last ? differenceBetween(here, last, now) : undefined;
    if (event !== 'change' || changes.length > 0) this.emit({ event, time: new Date(), changes, difference, report });
    [this.last, this.trouble, this.wwid] = [now, null, unit.identity.wwid ?? wwid];
  }

  private passOver(): void {
    [this.passedOver, this.trouble] = [true, null];
    this.close();
  }

  private close(): void {
    if (this.unit) this.run.devices.release(this.unit);
    this.unit = null;
  }
}

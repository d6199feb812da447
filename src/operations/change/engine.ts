/**
 * Takes a change through its devices. It does no I/O itself: it yields questions, and a real device, a dry run
 * or the race checker answers them. The same answers always give the same questions.
 */
import { refusedPaths } from '../../assess/goals.ts';
import { holds, namedKeys, type Proofs, type Reading } from '../../assess/registration.ts';
import { identityKey } from '../../assess/same-disk.ts';
import { departures, fingerprint } from '../../assess/sameness.ts';
import { isListed, persistentIn, UNREADABLE, type Snapshot } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import { ScsiprError } from '../../errors.ts';
import type { ChangeRequest } from '../../model/apply.ts';
import type { Verdict } from '../../scsi/answer.ts';
import { inOrder } from '../../text.ts';
import type { Truth } from '../../uncertain.ts';
import { bystandersOf, reach, shows, wouldShiftKeys } from './effects.ts';
import { judge, mayHaveRun, vanishedKey } from './judge.ts';
import {
  hasChanged,
  isGood,
  order,
  type Change,
  type DiskRun,
  type Order,
  type Reason,
  type Sent,
  type Steps,
  type Stop,
} from './plan.ts';
import { PROMISES, type Promises } from './promises.ts';
import { givesNewKey, isRestored, isUndoable, wayBack } from './undo.ts';

/** With an order, send it. Without, read the state. `again` marks a reading of a device whose own turn is over. */
export interface Question {
  readonly unit: Unit;
  readonly order?: Order;
  readonly again?: boolean;
  /** The reading is to ask the disk whether each path may write. */
  readonly probe?: boolean;
  /** An earlier reading that will do, if the keys and the reservation are still as it shows. */
  readonly since?: Snapshot;
}

/** An order that has left, but got no answer. A bare error means that it never left. */
export interface Silence {
  readonly silence: ScsiprError;
}

export type Reply = Snapshot | Verdict | Silence | ScsiprError;

export type Asking<Result> = Generator<Question, Result, Reply>;

/** A disk's run as the engine keeps it, and what became of it. */
export interface MutableDiskRun extends DiskRun {
  now: Snapshot;
  start: Snapshot;
  seen: Snapshot[];
  readonly steps: Sent[];
  proofs: Proofs;
  readonly sameIdentity: MutableDiskRun[];
  alias: boolean;
  /** False when the last reading failed, so that `now` is out of date. */
  current: boolean;
  /** Whether the last reading asked the disk who may write. */
  probed: boolean;
  started: boolean;
  /** How many orders had been sent, on all devices, at its last reading. */
  readAfter: number;
  /** The orders since then, to any device of its identity, that may have been carried out. */
  unread: { readonly request: ChangeRequest; readonly through: MutableDiskRun }[];
  /** Unset means success. */
  stop?: { readonly why: Stop; readonly at: Snapshot };
  /** What kept an undo from working. */
  stuck?: Stop;
}

export interface Setting {
  readonly batch: boolean;
  /** The user has seen the first readings, and agreed to the change on the strength of them. */
  readonly shown: boolean;
}

/** How often a plan that finds nothing to do starts again because the state has moved. */
const ROUNDS = 3;

export class Engine {
  /** In the order in which they are changed. */
  readonly disks: MutableDiskRun[];
  /** The keys of ours that another host has removed. */
  readonly taken = new Set<bigint>();
  private readonly ownKeys: Set<bigint>;
  private sent = 0;

  /** Runs the guards, which needs no answers. */
  constructor(
    private readonly change: Change,
    readings: readonly Reading[],
    private readonly setting: Setting,
    private readonly promises: Promises = PROMISES,
  ) {
    const byIdentity = new Map<string, MutableDiskRun[]>();
    this.disks = inTurn(readings).map(({ unit, now }) => {
      const sameIdentity = byIdentity.get(identityKey(unit)) ?? [];
      const proofs = promises.proofsAtFirst({ unit, now });
      const fresh = { alias: false, current: true, probed: false, started: false, readAfter: 0, unread: [], steps: [] };
      const disk: MutableDiskRun = {
        ...fresh,
        unit,
        first: now,
        start: now,
        now,
        seen: [now],
        proofs,
        sameIdentity,
        batch: setting.batch,
      };
      sameIdentity.push(disk);
      byIdentity.set(identityKey(unit), sameIdentity);
      return disk;
    });
    this.ownKeys = new Set([...change.keys, ...readings.flatMap(namedKeys)]);
    for (const disk of this.disks) end(disk, this.guard(disk));
  }

  *run(): Asking<void> {
    const { change, disks, taken } = this;
    let failed = disks.some(({ stop }) => stop);
    for (const disk of disks.filter(({ stop }) => !stop)) {
      disk.started = taken.size === 0 && !(failed && change.contended);
      end(disk, disk.started ? yield* this.work(disk) : 'not-attempted');
      failed ||= disk.stop !== undefined;
      if (disk.stop && isUndoable(disk, disk.stop.why)) yield* this.undo(disk);
    }
    // A disk that is slow to answer a probe must not keep the next from being changed.
    for (const disk of disks.filter(({ stop }) => !stop)) end(disk, yield* this.ensureAccess(disk));
    for (const disk of disks.filter(({ stop }) => !stop)) end(disk, yield* this.verify(disk, true));
    for (const disk of taken.size > 0 ? [...disks].reverse() : []) {
      if (disks.length > 1 && hasChanged(disk) !== false) yield* this.read(disk, { again: true });
      yield* this.undo(disk);
    }
  }

  private guard(disk: MutableDiskRun): Reason | undefined {
    return disk.now.disagreement !== null && !this.change.legacy ? 'paths-disagree' : this.change.guard?.(disk);
  }

  private *work(disk: MutableDiskRun): Asking<Stop | undefined> {
    if ((this.disks.length > 1 || this.setting.shown) && disk.first !== UNREADABLE) {
      const stop = (yield* this.read(disk)) ?? (this.taken.size > 0 ? this.commonStop(disk) : undefined);
      if (stop) return stop;
      disk.alias = this.isAlias(disk);
      if (disk.alias) disk.seen = [disk.now];
      else if (this.setting.shown && fingerprint(disk.now) !== fingerprint(disk.first)) return 'changed-since-asked';
    }
    for (let round = 1; ; round++) {
      disk.start = disk.now;
      const stop = this.guard(disk) ?? (yield* this.attempt(disk, this.change.plan(disk), false));
      if (stop !== 'unmet' || disk.steps.length > 0 || round === ROUNDS) return stop;
    }
  }

  /** Probes the disk. One path is mended at a time, as that can let the others in too. */
  private *ensureAccess(disk: MutableDiskRun): Asking<Stop | undefined> {
    const { restoreAccess } = this.change;
    let stop = yield* this.verify(disk, true);
    for (const path of disk.unit.paths) {
      if (stop === 'unmet' && restoreAccess && this.taken.size === 0 && refusedPaths(disk).includes(path))
        stop = yield* this.attempt(disk, restoreAccess(disk, path), true);
    }
    return stop;
  }

  private *attempt(disk: MutableDiskRun, plan: Steps, again: boolean): Asking<Stop | undefined> {
    const stop = yield* this.follow(disk, plan);
    // A plan can see a fence that its own command hides from `noticeLosses`.
    if (stop === 'fenced' && this.taken.size === 0) for (const key of this.change.keys) this.taken.add(key);
    return stop ?? (yield* this.verify(disk, again));
  }

  private *follow(disk: MutableDiskRun, plan: Steps): Asking<Stop | undefined> {
    // A fence goes through the devices in our order, so it shows first on the first that has our key.
    const firstWithKey = this.disks.find(
      (other) =>
        other === disk || (other.started && [...this.ownKeys].some((key) => isListed(other.now, key) === true)),
    );
    for (let next = plan.next(); ;) {
      if (next.done) return next.value;
      if (wouldShiftKeys(disk, next.value)) return 'would-shift-keys';
      if (
        firstWithKey?.current &&
        firstWithKey !== disk &&
        !(yield* this.read(firstWithKey, { again: true })) &&
        this.taken.size > 0
      ) {
        end(firstWithKey, this.commonStop(firstWithKey));
        return 'fenced';
      }
      const sent = yield* this.send(disk, next.value);
      if (sent instanceof ScsiprError) {
        // It never left. If that is because its path has gone down, the plan may take another.
        const { now: earlier, unit } = disk;
        const isDown =
          unit.paths.length > 1 && !(yield* this.read(disk)) && disk.now.down.includes(next.value.path.name);
        const stop = isDown ? this.commonStop(disk) : sent;
        if (stop) return stop;
        next = plan.next({
          ...next.value,
          answer: sent,
          earlier,
          later: disk.now,
          ending: 'declined',
          result: 'refused',
        });
        continue;
      }
      const unexpected = sent.ending === 'mismatch' || sent.ending === 'idle';
      const vanished = unexpected ? vanishedKey(sent, disk.now) : undefined;
      if (vanished) this.taken.add(vanished);
      const commonStop = this.commonStop(disk);
      if (commonStop === 'paths-disagree' || (vanished && givesNewKey(sent.request) && commonStop === 'beaten'))
        return commonStop;
      if (['mismatch', 'despite', 'unknown'].includes(sent.ending) || (unexpected && commonStop)) return sent;
      if (commonStop) return commonStop;
      if (bystandersOf(disk.unit, sent).length > 0) return 'bystander-changed';
      next = plan.next(sent);
    }
  }

  /** The one place where success is granted. */
  private *verify(disk: MutableDiskRun, again: boolean): Asking<Stop | undefined> {
    const probe = again && this.change.restoreAccess !== undefined;
    const stale = !disk.current || this.promises.needsAnotherReading(disk, this.sent - disk.readAfter);
    if (stale || (probe && !disk.probed)) {
      const known = this.taken.size;
      const failure = yield* this.read(disk, { again, probe, since: stale ? undefined : disk.now });
      if (failure) return hasChanged(disk) === false ? failure : 'unverified';
      const commonStop = this.commonStop(disk);
      if (commonStop === 'paths-disagree' || this.taken.size > known) return commonStop;
    }
    return this.change.goal(disk) === true ? undefined : 'unmet';
  }

  private isAlias(disk: MutableDiskRun): boolean {
    return disk.sameIdentity.some(
      (other) => other.unit !== disk.unit && other.started && this.promises.isOneDisk(other, disk),
    );
  }

  /** What stops every plan. */
  private commonStop(disk: MutableDiskRun): Reason | undefined {
    if (disk.now.disagreement !== null) return 'paths-disagree';
    if (this.taken.size === 0) return undefined;
    return this.change.beaten?.(disk) ? 'beaten' : 'fenced';
  }

  /** Returns why it failed, if it did. A surprise is read twice, as a reply can be damaged on its way. */
  private *read(
    disk: MutableDiskRun,
    how: Pick<Question, 'again' | 'probe' | 'since'> = {},
    expected?: (now: Snapshot) => Truth,
  ): Asking<ScsiprError | undefined> {
    for (let surprised = false; ; surprised = true) {
      const now = (yield { unit: disk.unit, ...how }) as Snapshot | ScsiprError;
      disk.current = !(now instanceof ScsiprError);
      if (now instanceof ScsiprError) return now;
      this.noticeLosses(disk, now);
      if (!surprised && expected && expected(now) !== true) continue;
      [disk.now, disk.unread, disk.readAfter] = [now, [], this.sent];
      disk.probed = how.probe ?? false;
      disk.seen.push(now);
      return undefined;
    }
  }

  /** A key of ours that has gone takes its proofs with it, and may mean that this run has been fenced. */
  private noticeLosses(disk: MutableDiskRun, now: Snapshot): void {
    const gone = new Map<bigint, number>();
    for (const { key } of departures(disk.now, now)) if (this.ownKeys.has(key)) gone.set(key, (gone.get(key) ?? 0) + 1);
    const ours = disk.unread.filter(({ through }) => through === disk || this.isAlias({ ...disk, now }));
    const removable = (key: bigint): number =>
      ours.reduce((sum, { request }) => sum + reach(request, key, disk.now), 0);
    if (now.disagreement === null && !this.change.leaves)
      for (const key of this.promises.takenFromUs(gone, removable)) this.taken.add(key);
    const keys = new Map([...disk.proofs.keys].filter(([, key]) => !gone.has(key)));
    disk.proofs = { keys, holder: gone.has(persistentIn(disk.now)?.key ?? 0n) ? null : disk.proofs.holder };
  }

  /** Sends an order once, and reads it back. Returns an error if it never left. */
  private *send(disk: MutableDiskRun, order: Order): Asking<Sent | ScsiprError> {
    const { unit, now: earlier } = disk;
    const reply = (yield { unit, order }) as Verdict | Silence | ScsiprError;
    if (reply instanceof ScsiprError) return reply;
    this.sent++;
    const answer = 'silence' in reply ? reply.silence : reply;
    if (mayHaveRun(answer, order.request))
      for (const { unread } of disk.sameIdentity) unread.push({ request: order.request, through: disk });
    const expected = isGood({ answer }) ? (now: Snapshot): Truth => shows(unit, order, earlier, now) : undefined;
    const facts = { ...order, answer, earlier, later: (yield* this.read(disk, {}, expected)) ?? disk.now };
    const [ending, result] = judge(this.promises, unit, facts);
    const sent = { ...facts, ending, result };
    disk.steps.push(sent);
    disk.proofs = this.promises.proofsAfter(disk, sent);
    if (ending === 'done' && givesNewKey(order.request) && order.request.key !== 0n)
      this.ownKeys.add(order.request.key);
    return sent;
  }

  /** Takes back this run's registrations, last first. Nothing else is ever undone. */
  private *undo(disk: MutableDiskRun): Asking<void> {
    for (const step of [...disk.steps].reverse()) {
      if (!disk.current || disk.stuck || disk.now.disagreement !== null) return;
      const back = wayBack(disk, step, this.taken);
      if (!back) continue;
      // Whoever won the race may have removed it already.
      const gone = isListed(disk.now, back.key) === false;
      if (!gone && back.serviceActionKey === 0n && !this.promises.mayWithdraw(disk, step.path, back.key)) continue;
      end(disk, 'fenced');
      const sent = gone ? undefined : yield* this.send(disk, order(step.path, back));
      if (sent instanceof ScsiprError || (sent && sent.ending !== 'done' && sent.ending !== 'conflict'))
        disk.stuck = sent;
      else if (isRestored(step, sent)) {
        step.result = 'undone';
        if (sent) sent.result = sent.ending === 'done' ? 'undo' : 'refused';
      }
    }
  }
}

function end(disk: MutableDiskRun, why: Stop | undefined): void {
  if (why) disk.stop ??= { why, at: disk.now };
}

/** Hosts that race must meet on the same device first. Of one disk's names, that of its holder leads. */
function inTurn(readings: readonly Reading[]): Reading[] {
  const ranked = readings.map((reading) => {
    const { unit, now } = reading;
    const leads = persistentIn(now)?.key && unit.paths.some((path) => holds(path, now) === true);
    return { reading, rank: `${identityKey(unit)} ${leads ? 0 : 1} ${unit.place}` };
  });
  return ranked.sort((a, b) => inOrder(a.rank, b.rank)).map(({ reading }) => reading);
}

/** Takes one disk through its plan: sends each order, reads it back, grants success, and undoes. */
import { refusedPaths } from '../../../assess/goals.ts';
import { fingerprint } from '../../../assess/sameness.ts';
import { isListed, UNREADABLE, type Snapshot } from '../../../device/state/snapshot.ts';
import { ScsiprError } from '../../../errors.ts';
import { isIllegalRequest, type Verdict } from '../../../scsi/answer.ts';
import type { Truth } from '../../../uncertain.ts';
import {
  actionOf,
  givesNewKey,
  hasChanged,
  isGood,
  order,
  type Change,
  type Order,
  type Reason,
  type Sent,
  type Steps,
  type Stop,
} from '../plan.ts';
import type { OwnKeys } from './being-fenced.ts';
import type { MutableDiskRun } from './disk-state.ts';
import { bystandersOf, shows, wouldShiftKeys } from './effects.ts';
import { judge, mayHaveRun } from './judge.ts';
import type { Promises } from './promises.ts';
import type { Question, Silence } from './questions.ts';
import { isRestored, wayBack } from './undo.ts';
import type { Task, Wait, Waves } from './waves.ts';

/** What the disks of a run have in common. */
export interface RunState {
  readonly change: Change;
  readonly promises: Promises;
  readonly ownKeys: OwnKeys;
  readonly waves: Waves;
  /** The user has seen the first readings, and agreed to the change on the strength of them. */
  readonly shown: boolean;
}

/** How often a plan that finds nothing to do starts again because the state has moved. */
const ROUNDS = 3;

/** Its turn to send has come, but its reading may be too old to send on. */
const READ_AGAIN = Symbol('read again');

/** Asked before each order of a plan, when its turn has come. */
type Hold<Why> = () => Why | undefined;

export class DiskRunner {
  /** An order could not leave. */
  private unreachable = false;

  constructor(
    readonly disk: MutableDiskRun,
    private readonly run: RunState,
  ) {}

  /** Whether it failed for want of an answer or a working disk, which says nothing about a race or the other disks. */
  get hasDied(): boolean {
    const why = this.disk.stop?.why;
    if (!this.disk.current || this.unreachable) return true;
    if (typeof why !== 'object' || why instanceof ScsiprError) return false;
    const { answer, ending } = why;
    return (
      answer instanceof ScsiprError || ending === 'unknown' || (ending === 'declined' && !isIllegalRequest(answer))
    );
  }

  guard(): Reason | ScsiprError | undefined {
    const { disk, run } = this;
    return disk.now.disagreement !== null && !run.change.legacy ? 'paths-disagree' : run.change.guard?.(disk);
  }

  /** Runs the plan. `stale` says that time has passed since the first reading, and `halted` that another disk has failed. */
  *work(stale: boolean, halted: Hold<Reason>): Task<Stop | undefined> {
    const { disk } = this;
    const { change, waves } = this.run;
    let readAgain = false;
    // A target that has stopped gets a reading in place of an order, whose outcome would be unknown.
    const hold = (): Reason | typeof READ_AGAIN | undefined => {
      const doubt = !readAgain && waves.troubled !== undefined && waves.troubled !== disk.unit;
      return halted() ?? (doubt && (disk.steps.length === 0 || change.passesDeadDisks) ? READ_AGAIN : undefined);
    };
    let stop: Stop | typeof READ_AGAIN | undefined = stale ? yield* this.refresh() : undefined;
    for (let round = 1; !stop; round++) {
      disk.start = disk.now;
      stop = this.guard() ?? (yield* this.follow(change.plan(disk), hold)) ?? (yield* this.verify(false));
      if (stop === READ_AGAIN) [readAgain, stop] = [true, yield* this.refresh()];
      else if (stop === 'unmet' && disk.steps.length === 0 && round < ROUNDS) stop = undefined;
      else break;
    }
    return stop;
  }

  /** Probes the disk. One path is mended at a time, as that can let the others in too. */
  *ensureAccess(): Task<Stop | undefined> {
    const { disk } = this;
    const { restoreAccess } = this.run.change;
    let stop = yield* this.verify(true);
    for (const path of disk.unit.paths) {
      if (stop === 'unmet' && restoreAccess && refusedPaths(disk).includes(path))
        stop = (yield* this.follow(restoreAccess(disk, path), () => this.commonStop())) ?? (yield* this.verify(true));
    }
    return stop;
  }

  /** The one place where success is granted. */
  *verify(again: boolean): Task<Stop | undefined> {
    const { disk } = this;
    const { change, promises, waves } = this.run;
    const probe = again && change.restoreAccess !== undefined;
    const stale = !disk.current || promises.needsAnotherReading(disk, waves.orders - disk.readAfter);
    if (stale || (probe && !disk.probed)) {
      const failure = yield* this.read({ again, probe, since: stale ? undefined : disk.now });
      if (failure) return hasChanged(disk) === false ? failure : 'unverified';
      const commonStop = this.commonStop();
      if (commonStop) return commonStop;
    }
    return change.goal(disk) === true ? undefined : 'unmet';
  }

  /** Returns why it failed, if it did. A surprise is read twice, as a reply can be damaged on its way. */
  *read(
    how: Omit<Question, 'unit' | 'order'> = {},
    expected?: (now: Snapshot) => Truth,
  ): Task<ScsiprError | undefined> {
    const { disk } = this;
    const { ownKeys, waves } = this.run;
    for (let surprised = false; ; surprised = true) {
      const { orders } = waves;
      const now = (yield { unit: disk.unit, ...how }) as Snapshot | ScsiprError;
      disk.current = !(now instanceof ScsiprError);
      if (now instanceof ScsiprError) return now;
      if (now !== how.since) {
        const ours = disk.unread.filter(({ through }) => through === disk || this.isAlias(now));
        const requests = ours.map(({ request }) => request);
        ownKeys.afterReading(disk, now, requests);
        if (!surprised && expected && expected(now) !== true) continue;
        [disk.now, disk.readAfter] = [now, orders];
        disk.seen.push(now);
      }
      [disk.unread, disk.probed] = [[], how.probe ?? false];
      return undefined;
    }
  }

  /** Takes back this run's registrations, last first. Nothing else is ever undone. */
  *undo(): Task {
    const { disk } = this;
    const { ownKeys, promises } = this.run;
    for (const step of [...disk.steps].reverse()) {
      if (!disk.current || disk.stuck || disk.now.disagreement !== null) return;
      const back = wayBack(disk, step, ownKeys.taken);
      if (!back) continue;
      // Whoever won the race may have removed it already.
      const gone = isListed(disk.now, back.key) === false;
      if (!gone && back.serviceActionKey === 0n && !promises.mayWithdraw(disk, step.path, back.key)) continue;
      yield 'to-send';
      const sent = gone ? undefined : yield* this.send(order(step.path, back));
      if (sent instanceof ScsiprError || (sent && sent.ending !== 'done' && sent.ending !== 'conflict'))
        disk.stuck = sent;
      else if (isRestored(step, sent)) {
        step.result = 'undone';
        if (sent) sent.result = sent.ending === 'done' ? 'undo' : 'refused';
      }
    }
  }

  /** A plan starts from a new reading, or it would overwrite the APTPL or the type that a rival has set since. */
  private *refresh(): Task<Stop | undefined> {
    const { disk } = this;
    const { change, ownKeys, shown } = this.run;
    if (disk.first === UNREADABLE) return undefined;
    // The keys do not show an SPC-2 reservation.
    const failure = yield* this.read({ since: shown || change.legacy ? undefined : disk.now });
    const stop = failure ?? (ownKeys.fenced ? this.commonStop() : undefined);
    if (stop || disk.steps.length > 0) return stop;
    disk.alias = this.isAlias(disk.now);
    if (disk.alias) disk.seen = [disk.now];
    return shown && !disk.alias && fingerprint(disk.now) !== fingerprint(disk.first)
      ? 'changed-since-asked'
      : undefined;
  }

  private *follow<Why>(plan: Steps, hold: Hold<Why>): Task<Stop | Why | undefined> {
    for (let next = plan.next(); ;) {
      if (next.done) {
        this.run.ownKeys.afterPlan(next.value);
        return next.value;
      }
      if (wouldShiftKeys(this.disk, next.value)) return 'would-shift-keys';
      const wait = this.waitFor(next.value);
      yield wait;
      const held = hold();
      if (held) return held;
      const sent = yield* this.send(next.value, wait === 'to-race');
      const heard = sent instanceof ScsiprError ? yield* this.refusalByDeadPath(next.value, sent) : sent;
      if (heard instanceof ScsiprError) return heard;
      const stop = this.stopAfter(heard);
      if (stop) return stop;
      next = plan.next(heard);
    }
  }

  private waitFor({ request }: Order): Wait {
    const { contended, settledBy } = this.run.change;
    const action = actionOf(request);
    if (action === 'register') return givesNewKey(request) ? 'to-register' : 'to-send';
    return contended && action === (settledBy ?? action) ? 'to-race' : 'to-send';
  }

  /** An order never left. If that is because its path has gone down, the plan may take another. */
  private *refusalByDeadPath(order: Order, answer: ScsiprError): Task<Sent | ScsiprError> {
    const { disk } = this;
    const earlier = disk.now;
    if (disk.unit.paths.length > 1 && !(yield* this.read()) && disk.now.down.includes(order.path.name))
      return { ...order, answer, earlier, later: disk.now, ending: 'declined', result: 'refused' };
    this.unreachable = answer.code !== 'interrupted';
    return answer;
  }

  /** Why the plan must not go on after an order. */
  private stopAfter(sent: Sent): Stop | undefined {
    const { disk } = this;
    const vanished = this.run.ownKeys.afterOrder(sent, disk.now);
    const commonStop = this.commonStop();
    if (commonStop === 'paths-disagree' || (vanished && givesNewKey(sent.request) && commonStop === 'beaten'))
      return commonStop;
    if (['mismatch', 'despite', 'unknown'].includes(sent.ending) || (sent.ending === 'idle' && commonStop)) return sent;
    return commonStop ?? (bystandersOf(disk.unit, sent).length > 0 ? 'bystander-changed' : undefined);
  }

  /** What stops every plan. */
  private commonStop(): Reason | undefined {
    return this.disk.now.disagreement === null ? this.run.ownKeys.stopOf(this.disk) : 'paths-disagree';
  }

  private isAlias(now: Snapshot): boolean {
    const { disk } = this;
    return disk.sameIdentity.some(
      (other) => other.unit !== disk.unit && other.started && this.run.promises.isOneDisk(other, { ...disk, now }),
    );
  }

  /** Sends an order once, and reads it back. Returns an error if it never left. */
  private *send(order: Order, raced = false): Task<Sent | ScsiprError> {
    const { disk } = this;
    const { promises } = this.run;
    const { unit, now: earlier } = disk;
    const reply = (yield { unit, order }) as Verdict | Silence | ScsiprError;
    if (reply instanceof ScsiprError) return reply;
    const answer = 'silence' in reply ? reply.silence : reply;
    if (mayHaveRun(answer, order.request))
      for (const { unread } of disk.sameIdentity) unread.push({ request: order.request, through: disk });
    const good = isGood({ answer });
    // A GOOD has won the race for this disk. Anything else must be understood before the next disk's turn.
    if (raced && good) yield 'to-read-back';
    const expected = good ? (now: Snapshot): Truth => shows(unit, order, earlier, now) : undefined;
    const facts = { ...order, answer, earlier, later: (yield* this.read({}, expected)) ?? disk.now };
    const sent = { ...facts, ...judge(promises, unit, facts) };
    disk.steps.push(sent);
    disk.proofs = promises.proofsAfter(disk, sent);
    return sent;
  }
}

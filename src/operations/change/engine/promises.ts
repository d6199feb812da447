/**
 * The six rules by which the engine judges, numbered as in docs/architecture.md. They are a table so that the
 * race checker can switch each off, and show that it then finds a lie.
 */
import { holds, registrationOf, type Proofs, type Reading } from '../../../assess/registration.ts';
import { fingerprint } from '../../../assess/sameness.ts';
import type { Path } from '../../../device/path.ts';
import { quirksOf } from '../../../device/quirks.ts';
import { persistentIn, withKey, type Snapshot } from '../../../device/state/snapshot.ts';
import type { ChangeRequest } from '../../../model/apply.ts';
import { conflicted, isCommunicationFailure, type Verdict } from '../../../scsi/answer.ts';
import { isAllRegistrants } from '../../../scsi/reservation-type.ts';
import type { Truth } from '../../../uncertain.ts';
import { isHeldAs, reach } from './effects.ts';
import { actionOf, isGood, meansConflict, type DiskRun, type Sent } from '../plan.ts';

/** Another host could have had the same effect, and would then have caused this very conflict. */
function isRivalsWork({ path, request, earlier }: Pick<Sent, 'path' | 'request' | 'earlier'>, now: Snapshot): boolean {
  if (request.kind !== 'pr-out') return true;
  if (actionOf(request) === 'preempt') {
    const tookReservation = persistentIn(earlier)?.key === request.serviceActionKey && isHeldAs(path, request, now);
    return isAllRegistrants(request.type ?? 0) || !tookReservation;
  }
  return request.action === 'reserve' && isAllRegistrants(request.type ?? 0);
}

export const PROMISES = {
  /** 1. The goal must hold in a reading made after the last change, and in more than the one that the plan began with. */
  needsAnotherReading: (disk: DiskRun, sentSince: number): boolean => sentSince > 0 || disk.now === disk.start,

  /** 2. The keys of ours that have gone without our doing. `removable` is how many of each our own commands could take. */
  takenFromUs(gone: ReadonlyMap<bigint, number>, removable: (key: bigint) => number): bigint[] {
    return [...gone].filter(([key, amount]) => amount > removable(key)).map(([key]) => key);
  },

  /** 2. Which disks fail with a fenced run: even one on which the fence has not shown yet. */
  failsWhenFenced: (() => true) as (disk: DiskRun) => boolean,

  /** 3. No reading shows an abort or a reset. */
  needsGood: (request: ChangeRequest): boolean =>
    request.kind === 'reset' || (request.kind === 'pr-out' && request.action === 'preempt-and-abort'),

  /** 4. Whether a refused command was carried out, given that the state has moved. `appeared` says that its effect shows. */
  wasCarriedOut(
    sent: Pick<Sent, 'path' | 'request' | 'earlier'>,
    answer: Verdict,
    now: Snapshot,
    appeared: boolean,
  ): Truth {
    if (!appeared) return isCommunicationFailure(answer) && !meansConflict(answer, sent.request) ? null : false;
    if (!conflicted(answer)) return true;
    if (isRivalsWork(sent, now)) return false;
    const { request } = sent;
    const removes =
      request.kind === 'pr-out' && (['clear', 'release'].includes(request.action) || request.serviceActionKey === 0n);
    return removes ? null : true;
  },

  /** 5. Whether a path can be unregistered without ending the reservation, which someone's fence may rest on by now. */
  mayWithdraw({ now, proofs }: DiskRun, path: Path, key: bigint): boolean {
    const held = persistentIn(now);
    if (!held) return true;
    if (isAllRegistrants(held.type)) return (now.registrations?.length ?? 0) > 1;
    return held.key !== key || (proofs.holder ? proofs.holder !== path : holds(path, now) === false);
  },

  /** 6. Only the device's answer to a command proves a path's key, or that it is the holder. A name in a reply does not. */
  proofsAfter({ proofs, now }: DiskRun, { path, request, answer, earlier, ending }: Sent): Proofs {
    if (ending !== 'done' || request.kind !== 'pr-out') return proofs;
    const { key, serviceActionKey: other = 0n } = request;
    const action = actionOf(request);
    const keys = new Map(action === 'preempt' && reach(request, key, earlier) > 0 ? [] : proofs.keys);
    // A preempt is GOOD too if the victim has just handed the reservation to another nexus with our key.
    const plain = withKey(now, key).length === 1 || Boolean(now.reservation?.initiator);
    const took = action === 'preempt' ? persistentIn(earlier)?.key === other && plain : action !== 'register';
    // tgt does not check the key of a RESERVE, nor LIO that of a RELEASE.
    if (action === 'register' || action === 'replace-lost-reservation') keys.set(path, other);
    else if (action === 'preempt' && isGood({ answer }) && (other !== key || took)) keys.set(path, key);
    return { keys, holder: took && isHeldAs(path, request, now) ? path : proofs.holder };
  },

  /** 6. Two names with one identity are one disk only if what was done through the first shows through the second. */
  isOneDisk(done: DiskRun, { first, now }: DiskRun): boolean {
    const moment = (snapshot: Snapshot): string => `${snapshot.generation} ${fingerprint(snapshot)}`;
    return moment(now) !== moment(first) && moment(now) === moment(done.now);
  },

  /** 6. Nothing is proven at first, unless the REGISTER that proves a key could do harm, such as switch APTPL off unseen. */
  proofsAtFirst({ unit, now }: Reading): Proofs {
    const harmless = now.capabilities !== null && !quirksOf(unit.identity).registerShiftsKeys;
    const named = harmless ? [] : unit.paths.map((path) => [path, registrationOf(path, now).own?.key] as const);
    return { keys: new Map(named.flatMap(([path, key]) => (key ? [[path, key] as const] : []))), holder: null };
  },
};

export type Promises = typeof PROMISES;

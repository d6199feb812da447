/** Giving up a key under promise 7: the reservation does not end while another host is registered. */
import { isOnPath } from '../../../assess/goals.ts';
import { hasKey, holds, livePaths, registrationOf, type Reading } from '../../../assess/registration.ts';
import { canMove, isKeyShared, registrantsBut, successorsIn } from '../../../assess/successors.ts';
import {
  anySpc2,
  isListed,
  persistentIn,
  withKey,
  type Registration,
  type Snapshot,
} from '../../../device/state/snapshot.ts';
import { routesOf } from '../../../device/unit.ts';
import { isAllRegistrants } from '../../../scsi/reservation-type.ts';
import { allOf } from '../../../uncertain.ts';
import {
  unless,
  type Change,
  type DiskRun,
  type Intents,
  type Reason,
  type Sent,
  type Steps,
  type Stop,
} from '../plan.ts';
import { moveTo } from './handover.ts';
import { aptplOf, rekey, sendAs, sendPreempt } from './steps.ts';
import { unregister } from './unregister.ts';

/** Two hosts that leave at once can hand the reservation back and forth. */
const ROUNDS = 6;

/** The key of the one holder. Under an all registrants type there is none, and the reservation outlasts any but the last. */
export function soleHolderIn(now: Snapshot): bigint | undefined {
  const held = persistentIn(now);
  return held && !isAllRegistrants(held.type) ? held.key : undefined;
}

/** Who is to get the reservation from the keys that are `leaving`. */
export function successorOf(
  reading: Reading,
  leaving: readonly bigint[],
  to: bigint | undefined,
): Registration | undefined {
  const staying = registrantsBut(reading, leaving);
  return successorsIn(reading, to === undefined ? staying : staying.filter(({ key }) => key === to))[0];
}

export const mustHandOver = (reading: Reading, leaving: readonly bigint[]): boolean =>
  leaving.includes(soleHolderIn(reading.now) ?? 0n) && registrantsBut(reading, leaving).length > 0;

/** Why the reservation cannot be passed on, if it has to be. */
export function obstacleToLeaving(
  reading: Reading,
  leaving: readonly bigint[],
  to: bigint | undefined,
): Reason | undefined {
  if (!leaving.includes(soleHolderIn(reading.now) ?? 0n)) return undefined;
  if (to !== undefined && (leaving.includes(to) || isListed(reading.now, to) !== true)) return 'no-successor';
  return !mustHandOver(reading, leaving) || successorOf(reading, leaving, to) ? undefined : 'cannot-hand-over';
}

/** The step, if there is one, after which the reservation was gone while other keys were there. */
export const stepThatOpened = ({ steps, now }: DiskRun): Sent | undefined =>
  steps.find(
    ({ result, earlier, later }) =>
      result === 'changed' &&
      earlier.reservation &&
      'reservation' in later &&
      !later.reservation &&
      !now.reservation &&
      later.registrations?.length,
  );

/**
 * Takes a key off this host's paths, and first passes on what it holds.
 *
 * The holder may hand the reservation to us after our last reading, and a plain REGISTER of key 0 would then end it. So
 * where a device can move reservations, the key preempts itself. That removes it unless it holds the reservation.
 */
export function* depart(disk: DiskRun, key: bigint, to: bigint | undefined, vet?: () => Steps): Steps {
  for (let round = 0, spared = false; isListed(disk.now, key) === true; round++) {
    const obstacle = round === ROUNDS ? 'unmet' : obstacleToLeaving(disk, [key], to);
    if (obstacle) return obstacle;
    const { unit, now } = disk;
    const holder = soleHolderIn(now);
    if (holder !== key && (holder === undefined || spared || !canMove(unit)))
      return yield* unregister({ key }).plan(disk);
    const byLivePath = holder === key && livePaths(disk).some((path) => holds(path, now) !== false);
    const successor = byLivePath ? successorOf(disk, [key], to) : undefined;
    let stop: Stop | undefined;
    if (successor) stop = yield* moveTo(disk, key, successor);
    else if (byLivePath && withKey(now, key).length === 1)
      stop = unless(yield* sendAs(disk, { action: 'register', key, serviceActionKey: 0n, aptpl: aptplOf(disk) }));
    else {
      // This also takes the reservation from a path of ours that is down, or from an old session.
      stop = (vet && (yield* vet())) ?? unless(yield* sendPreempt(disk, { key, victim: key, abort: false }));
      spared = soleHolderIn(disk.now) !== key;
    }
    if (stop && (successor || isListed(disk.now, key) !== false)) return stop;
  }
  return undefined;
}

/** Taking the key from all its nexuses, or ending its reservation, would hit another host. `lacking` paths are without it. */
function harmsSharers(disk: DiskRun, key: bigint, lacking = 0): boolean {
  const holder = soleHolderIn(disk.now);
  const units = disk.sameIdentity.map(({ unit }) => unit);
  const ownPaths = units.flatMap(routesOf).length - lacking;
  return holder !== undefined && (holder === key || canMove(disk.unit)) && isKeyShared(disk, units, key, ownPaths);
}

/** Without names, a registration with our key is ours only if one of our paths turns out to have it. */
function* vetKey(disk: DiskRun, key: bigint): Steps {
  const unsure = livePaths(disk).filter((path) => hasKey(path, disk.now, key) === null);
  const asks = withKey(disk.now, key).length > 1;
  for (const path of asks ? unsure : []) if (isOnPath(disk, path, key) === null) yield rekey(disk, path, key, key);
  const lacking = asks ? unsure.filter((path) => isOnPath(disk, path, key) !== true).length : 0;
  return harmsSharers(disk, key, lacking) ? 'key-shared' : undefined;
}

/** A key that is not listed may be a slip. REGISTER from no key to none changes nothing, and conflicts on a path that has one. */
function* proveUnregistered(disk: DiskRun): Steps {
  for (const path of livePaths(disk).filter((each) => registrationOf(each, disk.now).registered !== false)) {
    const stop = unless(yield rekey(disk, path, 0n, 0n));
    if (stop) return stop;
  }
  return undefined;
}

export function leave(options: Intents['leave']): Change {
  const { key, to } = options;
  return {
    intent: { ...options, verb: 'leave' },
    keys: [key],
    leaves: true,
    contended: true,
    settledBy: 'nothing',
    mapKey: null,
    guard(disk) {
      if (anySpc2(disk.now)) return 'spc2';
      return obstacleToLeaving(disk, [key], to) ?? (harmsSharers(disk, key) ? 'key-shared' : undefined);
    },
    plan: (disk) =>
      isListed(disk.now, key) === false ? proveUnregistered(disk) : depart(disk, key, to, () => vetKey(disk, key)),
    goal: (disk) => allOf([isListed(disk.now, key) === false || unregister({ key }).goal(disk), !stepThatOpened(disk)]),
  };
}

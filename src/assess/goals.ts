/** What must be true of a device. `check` and every change judge by these. Each is pure, and null where it cannot be told. */
import type { Path, Route } from '../device/path.ts';
import { anySpc2, isListed, persistentIn, stateOf, withKey, type Snapshot } from '../device/state/snapshot.ts';
import { scopeOf } from '../scsi/pr-out.ts';
import { isAllRegistrants, typeOf } from '../scsi/reservation-type.ts';
import { allOf, not, type Truth } from '../uncertain.ts';
import { isWronglyRefused, standingOf } from './access.ts';
import { ownershipOf } from './ownership.ts';
import { hasKey, livePaths, type Reading } from './registration.ts';

export const isFree = (now: Snapshot): Truth => stateOf(now) === 'free' && (now.complete || null);

/** A reservation of this type and scope is what decides who has access. */
export function isReservedAs(now: Snapshot, type: number, element?: number): boolean {
  const held = persistentIn(now);
  return (
    held?.type === type && held.scope === scopeOf(element).scope && held.element === (element ?? null) && !anySpc2(now)
  );
}

/** Under an all registrants type, every listed key is a holder, and so is the 0 that stands for them. */
export function keyHolds(now: Snapshot, key: bigint): Truth {
  const held = persistentIn(now);
  if (!held || anySpc2(now)) return false;
  return held.key === key || (isAllRegistrants(held.type) && isListed(now, key));
}

export const hasLetGo = (earlier: Snapshot, now: Snapshot, key: bigint): boolean =>
  !now.reservation || (keyHolds(earlier, key) === true && keyHolds(now, key) === false);

/** True if nothing is wanted. */
export const aptplIs = ({ capabilities }: Snapshot, wanted: boolean | undefined): Truth =>
  wanted === undefined || (capabilities && capabilities.ptplA === wanted);

/** The keys are hidden from nobody, and every known type bars a nexus without one from writing. */
export function isShutOut(now: Snapshot, victim: bigint): Truth {
  const held = persistentIn(now);
  if (!held || !typeOf(held.type) || !isReservedAs(now, held.type) || held.key === victim) return false;
  return not(isListed(now, victim));
}

export function isOnPath({ now, proofs }: Reading, route: Route, key: bigint): Truth {
  if (!proofs) return hasKey(route, now, key);
  const proven = proofs.keys.get(route);
  return allOf([isListed(now, key), proven === undefined ? null : proven === key]);
}

export const isOnEveryPath = (reading: Reading, key: bigint): Truth =>
  allOf(livePaths(reading).map((path) => isOnPath(reading, path, key)));

/** Whether every registration with this key is named as one of this unit's own, so that preempting it harms nobody. */
export const isOnlyOurs = ({ unit, now }: Reading, key: bigint): boolean =>
  now.complete && withKey(now, key).every((entry) => ownershipOf(unit, entry).owner === 'path');

/** The live paths that the disk keeps from writing, though their registrations entitle them to. */
export const refusedPaths = (reading: Reading): Path[] =>
  livePaths(reading).filter((path) => isWronglyRefused(standingOf(reading, path)));

/** The live paths that the device names without this key, or whose probes have met a conflict. */
export function barredPaths(reading: Reading, key: bigint): Path[] {
  const { now } = reading;
  return livePaths(reading).filter((path) => {
    const { verify, flush } = now.answers[path.name] ?? {};
    return hasKey(path, now, key) === false || [verify, flush].includes('conflict');
  });
}

/** What must be true of a device. `check` and every change judge by these. Each is pure, and null where it cannot be told. */
import type { Path, Route } from '../device/path.ts';
import {
  anySpc2,
  hasKey,
  holds,
  isListed,
  persistentIn,
  spc2In,
  standingOf,
  stateOf,
  type Snapshot,
} from '../device/state/snapshot.ts';
import type { Unit } from '../device/unit.ts';
import { admitted } from '../model/access.ts';
import { scopeOf } from '../scsi/pr-out.ts';
import { isAllRegistrants, typeOf } from '../scsi/reservation-type.ts';
import { allOf } from '../uncertain.ts';

export type Truth = boolean | null;

/** What the device's own answers have shown of our paths. */
export interface Proofs {
  /** 0 is none. */
  readonly keys: ReadonlyMap<Route, bigint>;
  readonly holder: Route | null;
}

/** A reading of one device. A read has no `proofs`, and must go by the names that the device gives. */
export interface Reading {
  readonly unit: Unit;
  readonly now: Snapshot;
  readonly proofs?: Proofs;
}

export const livePaths = ({ unit, now }: Reading): Path[] => unit.paths.filter(({ name }) => !now.down.includes(name));

/** The routes that were down at the start, or have gone down since. */
export const deadRoutes = ({ unit, now }: Reading): Route[] => [
  ...unit.deadPaths,
  ...unit.paths.filter(({ name }) => now.down.includes(name)),
];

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
  const listed = isListed(now, victim);
  return listed === null ? null : !listed;
}

export function isOnPath({ now, proofs }: Reading, route: Route, key: bigint): Truth {
  if (!proofs) return hasKey(route, now, key);
  const proven = proofs.keys.get(route);
  return allOf([isListed(now, key), proven === undefined ? null : proven === key]);
}

export const isOnEveryPath = (reading: Reading, key: bigint): Truth =>
  allOf(livePaths(reading).map((path) => isOnPath(reading, path, key)));

/** Whether the reservation lets a route write. */
export function admitsWrites({ now }: Reading, route: Route): Truth {
  const spc2 = spc2In(now);
  if (spc2) return spc2.heldHere && spc2.path === route.name;
  if (anySpc2(now)) return false;
  const held = persistentIn(now);
  if (!held) return true;
  const audience = isReservedAs(now, held.type) ? typeOf(held.type)?.write : undefined;
  return audience ? admitted(audience, standingOf(route, now).registered, holds(route, now)) : null;
}

/** Which registration a path has, and whether it holds the reservation. */
import { Path, type Route } from '../device/path.ts';
import { persistentIn, type Registration, type Snapshot } from '../device/state/snapshot.ts';
import type { Unit } from '../device/unit.ts';
import type { Truth } from '../uncertain.ts';
import { isSameNexus, pathsThatFit } from './nexus.ts';

/** What the device's answers to changes have shown of our paths. */
export interface Proofs {
  /** 0 is none. */
  readonly keys: ReadonlyMap<Route, bigint>;
  readonly holder: Route | null;
}

/** One device at one moment. A read has no `proofs`, and must go by the names that the device gives. */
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

export interface NamedRegistration {
  /** Null if it cannot be told. A listed key alone never proves it: it may be an old session's. */
  readonly registered: Truth;
  readonly own: Registration | null;
  /** The registrations that are or may be this route's. */
  readonly candidates: readonly Registration[];
}

/** Going by the names that the device gives. */
export function registrationOf(
  { nexus, newToTarget }: Route,
  { registrations, complete }: Snapshot,
): NamedRegistration {
  const named = registrations?.filter((entry) => isSameNexus(nexus, entry) === true) ?? [];
  const [own] = named;
  if (own) {
    const alike = pathsThatFit(nexus, own);
    if (alike === 1) return { registered: true, own, candidates: [own] };
    // The device gives several of our paths one name. Only a registration for each shows that this one has any.
    const registered = named.length >= alike || null;
    const oneKey = registered === true && named.every(({ key }) => key === own.key);
    return { registered, own: oneKey ? own : null, candidates: named };
  }
  if (newToTarget === true) return { registered: false, own: null, candidates: [] };
  const candidates = registrations?.filter((entry) => isSameNexus(nexus, entry) === null) ?? [];
  return { registered: complete && candidates.length === 0 ? false : null, own: null, candidates };
}

/** The registration that a route has passes `test`. Null if that depends on which it has. */
function hasOneThat(route: Route, now: Snapshot, test: (entry: Registration) => Truth): Truth {
  const { registered, candidates } = registrationOf(route, now);
  if (registered === false) return false;
  const verdicts = new Set(candidates.map(test));
  if (registered === null) verdicts.add(now.complete ? false : null);
  const [only = null, ...others] = verdicts;
  return others.length === 0 ? only : null;
}

/** Whether the device's names show a route with this key. */
export const hasKey = (route: Route, now: Snapshot, key: bigint): Truth =>
  hasOneThat(route, now, (entry) => entry.key === key);

/** Whether they show it to hold the persistent reservation. */
export const holds = (route: Route, now: Snapshot): Truth =>
  persistentIn(now) !== null && hasOneThat(route, now, ({ holder }) => holder);

/** The keys that the device names our paths by. */
export const namedKeys = ({ unit, now }: Reading): bigint[] =>
  unit.paths.flatMap((path) => registrationOf(path, now).own?.key ?? []);

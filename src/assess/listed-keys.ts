/** A disk's keys as the fence agent needs them, to judge whether the keys that it derives are the nodes' real ones. */
import { routesOf } from '../device/unit.ts';
import { groupBy } from '../group-by.ts';
import { hostsOf, iscsiHostsByKey } from './ownership.ts';
import type { Reading } from './registration.ts';
import { isNamed } from './sameness.ts';

export interface ListedKeys {
  readonly keys: ReadonlySet<bigint>;
  /** The device has named the nexus of every registration. */
  readonly named: boolean;
  /** Some key has more registrations than this host has paths. */
  readonly crowded: boolean;
  /** For each key, how many more iSCSI initiator names it has than this host uses. */
  readonly extraHosts: ReadonlyMap<bigint, number>;
}

export function listedKeys({ unit, now }: Reading): ListedKeys {
  const registrations = now.registrations ?? [];
  const byKey = groupBy(registrations, ({ key }) => key);
  const routes = routesOf(unit);
  const ownNames = Math.max(1, hostsOf(routes.map(({ nexus }) => ({ initiator: nexus.ports[0] ?? null }))).size);
  return {
    keys: new Set(byKey.keys()),
    named: isNamed(now),
    crowded: [...byKey.values()].some(({ length }) => length > routes.length),
    extraHosts: new Map([...iscsiHostsByKey(registrations)].map(([key, hosts]) => [key, hosts.size - ownNames])),
  };
}

/** This host's kernel's paths to a unit that was opened some other way. It sends no command. */
import { HostFacts } from '../host-facts.ts';
import type { Route } from '../path.ts';
import { quirksOf } from '../quirks.ts';
import type { Unit } from '../unit.ts';
import { unitsLike } from './by-identity.ts';
import { kernelNexus } from './host-ports.ts';
import type { KernelPath } from './kernel-device.ts';
import { placeOf } from './place.ts';

export interface KernelRoute extends Route {
  /** What to name in a command: its multipath map, or else its first path. */
  readonly device: string;
}

/** The target and the LUN. A portal can be spelled in many ways. */
const withoutPortal = (place: string): string => place.split(' ').slice(0, 2).join(' ');

export function kernelRoutesTo({
  identity,
  place,
  facts = new HostFacts(),
}: Pick<Unit, 'identity' | 'place' | 'facts'>): KernelRoute[] {
  const isElsewhere = (path: KernelPath): boolean =>
    quirksOf(identity).repeatsWwids && placeOf(path) !== '' && withoutPortal(placeOf(path)) !== withoutPortal(place);
  return unitsLike(identity, facts).flatMap(({ name: device, paths }) =>
    paths
      .filter((path) => !isElsewhere(path))
      .map(({ name, folder }) => ({ name, nexus: kernelNexus(folder), device })),
  );
}

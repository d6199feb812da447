import type { Path } from '../path.ts';
import { standingOf, type Snapshot } from './snapshot.ts';

/** About three times the longest that SCST was seen to take. */
export const HANDOVER_MS = 100;

const settled = new WeakSet<Path>();

/**
 * SCST ties a registration to a new session only once it has freed the last one of that name and ISID. Until then it
 * takes the new one for a stranger, and no read shows that. True at most once for each session.
 */
export function mayAwaitHandover(paths: readonly Path[], snapshot: Snapshot): boolean {
  const fresh = paths.filter((path) => path.kind === 'stable' && !settled.has(path));
  for (const path of fresh) settled.add(path);
  return snapshot.reversedIsids === true && fresh.some((path) => standingOf(path, snapshot).registered !== false);
}

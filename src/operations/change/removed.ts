/** The registrations that a change has removed from a disk. */
import { ownershipOf } from '../../assess/ownership.ts';
import { departures } from '../../assess/sameness.ts';
import { isListed, withKey } from '../../device/state/snapshot.ts';
import { ScsiprError } from '../../errors.ts';
import { groupBy } from '../../group-by.ts';
import type { OwnedRegistration } from '../run/report.ts';
import { reach } from './engine/effects.ts';
import type { DiskRun } from './plan.ts';

/** Those that it found, that are gone, and that a step of its own can have removed. Null if that is unknown. */
export function removedBy({ unit, start, now, steps }: DiskRun): OwnedRegistration[] | null {
  const effective = steps.filter(
    ({ request, result }) => request.kind === 'pr-out' && result !== 'refused' && result !== 'unchanged',
  );
  if (effective.length === 0) return [];
  const unread = effective.some(({ result, later }) => result === 'unknown' || later instanceof ScsiprError);
  if (unread || !start.complete || !now.complete) return null;
  return (
    [...groupBy(departures(start, now), ({ key }) => key)]
      .filter(([key]) => effective.some(({ request }) => reach(request, key, start) > 0))
      // A last reading without names does not say whose they were, but the first may.
      .flatMap(([key, gone]) => (isListed(now, key) === false ? withKey(start, key) : gone))
      .map((entry) => ({ ...entry, ...ownershipOf(unit, entry) }))
  );
}

/** What changed between two snapshots, in words. */
import { arrivals, departures, isSameReservation } from '../../assess/sameness.ts';
import type { Snapshot } from '../../device/state/snapshot.ts';
import { listOf } from '../../text.ts';
import { describeReservation, keyAndOwner } from './phrases.ts';

export function differences(before: Snapshot, after: Snapshot): string[] {
  const [gone, added] = [departures(before, after), arrivals(before, after)];
  const [was, is] = [before.capabilities?.ptplA, after.capabilities?.ptplA];
  const changes = [
    added.length > 0 && `registered: ${listOf(added.map(keyAndOwner))}`,
    gone.length > 0 && `no longer registered: ${listOf(gone.map(keyAndOwner))}`,
    !isSameReservation(before, after) &&
      (after.reservation ? `now ${describeReservation(after.reservation)}` : 'the reservation has ended'),
    was !== undefined && is !== undefined && was !== is && `APTPL is now ${is ? 'on' : 'off'}`,
  ].filter((change) => change !== false);
  // A fence and a rejoin between two polls leave no other trace.
  const unseen = changes.length === 0 && before.generation !== after.generation;
  return unseen
    ? [`the generation went from ${before.generation} to ${after.generation}, and the state is as it was`]
    : changes;
}

/** What changed between two snapshots, in words. */
import { registrationText, reservationText, type Registration, type Snapshot } from '../device/snapshot.ts';
import { listOf } from '../text.ts';
import { describeReservation, keyAndOwner } from './phrases.ts';

/** The registrations in `these` that `those` lack. Equal ones cancel one for one. */
export function missingFrom(those: Snapshot, these: Snapshot): Registration[] {
  if (!those.registrations) return [];
  const left = new Map<string, number>();
  for (const text of those.registrations.map(registrationText)) left.set(text, (left.get(text) ?? 0) + 1);
  return (these.registrations ?? []).filter((entry) => {
    const text = registrationText(entry);
    const remaining = left.get(text) ?? 0;
    left.set(text, remaining - 1);
    return remaining <= 0;
  });
}

export function differences(before: Snapshot, after: Snapshot): string[] {
  const [gone, added] = [missingFrom(after, before), missingFrom(before, after)];
  const [was, is] = [before.capabilities?.ptplA, after.capabilities?.ptplA];
  const changes = [
    added.length > 0 && `registered: ${listOf(added.map(keyAndOwner))}`,
    gone.length > 0 && `no longer registered: ${listOf(gone.map(keyAndOwner))}`,
    reservationText(before) !== reservationText(after) &&
      (after.reservation ? `now ${describeReservation(after.reservation)}` : 'the reservation has ended'),
    was !== undefined && is !== undefined && was !== is && `APTPL is now ${is ? 'on' : 'off'}`,
  ].filter((change) => change !== false);
  // A fence and a rejoin between two polls leave no other trace.
  const unseen = changes.length === 0 && before.generation !== after.generation;
  return unseen
    ? [`the generation went from ${before.generation} to ${after.generation}, and the state is as it was`]
    : changes;
}

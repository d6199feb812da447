/** Reads one path until its replies show one and the same moment. */
import { LIMITS } from '../../limits.ts';
import type { PersistentReservation, StatusDescriptor } from '../../scsi/pr-in.ts';
import { agreeOnHolder, undescribed } from './registrations.ts';
import { isUnexplainedConflict } from './spc2-signs.ts';
import type { Replies, Survey } from './survey.ts';

export function heldIn({ reservation }: Replies): PersistentReservation | null {
  const [held] = reservation.reservations;
  return held?.kind === 'persistent' ? held : null;
}

export const descriptorsIn = ({ fullStatus }: Replies): StatusDescriptor[] =>
  fullStatus?.descriptors.filter(({ spc2 }) => !spc2) ?? [];

/** With SPC2_R set, a reply's generation is undefined. */
function generationsOf({ keys, reservation, fullStatus }: Replies): number[] {
  return [
    keys.generation,
    ...(reservation.reservations[0]?.kind === 'spc2' ? [] : [reservation.generation]),
    ...(fullStatus && !fullStatus.descriptors[0]?.spc2 ? [fullStatus.generation] : []),
  ];
}

export function holdersAgree(replies: Replies): boolean {
  if (!replies.fullStatus) return true;
  const descriptors = descriptorsIn(replies);
  return agreeOnHolder(heldIn(replies), descriptors, undescribed(replies.keys.keys, descriptors).length === 0);
}

/** What a change between two commands would explain, but so would the device itself. Only a second survey tells. */
function oddityOf(found: Survey): string | null {
  const { replies } = found;
  if (typeof replies !== 'object') return null;
  if (isUnexplainedConflict(found)) return `conflict ${replies.keys.generation}`;
  return holdersAgree(replies) ? null : `holder ${replies.keys.generation} ${heldIn(replies)?.key}`;
}

/** Null if the state would not keep still. */
export async function steadySurvey(surveyPath: () => Promise<Survey>): Promise<Survey | null> {
  let seenBefore: string | null = null;
  for (let attempt = 0; attempt < LIMITS.snapshotAttempts; attempt++) {
    const found = await surveyPath();
    const { replies } = found;
    if (replies === 'mixed' || (typeof replies === 'object' && new Set(generationsOf(replies)).size > 1)) continue;
    const oddity = oddityOf(found);
    if (oddity === null || oddity === seenBefore) return found;
    seenBefore = oddity;
  }
  return null;
}

/** Recognises an SPC-2 reservation. No two targets show one the same way, and every command here is a read. */
import type { Deadline } from '../../deadline.ts';
import { conflicted, isIllegalRequest, succeeded, type Answer } from '../../scsi/answer.ts';
import { MODE_SENSE, MODE_SENSE_OF_NO_PAGE, type ScsiCommand } from '../../scsi/command.ts';
import { formatKey } from '../../scsi/key.ts';
import type { ReportedNexus } from '../nexus.ts';
import type { Path } from '../path.ts';
import { isMadeUpKey } from '../quirks.ts';
import type { Unit } from '../unit.ts';
import type { Evidence } from './snapshot.ts';
import type { Replies, Survey } from './survey.ts';

export interface Spc2Sign {
  readonly evidence: Evidence;
  readonly holder?: ReportedNexus;
  /** A listed key that is no real registration. */
  readonly madeUpKey?: bigint;
}

export const conflicts = (message: string): Spc2Sign => ({ evidence: { source: 'conflicts', message } });

async function signInReplies({ reservation, fullStatus }: Replies, unit: Unit): Promise<Spc2Sign | null> {
  const flagged = fullStatus?.descriptors.find(({ spc2 }) => spc2);
  if (flagged) {
    const message = 'READ FULL STATUS names the holder, with SPC2_R set (the T10/08-342r1 proposal).';
    return { evidence: { source: 'spc2-r', message }, holder: flagged };
  }
  const [held] = reservation.reservations;
  if (held?.kind === 'spc2') {
    return { evidence: { source: 'spc2-r', message: 'READ RESERVATION has SPC2_R set (the T10/08-342r1 proposal).' } };
  }
  const holder = held?.type === 3 ? fullStatus?.descriptors.find(({ key }) => key === held.key) : undefined;
  if (!holder?.initiator || !(await isMadeUpKey(holder.key, holder.initiator, unit.identity))) return null;
  const message = `The key ${formatKey(holder.key)} is the one that istgt makes up for an SPC-2 RESERVE, and READ FULL STATUS names its owner.`;
  return { evidence: { source: 'made-up-key', message }, holder, madeUpKey: holder.key };
}

/** A conflict that no persistent reservation explains. Two commands saw it at two moments, so it needs confirming. */
export function isUnexplainedConflict({ replies, refused }: Survey): boolean {
  return refused.length > 0 && typeof replies === 'object' && replies.reservation.reservations.length === 0;
}

export async function spc2Sign(found: Survey, unit: Unit): Promise<Spc2Sign | null> {
  const { replies, refused } = found;
  if (replies === 'conflict') {
    return conflicts('PERSISTENT RESERVE IN meets a conflict, which only an SPC-2 reservation causes.');
  }
  if (typeof replies === 'string') {
    return refused.length > 0
      ? conflicts('TEST UNIT READY meets a conflict on a device without persistent reservations.')
      : null;
  }
  const sign = await signInReplies(replies, unit);
  if (sign || !isUnexplainedConflict(found)) return sign;
  return conflicts('TEST UNIT READY meets a conflict, yet READ RESERVATION shows no persistent reservation.');
}

/**
 * Whether the reservation lets each path through. Null if that cannot be told, as GOOD alone is not enough: some
 * devices let TEST UNIT READY pass for anyone, and Hyper-V reports GOOD for every MODE SENSE. So a GOOD counts only for
 * a command that the device is also seen to refuse.
 */
export function passage(
  { refused, admitted }: Survey,
  paths: readonly Path[],
  deadline: Deadline,
): Promise<(boolean | null)[]> {
  const ask = (path: Path, command: ScsiCommand): Promise<Answer | null> =>
    path.send(command, deadline.share(1 / 2)).catch(() => null);
  return Promise.all(
    paths.map(async (path) => {
      if (refused.includes(path)) return false;
      const answer = await ask(path, MODE_SENSE);
      if (!answer) return null;
      if (conflicted(answer)) return false;
      if (admitted.includes(path) && refused.length > 0) return true;
      const control = succeeded(answer) ? await ask(path, MODE_SENSE_OF_NO_PAGE) : null;
      return control && isIllegalRequest(control) ? true : null;
    }),
  );
}

/** Commands that write nothing, and that a disk refuses to a path that may not write. docs/access.md has the rules. */
import type { Deadline } from '../deadline.ts';
import { isNotReady } from '../scsi/alua.ts';
import { conflicted, succeeded, type Answer } from '../scsi/answer.ts';
import { middleBlock, READ_CAPACITY, SYNCHRONIZE_CACHE, verifyBlock, type Block } from '../scsi/block.ts';
import type { ScsiCommand } from '../scsi/command.ts';
import { SENSE_KEY } from '../scsi/sense.ts';
import type { Path } from './path.ts';

/**
 * - `write-protected`: the disk takes no data from this host, whatever is reserved.
 * - `inconclusive`: the disk refused the command for a reason of its own, such as not knowing it.
 * - `unanswered`: it was silent, busy or not ready, as it may be for a write.
 */
export type ProbeAnswer = 'passed' | 'conflict' | 'write-protected' | 'inconclusive' | 'unanswered';

/** For a disk that does not give its capacity, as LIO does not to an outsider under Exclusive Access. */
const USUAL_BLOCK: Block = { address: 0, bytes: 512 };

function answerOf(answer: Answer): ProbeAnswer {
  if (conflicted(answer)) return 'conflict';
  if (answer.sense?.key === SENSE_KEY.dataProtect) return 'write-protected';
  // The data that is sent is not the block's own, and a disk that compares them has let the command in.
  if (succeeded(answer) || answer.sense?.key === SENSE_KEY.miscompare) return 'passed';
  return !answer.sense || isNotReady(answer) ? 'unanswered' : 'inconclusive';
}

const probe = (path: Path, command: ScsiCommand, deadline: Deadline): Promise<ProbeAnswer> =>
  path.send(command, deadline).then(answerOf, () => 'unanswered');

export async function probeByVerify(path: Path, deadline: Deadline): Promise<ProbeAnswer> {
  const block = await path
    .send(READ_CAPACITY, deadline)
    .then((answer) => (succeeded(answer) ? middleBlock(answer.data) : USUAL_BLOCK))
    .catch(() => USUAL_BLOCK);
  return probe(path, verifyBlock(block), deadline);
}

export const probeByFlush = (path: Path, deadline: Deadline): Promise<ProbeAnswer> =>
  probe(path, SYNCHRONIZE_CACHE, deadline);

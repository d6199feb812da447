/**
 * READ FULL STATUS, sent only with room for all of its reply. SCST and LIO can write past the end of a buffer that is
 * too short, which crashes their kernel, and both go by other vendors' names.
 */
import type { Deadline } from '../../deadline.ts';
import { asScsiprError, ScsiprError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import { conflicted, describeVerdict, succeeded, type Answer } from '../../scsi/answer.ts';
import { decodeCapabilities, type Capabilities } from '../../scsi/capabilities.ts';
import { decodeKeys, persistentReserveIn, USUAL_ALLOCATION } from '../../scsi/pr-in.ts';
import type { Identity } from '../identify.ts';
import type { Path } from '../path.ts';
import { quirksOf } from '../quirks.ts';
import { LARGEST_ENTRY, sendRead } from './read-reply.ts';

/** For the nexuses that register between the count and the reading. */
const SPARE_BYTES = 8 * LARGEST_ENTRY;

const withheld = (reason: string): ScsiprError =>
  new ScsiprError(
    'incomplete-reply',
    `READ FULL STATUS is left out, as a reply that does not fit can crash a target: ${reason}.`,
    'Use `scsipr status`, which shows what can be learnt without it.',
  );

/** Null if the device does not say. */
export async function readCapabilities(path: Path, deadline: Deadline): Promise<Capabilities | null> {
  const answer = await path.send(persistentReserveIn('capabilities', USUAL_ALLOCATION), deadline);
  try {
    return succeeded(answer) ? decodeCapabilities(answer.data) : null;
  } catch {
    return null;
  }
}

/** Asks with more than the usual room. `needed` includes the spare. */
async function readLong(
  path: Path,
  identity: Identity,
  needed: number,
  deadline: Deadline,
): Promise<Answer | ScsiprError> {
  const most = quirksOf(identity).mostReplyBytes;
  if (needed > most) return withheld(`this many keys may need ${needed} bytes, and a reply has at most ${most}`);
  const room = Math.min(2 * needed, most);
  const answer = await sendRead(path, 'full-status', room, deadline.share(1 / 2)).catch(asScsiprError);
  if (!(answer instanceof ScsiprError) && (succeeded(answer) || conflicted(answer))) return answer;
  const failure = answer instanceof ScsiprError ? answer.message.replace(/\.$/, '') : describeVerdict(answer);
  return withheld(`it failed with the ${room} bytes of room that this many keys call for (${failure})`);
}

/**
 * `keys` is the reply that READ KEYS has just given on this path. `identityOf` is asked only for a long list.
 * Gives the reason instead of an answer if there is no safe way to get one.
 */
export async function readFullStatus(
  path: Path,
  keys: Buffer,
  identityOf: () => Identity | Promise<Identity>,
  deadline: Deadline,
): Promise<Answer | ScsiprError> {
  const listed = decodeKeys(keys);
  if (!listed.complete) return withheld('READ KEYS was cut, so its length is unknown');
  const needed = 8 + listed.keys.length * LARGEST_ENTRY + SPARE_BYTES;
  const answer =
    needed <= USUAL_ALLOCATION
      ? await sendRead(path, 'full-status', USUAL_ALLOCATION, deadline)
      : await readLong(path, await identityOf(), needed, deadline);
  if (answer instanceof ScsiprError || !succeeded(answer) || answer.data.length < 8) return answer;
  // One key can stand for a descriptor on each target port. A reply that nearly fills its room may be cut silently.
  const stated = 8 + answer.data.readUInt32BE(4);
  if (stated + LARGEST_ENTRY <= Math.max(needed, USUAL_ALLOCATION) || stated + SPARE_BYTES > LIMITS.replyBytes)
    return answer;
  const longer = await readLong(path, await identityOf(), stated + SPARE_BYTES, deadline);
  return longer instanceof ScsiprError || !succeeded(longer) ? answer : longer;
}

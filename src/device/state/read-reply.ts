/** PERSISTENT RESERVE IN, with the allocation length that the reply needs. */
import type { Deadline } from '../../deadline.ts';
import { ScsiprError } from '../../errors.ts';
import {
  describeVerdict,
  isIllegalRequest,
  refusalError,
  succeeded,
  type Answer,
  type Verdict,
} from '../../scsi/answer.ts';
import { persistentReserveIn, PR_IN_NAMES, USUAL_ALLOCATION, type PrInAction } from '../../scsi/pr-in.ts';
import { ASC } from '../../scsi/sense.ts';
import type { Identity } from '../identify.ts';
import type { Path } from '../path.ts';
import { quirksOf } from '../quirks.ts';

/** A full status descriptor with the longest TransportID. */
export const LARGEST_ENTRY = 24 + 256;

/** LIO cuts a list silently and states the length of what fitted, so a reply that nearly fills its room is suspect. */
function roomNeeded(action: PrInAction, { data }: Answer, room: number): number {
  if (action === 'capabilities' || data.length < 8) return 0;
  const stated = 8 + data.readUInt32BE(4);
  if (stated > room) return stated + LARGEST_ENTRY;
  return stated + LARGEST_ENTRY > room ? 2 * room : 0;
}

/** Asks again with more room while there is evidence of more. If that fails, the cut reply stands. */
export async function readReply(
  path: Path,
  identity: Identity,
  action: Exclude<PrInAction, 'full-status'>,
  deadline: Deadline,
): Promise<Answer> {
  const most = quirksOf(identity).mostReplyBytes;
  let room = USUAL_ALLOCATION;
  let answer = await sendRead(path, action, room, deadline);
  while (succeeded(answer) && room < most && roomNeeded(action, answer, room) > 0) {
    room = Math.min(roomNeeded(action, answer, room), most);
    const larger = await sendRead(path, action, room, deadline.share(1 / 2)).catch(() => null);
    if (!larger || !succeeded(larger)) break;
    answer = larger;
  }
  return answer;
}

/** A transport may drop part of a reply. Asking once more costs little. */
export async function sendRead(path: Path, action: PrInAction, room: number, deadline: Deadline): Promise<Answer> {
  const answer = await path.send(persistentReserveIn(action, room), deadline);
  if (!succeeded(answer) || action === 'capabilities' || !isShort(answer.data, room)) return answer;
  const again = await path.send(persistentReserveIn(action, room), deadline);
  return succeeded(again) ? again : answer;
}

const isShort = (data: Buffer, room: number): boolean =>
  data.length < 8 || (data.length < 8 + data.readUInt32BE(4) && data.length < Math.min(room, USUAL_ALLOCATION));

/** Whether a refusal means that the device has no such command, rather than no such logical unit. */
export const isUnsupported = (verdict: Verdict): boolean =>
  isIllegalRequest(verdict) && verdict.sense?.additional !== ASC.lunNotSupported;

const PASS_THROUGH =
  'The hypervisor emulates this disk. Pass the shared LUN through instead: with libvirt, as <disk device="lun"> with <reservations managed="yes"/>; with VMware, as a raw device mapping in physical mode. Or log in to it by iSCSI from this machine.';

export function notSupportedError(identity?: Identity): ScsiprError {
  return new ScsiprError(
    'not-supported',
    'This device has no persistent reservations.',
    identity && quirksOf(identity).emulated
      ? PASS_THROUGH
      : 'Check that it is the shared disk: controllers, SATA disks and many virtual disks have none.',
  );
}

export function readError(action: PrInAction, verdict: Verdict, identity?: Identity): ScsiprError {
  if (!isUnsupported(verdict)) return refusalError(PR_IN_NAMES[action], verdict);
  const optional = action === 'capabilities' || action === 'full-status';
  if (!optional || verdict.sense?.additional === ASC.invalidOpcode) return notSupportedError(identity);
  return new ScsiprError(
    'illegal-request',
    `This device does not support ${PR_IN_NAMES[action]}: ${describeVerdict(verdict)}.`,
    'Use `scsipr status`, which shows what can be learnt without it.',
  );
}

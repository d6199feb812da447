/** Which LUNs a target has, and how it wants each addressed. */
import type { Deadline } from '../deadline.ts';
import { incompleteReply, usageError, type ScsiprError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { refusalError, succeeded } from '../scsi/answer.ts';
import { reportLuns } from '../scsi/command.ts';
import { decodeLunList, type LunList } from '../scsi/lun.ts';
import type { Path } from './path.ts';

const FIRST_LIST_BYTES = 4096;

export function tooManyDevices(): ScsiprError {
  return usageError(`That is more than the limit of ${LIMITS.devices} devices.`, 'Split them over several runs.');
}

export async function readLuns(path: Path, deadline: Deadline, room = FIRST_LIST_BYTES): Promise<LunList> {
  const answer = await path.send(reportLuns(room), deadline);
  if (!succeeded(answer)) throw refusalError('REPORT LUNS', answer);
  const list = decodeLunList(answer.data);
  if (list.length > 8 + 8 * LIMITS.devices) throw tooManyDevices();
  if (list.length <= answer.data.length) return list;
  if (room === FIRST_LIST_BYTES && list.length > room) return readLuns(path, deadline, list.length);
  throw incompleteReply('The REPORT LUNS reply was cut.');
}

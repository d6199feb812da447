/** Turns a URL without a LUN, or without a target, into the logical units behind it. */
import type { Deadline } from '../deadline.ts';
import { asScsiprError, incompleteReply, ScsiprError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { refusalError, succeeded } from '../scsi/answer.ts';
import { reportLuns } from '../scsi/command.ts';
import { decodeLunList, type LunList } from '../scsi/lun.ts';
import { formatIscsiUrl, type IscsiUrl } from '../transport/iscsi/url.ts';
import { identityFor, type Access } from './access.ts';
import type { UrlAddress } from './address.ts';
import type { Devices } from './devices.ts';
import { Notes } from './notes.ts';
import type { Path } from './path.ts';

/** Part of a portal that could not be listed. It must not pass for empty. */
export interface Unlisted {
  readonly name: string;
  readonly error: ScsiprError;
}

const FIRST_LIST_BYTES = 4096;

const addressOf = (url: IscsiUrl): UrlAddress => ({ kind: 'iscsi', name: formatIscsiUrl(url), url });

export function tooManyDevices(): ScsiprError {
  return new ScsiprError(
    'usage',
    `That is more than the limit of ${LIMITS.devices} devices.`,
    'Split them over several runs.',
  );
}

async function readLuns(path: Path, room: number, deadline: Deadline): Promise<LunList> {
  const answer = await path.send(reportLuns(room), deadline);
  if (!succeeded(answer)) throw refusalError('REPORT LUNS', answer);
  const list = decodeLunList(answer.data);
  if (list.length > 8 + 8 * LIMITS.devices) throw tooManyDevices();
  if (list.length <= answer.data.length) return list;
  if (room === FIRST_LIST_BYTES && list.length > room) return readLuns(path, list.length, deadline);
  throw incompleteReply('The REPORT LUNS reply was cut.');
}

async function expandTarget(
  address: UrlAddress,
  devices: Devices,
  access: Access,
  deadline: Deadline,
): Promise<(UrlAddress | Unlisted)[]> {
  const { name, url } = address;
  try {
    const path = await devices.urlPath({ ...address, url: { ...url, lun: 0 } }, access, new Notes(), deadline);
    const { luns } = await readLuns(path, FIRST_LIST_BYTES, deadline);
    const plain = [...new Set(luns.filter((lun) => lun !== null))].sort((a, b) => a - b);
    const found = plain.map((lun) => addressOf({ ...url, lun }));
    if (!luns.includes(null)) return found;
    const error = new ScsiprError(
      'cannot-open',
      'Some LUNs have an address that a URL cannot name.',
      'Reach them through the kernel.',
    );
    return [...found, { name, error }];
  } catch (error) {
    return [{ name, error: asScsiprError(error) }];
  }
}

export async function expandUrl(
  address: UrlAddress,
  devices: Devices,
  access: Access,
  deadline: Deadline,
): Promise<(UrlAddress | Unlisted)[]> {
  const { name, url } = address;
  if (url.target !== null) return expandTarget(address, devices, access, deadline);
  try {
    const targets = await devices.pool.discover(url, identityFor(access).name, access, deadline);
    if (targets.length > LIMITS.devices) throw tooManyDevices();
    const lists = targets.map((target) => expandTarget(addressOf({ ...url, target }), devices, access, deadline));
    return (await Promise.all(lists)).flat();
  } catch (error) {
    return [{ name, error: asScsiprError(error) }];
  }
}

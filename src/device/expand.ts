/** Turns a URL without a LUN, or without a target, into the logical units behind it. */
import type { Deadline } from '../deadline.ts';
import { asScsiprError, ScsiprError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { formatIscsiUrl, type IscsiUrl } from '../transport/iscsi/url.ts';
import { identityFor, type Access } from './access.ts';
import type { UrlAddress } from './address.ts';
import type { Devices } from './devices.ts';
import { tooManyDevices } from './luns.ts';

/** Part of a portal that could not be listed. It must not pass for empty. */
export interface Unlisted {
  readonly name: string;
  readonly error: ScsiprError;
}

const addressOf = (url: IscsiUrl): UrlAddress => ({ kind: 'iscsi', name: formatIscsiUrl(url), url });

async function expandTarget(
  address: UrlAddress,
  devices: Devices,
  access: Access,
  deadline: Deadline,
): Promise<(UrlAddress | Unlisted)[]> {
  const { name, url } = address;
  try {
    const { luns } = await devices.lunsOf(address, access, deadline);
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

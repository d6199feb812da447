/** Turns a URL without a LUN, or without a target, into the logical units behind it. */
import type { Deadline } from '../deadline.ts';
import { asScsiprError, ScsiprError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import type { TargetRecord } from '../transport/iscsi/send-targets.ts';
import { formatIscsiUrl, formatPortal, type IscsiUrl } from '../transport/iscsi/url.ts';
import { identityFor, type Login } from './login.ts';
import type { UrlAddress } from './address.ts';
import type { Devices } from './devices.ts';
import { tooManyDevices } from './luns.ts';

/** Part of a portal or of a volume that could not be listed. It must not pass for empty. */
export interface Unlisted {
  readonly name: string;
  readonly error: ScsiprError;
}

const addressOf = (url: IscsiUrl): UrlAddress => ({ kind: 'iscsi', name: formatIscsiUrl(url), url });

async function expandTarget(
  address: UrlAddress,
  devices: Devices,
  login: Login,
  deadline: Deadline,
): Promise<(UrlAddress | Unlisted)[]> {
  const { name, url } = address;
  try {
    const { luns } = await devices.lunsOf(address, login, deadline);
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

/** One address that does not answer leaves time for the others. */
const LEAST_SHARE = 1 / 4;

/** The portal that was asked comes first, listed or not: behind NAT or a tunnel, it is the only way there. */
async function expandRecord(
  url: IscsiUrl,
  { name: target, portals }: TargetRecord,
  devices: Devices,
  login: Login,
  deadline: Deadline,
): Promise<(UrlAddress | Unlisted)[]> {
  const others = portals.filter((portal) => formatPortal(portal) !== formatPortal(url.portal));
  const candidates = [url.portal, ...others];
  const failures: Unlisted[] = [];
  for (const [index, portal] of candidates.entries()) {
    const address = addressOf({ ...url, portal, target });
    const time = deadline.share(Math.max(1 / (candidates.length - index), index === 0 ? 1 / 2 : LEAST_SHARE));
    const error = await devices.pool.link(address.url, identityFor(login), login, time).then(() => null, asScsiprError);
    if (!error) return expandTarget(address, devices, login, deadline);
    failures.push({ name: address.name, error });
    if (deadline.expired) break;
  }
  // Any of them can hold the cause: a wrong secret at the first, or no route to the rest.
  const [first, ...rest] = failures as [Unlisted, ...Unlisted[]];
  const more = rest.slice(0, 3).map(({ name, error }) => ` It is also listed as ${name}: ${error.message}`);
  const { code, message, hint } = first.error;
  return [{ name: first.name, error: new ScsiprError(code, message + more.join(''), hint) }];
}

export async function expandUrl(
  address: UrlAddress,
  devices: Devices,
  login: Login,
  deadline: Deadline,
): Promise<(UrlAddress | Unlisted)[]> {
  const { name, url } = address;
  if (url.target !== null) return expandTarget(address, devices, login, deadline);
  try {
    const targets = await devices.pool.discover(url, identityFor(login).name, login, deadline);
    if (targets.length > LIMITS.devices) throw tooManyDevices();
    const lists = targets.map((record) => expandRecord(url, record, devices, login, deadline));
    return (await Promise.all(lists)).flat();
  } catch (error) {
    return [{ name, error: asScsiprError(error) }];
  }
}

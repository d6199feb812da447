/** `--expand`: lists the disks behind each name, gets the user's word for the list, and only then changes them. */
import { isSingle, type DeviceAddress } from '../../device/address.ts';
import type { Unlisted } from '../../device/expand.ts';
import { expandVolumes } from '../../device/linux/local-names.ts';
import { tooManyDevices } from '../../device/luns.ts';
import { asScsiprError, interrupted, ScsiprError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import { listOf } from '../../text.ts';
import { describeExpansion, notConfirmed } from './explain/consent.ts';
import { expand, inParallel, noUnits, unopened } from '../run/each-unit.ts';
import { failure, type Report } from '../run/report.ts';
import { untilSignal, type Run } from '../run/context.ts';
import { changeDevices } from './change-devices.ts';
import { UNTOUCHED } from './open-devices.ts';
import type { Change } from './plan.ts';

/** `from` has the names that led to it, and is empty for one that the user named. */
interface Listed {
  readonly address: DeviceAddress;
  readonly from: readonly string[];
}

/** Null is a unit too frozen to say, which a reset must still reach. */
const STORAGE = ['disk', 'simplified disk', 'zoned disk', 'tape', 'medium changer', null];

async function storageBehind(url: DeviceAddress, run: Run): Promise<(Listed | Unlisted)[]> {
  // The stable identity is locked target by target in one order, which only the change itself keeps.
  const login = { ...run.login, isid: undefined, stable: false };
  const units = await inParallel(await expand(url, { ...run, login }), async (unit): Promise<(Listed | Unlisted)[]> => {
    if ('error' in unit) return [unit];
    try {
      const { identity } = await untilSignal(run, (deadline) => run.devices.open(unit, login, deadline));
      return STORAGE.includes(identity.type) ? [{ address: unit, from: [url.name] }] : [];
    } catch (error) {
      return [{ name: unit.name, error: asScsiprError(error) }];
    }
  });
  const storage = units.flat();
  return storage.length > 0 ? storage : [noUnits(url)];
}

function placeOf(address: DeviceAddress): string {
  if (address.kind === 'kernel') return address.name;
  const { portal, target, lun } = address.url;
  return [portal.host, portal.port, target, lun].join(' ');
}

async function list(addresses: readonly DeviceAddress[], run: Run): Promise<(Listed | Unlisted)[]> {
  const lists = await inParallel(expandVolumes(addresses), async (address): Promise<(Listed | Unlisted)[]> => {
    if ('error' in address) return [address];
    if (address.kind === 'kernel') return [{ address, from: address.origin?.names ?? [] }];
    return isSingle(address) ? [{ address, from: [] }] : storageBehind(address, run);
  });
  const seen = new Set(addresses.filter(isSingle).map(placeOf));
  return lists.flat().filter((entry) => {
    if ('error' in entry || entry.address.kind === 'kernel' || entry.from.length === 0) return true;
    const place = placeOf(entry.address);
    return !seen.has(place) && seen.add(place);
  });
}

/** Whether any name stands for other devices. It sends nothing. */
export const expands = (addresses: readonly DeviceAddress[]): boolean =>
  expandVolumes(addresses).some(
    (address) => 'error' in address || (address.kind === 'kernel' ? address.origin !== undefined : !isSingle(address)),
  );

function refuseAll(entries: readonly (Listed | Unlisted)[], why: (entry: Listed) => ScsiprError): Report[] {
  return entries.map((entry) => ({
    ...('error' in entry ? failure(entry.name, entry.error) : unopened(entry.address, why(entry))),
    change: UNTOUCHED,
  }));
}

/** `onListed` hears the devices that the reports are for, if the change goes ahead. */
export async function changeExpanded(
  addresses: readonly DeviceAddress[],
  run: Run,
  change: Change,
  onListed?: (addresses: readonly DeviceAddress[]) => void,
): Promise<Report[]> {
  const entries = await list(addresses, run);
  if (entries.length > LIMITS.devices) throw tooManyDevices();
  if (run.signal.aborted) return refuseAll(entries, interrupted);
  const gap = entries.find((entry) => 'error' in entry);
  if (gap) {
    const message = `Nothing was sent, as the disks of ${gap.name} could not all be listed.`;
    return refuseAll(entries, () => new ScsiprError('not-attempted', message, 'Mend that, or name each disk.'));
  }
  const listed = entries.filter((entry) => 'address' in entry);
  const disks = listed.map(({ address }) => address);
  const asking = !run.yes && !run.dryRun && listed.some(({ from }) => from.length > 0);
  const listing = describeExpansion(listed.map(({ address, from }) => ({ name: address.name, from })));
  if (asking && !change.dangerous) {
    const consent = await run.ask(listing);
    const cost = ({ from }: Listed): string =>
      `This will change ${disks.length === 1 ? 'this whole disk' : `${disks.length} whole disks, and this is one`}${from.length > 0 ? `, found through ${listOf(from)}` : ''}.`;
    if (consent !== true) return refuseAll(listed, (entry) => notConfirmed(cost(entry), consent !== null));
  }
  onListed?.(disks);
  // A dangerous change has a question of its own, and one answer covers both.
  const ask: Run['ask'] = (question) => run.ask(`${listing}\n${question}`);
  return changeDevices(disks, asking ? { ...run, ask } : run, change);
}

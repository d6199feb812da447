/** Looks for the disks of a saved status: first under their names, and then wherever else they can be. */
import type { DeviceAddress } from '../../../device/address.ts';
import { unitsLike } from '../../../device/linux/by-identity.ts';
import { formatIscsiUrl, type IscsiUrl } from '../../../transport/iscsi/url.ts';
import type { Run } from '../../run/context.ts';
import { eachUnit, type ReadUnit } from '../../run/each-unit.ts';
import type { Report } from '../../run/report.ts';
import { identityText, type SavedDisk } from './saved-disk.ts';

type Search = (disk: SavedDisk, run: Run) => DeviceAddress[];

const wider = (url: IscsiUrl): DeviceAddress => ({ kind: 'iscsi', name: formatIscsiUrl(url), url });

/** A local disk is read through all its paths, as `--all` does. */
const underItsName: Search = ({ address }) => [address.kind === 'kernel' ? { ...address, siblings: 'wwid' } : address];

const onItsHostOrTarget: Search = ({ address, identity }, { devices }) => {
  if (address.kind === 'iscsi') return [wider({ ...address.url, lun: null })];
  const matches = identity ? unitsLike(identity, devices.facts) : [];
  return matches.map(({ name }) => ({ kind: 'kernel', name, siblings: 'wwid' }));
};

const onItsPortal: Search = ({ address }) =>
  address.kind === 'iscsi' ? [wider({ ...address.url, target: null, lun: null })] : [];

/** A portal that does not answer for one LUN would only be waited for again. */
const isSilent = ({ error }: Report): boolean => error?.code === 'connection-failed' || error?.code === 'timeout';

/** Gives a report on each saved name, and on each disk that turned up elsewhere. Other disks are only identified. */
export async function findSaved(disks: readonly SavedDisk[], run: Run, read: ReadUnit): Promise<Report[]> {
  let sought = disks.filter(({ identity }) => identity);
  let reports: Report[] = [];
  for (const search of [underItsName, onItsHostOrTarget, onItsPortal]) {
    const wanted = new Set(sought.map(({ identity }) => identityText(identity)));
    const addresses = new Map(sought.flatMap((disk) => search(disk, run)).map((address) => [address.name, address]));
    const found = await eachUnit([...addresses.values()], run, (unit, ...rest) =>
      wanted.has(identityText(unit.identity)) ? read(unit, ...rest) : Promise.resolve({}),
    );
    const kept = found.filter(({ identity }) => search === underItsName || wanted.has(identityText(identity)));
    reports = [...reports, ...kept];
    const seen = new Set(reports.map(({ identity }) => identityText(identity)));
    const silent = new Set(reports.filter(isSilent).map(({ device }) => device));
    sought = sought.filter(
      ({ identity, address }) =>
        !seen.has(identityText(identity)) && !(address.kind === 'iscsi' && silent.has(address.name)),
    );
    if (sought.length === 0) break;
  }
  return reports;
}

/** Finds this host's logical units by WWID or serial number, from what the kernel read when it found them. */
import { ScsiprError } from '../../errors.ts';
import { decodeIdentification, decodeSerial } from '../../scsi/inquiry.ts';
import { listOf } from '../../text.ts';
import type { HostFacts } from '../host-facts.ts';
import type { Identity } from '../identify.ts';
import type { Wanted } from '../identity-name.ts';
import {
  mapFolderAbove,
  mapNameOf,
  mapNodeOf,
  pathsOfMap,
  type KernelDevice,
  type KernelPath,
} from './kernel-device.ts';
import { groups } from './local-devices.ts';
import { readBinary, readValue } from './sysfs.ts';

interface Recorded extends Pick<Identity, 'wwid' | 'serial'> {
  /** The kernel can prefer another of the unit's designators. */
  readonly kernelWwid: string | null;
}

export interface Match extends KernelDevice {
  /** Its map, or else its first path. */
  readonly name: string;
  readonly recorded: Recorded;
}

/** Lasts as long as the list of local devices does. */
const records = new WeakMap<readonly KernelPath[], Recorded>();

function recordOf(paths: readonly KernelPath[]): Recorded {
  const known = records.get(paths);
  if (known) return known;
  const folder = paths[0]?.folder ?? '';
  const [identification, serial] = [readBinary(folder, 'vpd_pg83'), readBinary(folder, 'vpd_pg80')];
  const recorded = {
    wwid: identification && decodeIdentification(identification).wwid,
    serial: serial && decodeSerial(serial),
    kernelWwid: readValue(folder, 'wwid'),
  };
  records.set(paths, recorded);
  return recorded;
}

const fits = (wanted: Wanted, { wwid, kernelWwid, serial }: Recorded): boolean =>
  'wwid' in wanted ? wanted.wwid === wwid || wanted.wwid === kernelWwid : wanted.serial === serial;

/** More than one means twins, or paths that cannot be told from twins. */
export function unitsWith(wanted: Wanted, facts: HostFacts): Match[] {
  const matches = new Map<string, Match>();
  for (const group of groups(facts).values()) {
    const recorded = recordOf(group);
    if (!fits(wanted, recorded)) continue;
    const map = group.map(mapFolderAbove).find((folder) => folder !== null);
    const name = (map && mapNodeOf(map)) ?? group[0]?.name ?? '';
    // A path of the map whose identity the kernel could not read still counts.
    const all = [...(map ? pathsOfMap(map) : []), ...group];
    const paths = [...new Map(all.map((path) => [path.name, path])).values()];
    const twin = matches.get(name);
    const differs = twin && (twin.recorded.wwid !== recorded.wwid || twin.recorded.serial !== recorded.serial);
    matches.set(differs ? (group[0]?.name ?? '') : name, { name, recorded, paths, map: map ? mapNameOf(map) : null });
  }
  return [...matches.values()];
}

/** The local units that have the identity of one that has been opened. */
export function unitsLike({ wwid, serial }: Identity, facts: HostFacts): Match[] {
  const wanted = wwid ? { wwid } : serial ? { serial } : null;
  return (wanted ? unitsWith(wanted, facts) : []).filter(
    ({ recorded }) => !serial || !recorded.serial || recorded.serial === serial,
  );
}

export function onlyUnitWith(wanted: Wanted, name: string, facts: HostFacts): Match {
  const [match, ...twins] = unitsWith(wanted, facts);
  if (!match) {
    throw new ScsiprError(
      'device-not-found',
      `This host has no disk or tape with that ${'wwid' in wanted ? 'WWID' : 'serial number'}.`,
      'Check it, or rescan. `scsipr status --all` lists the local devices.',
    );
  }
  if (twins.length === 0) return match;
  throw new ScsiprError(
    'cannot-open',
    `${name} matches ${listOf([match, ...twins].map((unit) => unit.name))}, which may be different disks.`,
    'Name the one that you mean by its path. `scsipr status` shows each.',
  );
}

/** After a LUN is remapped, the kernel still has the identity of the disk that was there. */
export function staleError({ recorded }: Match, path: string, now: Identity): ScsiprError | null {
  const field = (['wwid', 'serial'] as const).find((key) => recorded[key] && now[key] && recorded[key] !== now[key]);
  if (!field) return null;
  return new ScsiprError(
    'cannot-open',
    `The kernel knows ${path} as ${recorded[field]}, but it now leads to ${now[field]}.`,
    'Remove the stale path and rescan.',
  );
}

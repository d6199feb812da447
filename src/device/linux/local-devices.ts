/** The disks, tapes and changers that this host's kernel has, by logical unit. */
import { basename } from 'node:path';
import type { KernelAddress, Siblings } from '../address.ts';
import type { HostFacts } from '../host-facts.ts';
import { quirksOf } from '../quirks.ts';
import { inspectNode, mapAbove, pathAt, type KernelDevice, type KernelPath } from './kernel-device.ts';
import { placeOf } from './place.ts';
import { entriesOf, naturally, readValue, resolved } from './sysfs.ts';

const DEVICES = '/sys/class/scsi_device';

/** Disk, tape, medium changer, simplified disk and zoned disk. */
const TYPES = ['0', '1', '8', '14', '20'];

/**
 * What paths to one logical unit share. A WWID alone can repeat: LIO's holds only the start of the
 * serial number, and every tgt host counts from the same one. Two of those can have one target name as
 * well, so paths to different tgt portals are taken for one unit only where a multipath map says so.
 */
function wwidOf(path: KernelPath): string | null {
  const { folder } = path;
  const wwid = folder && readValue(folder, 'wwid');
  if (!folder || !wwid) return null;
  const { repeatsWwids } = quirksOf({ vendor: readValue(folder, 'vendor'), product: null });
  const server = repeatsWwids ? (mapAbove(path) ?? placeOf(path)) : null;
  return [wwid, readValue(folder, 'vpd_pg80'), server].join(' ');
}

function localPaths(): KernelPath[] {
  return entriesOf(DEVICES)
    .sort(naturally)
    .flatMap((name) => resolved(DEVICES, name, 'device') ?? [])
    .filter((folder) => TYPES.includes(readValue(folder, 'type') ?? ''))
    .map(pathAt);
}

/** The paths by WWID, read once: a host can have thousands. */
export function groups(facts: HostFacts): Map<string, KernelPath[]> {
  if (facts.disks) return facts.disks;
  const byWwid = new Map<string, KernelPath[]>();
  for (const path of localPaths()) {
    const key = wwidOf(path) ?? path.name;
    byWwid.set(key, [...(byWwid.get(key) ?? []), path]);
  }
  return (facts.disks = byWwid);
}

/** Widens a device to all the paths with its WWID. With `map`, a multipath map alone says which they are. */
export function withSiblings(device: KernelDevice, scope: Siblings, facts: HostFacts): KernelDevice {
  const [path] = device.paths;
  if (!path) return device;
  const map = device.map ?? mapAbove(path);
  if (scope !== 'wwid' && map !== null && resolved('/dev/mapper', map)) return inspectNode(`/dev/mapper/${map}`);
  if (scope === 'map-only') return device;
  return { map: device.map, paths: groups(facts).get(wwidOf(path) ?? '') ?? device.paths };
}

/** How many of this host's paths to a logical unit go through the adapter of this one. */
export function pathsFromAdapter(path: KernelPath, facts: HostFacts): number {
  const adapterOf = ({ folder }: KernelPath): string | undefined => basename(folder ?? '').split(':')[0];
  return (
    groups(facts)
      .get(wwidOf(path) ?? '')
      ?.filter((other) => adapterOf(other) === adapterOf(path)).length ?? 1
  );
}

/** One address for each logical unit: its multipath map if it has one, or else its first path. */
export function localDevices(facts: HostFacts): KernelAddress[] {
  return [...groups(facts).values()].map((paths) => {
    const map = paths.map(mapAbove).find((name) => name !== null && resolved('/dev/mapper', name));
    return { kind: 'kernel', name: map ? `/dev/mapper/${map}` : (paths[0]?.name ?? ''), siblings: 'wwid' };
  });
}

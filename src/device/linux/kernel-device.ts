/** Finds out from sysfs what a device node is, without opening it. */
import { statSync, type BigIntStats } from 'node:fs';
import { basename, dirname } from 'node:path';
import { errnoOf, ScsiprError } from '../../errors.ts';
import { listOf } from '../../text.ts';
import { systemError } from '../../transport/sg/result.ts';
import type { Obstacle } from '../path.ts';
import { entriesOf, naturally, readValue, resolved } from './sysfs.ts';

export interface KernelPath {
  /** What people call it, such as /dev/sdb. */
  readonly name: string;
  /** The node to send commands through, or null if there is no safe one. */
  readonly node: string | null;
  /** The SCSI device's folder in sysfs, where there is a sysfs. */
  readonly folder: string | null;
  /** The kernel has deleted it, and a multipath map still lists it. */
  readonly deleted?: true;
}

export interface KernelDevice {
  /** The device-mapper name, if this is a multipath map. */
  readonly map: string | null;
  readonly paths: readonly KernelPath[];
}

const SG_MAJOR = 21n;
const USE_SCSI = 'Give a SCSI disk or tape: /dev/sd*, /dev/sg*, a multipath map or an iscsi:// URL.';

/** glibc's encoding of dev_t. */
const majorOf = ({ rdev }: BigIntStats): bigint => ((rdev >> 8n) & 0xfffn) | ((rdev >> 32n) & ~0xfffn);
const minorOf = ({ rdev }: BigIntStats): bigint => (rdev & 0xffn) | ((rdev >> 12n) & 0xffffff00n);
const numbersOf = (stats: BigIntStats): string => `${majorOf(stats)}:${minorOf(stats)}`;

/** The node in /dev of a SCSI device's sg or block child. In a container it can be absent, or another device's. */
function childNode(folder: string, kind: 'scsi_generic' | 'block'): string | null {
  const [name] = entriesOf(folder, kind);
  if (!name) return null;
  const stats = statSync(`/dev/${name}`, { bigint: true, throwIfNoEntry: false });
  const rightKind = kind === 'block' ? stats?.isBlockDevice() : stats?.isCharacterDevice();
  return stats && rightKind && numbersOf(stats) === readValue(folder, kind, name, 'dev') ? `/dev/${name}` : null;
}

/**
 * The sg node is preferred. Opening a tape's own node can reserve or rewind the drive, and a process
 * cannot be ended while it waits for SG_IO on a block node.
 */
export function pathAt(folder: string): KernelPath {
  const [generic, block] = [childNode(folder, 'scsi_generic'), childNode(folder, 'block')];
  return { name: block ?? generic ?? basename(folder), node: generic ?? block, folder };
}

export const isMultipath = (blockFolder: string): boolean =>
  readValue(blockFolder, 'dm/uuid')?.startsWith('mpath-') ?? false;

export const mapNameOf = (blockFolder: string): string => readValue(blockFolder, 'dm/name') ?? basename(blockFolder);

/** Null unless the name is a block device that sysfs knows. */
export function blockFolderOf(name: string): string | null {
  try {
    const stats = statSync(name, { bigint: true });
    return stats.isBlockDevice() ? resolved('/sys/dev/block', numbersOf(stats)) : null;
  } catch {
    return null;
  }
}

export const mapNodeOf = (blockFolder: string): string | null =>
  [`/dev/mapper/${mapNameOf(blockFolder)}`, `/dev/${basename(blockFolder)}`].find(
    (node) => blockFolderOf(node) === blockFolder,
  ) ?? null;

export function mapFolderAbove({ folder }: KernelPath): string | null {
  const [block] = folder ? entriesOf(folder, 'block') : [];
  const holders = block ? entriesOf('/sys/class/block', block, 'holders') : [];
  const map = holders.map((name) => `/sys/class/block/${name}`).find(isMultipath);
  return map ? resolved(map) : null;
}

/** The multipath map that a path belongs to. */
export function mapAbove(path: KernelPath): string | null {
  const map = mapFolderAbove(path);
  return map && mapNameOf(map);
}

export function scsiFolderOf(nodeFolder: string): string | null {
  const isScsi = basename(resolved(nodeFolder, 'device/subsystem') ?? '') === 'scsi';
  return isScsi ? resolved(nodeFolder, 'device') : null;
}

export const pathsOfMap = (blockFolder: string): KernelPath[] =>
  entriesOf(blockFolder, 'slaves')
    .sort(naturally)
    .flatMap((slave): KernelPath[] => {
      const scsi = scsiFolderOf(`/sys/class/block/${slave}`);
      if (scsi) return [pathAt(scsi)];
      return resolved('/sys/class/block', slave)
        ? []
        : [{ name: `/dev/${slave}`, node: null, folder: null, deleted: true }];
    });

/** What keeps the kernel from writing to a path's block device, though SG_IO would. */
export function obstacleOn({ folder }: KernelPath): Obstacle | undefined {
  const [block] = folder ? entriesOf(folder, 'block') : [];
  if (!folder || !block) return undefined;
  if (readValue(folder, 'block', block, 'size') === '0') return 'no-size';
  return readValue(folder, 'block', block, 'ro') === '1' ? 'read-only' : undefined;
}

export function nvmeError(name: string): ScsiprError {
  return new ScsiprError(
    'nvme',
    `${name} is an NVMe device, and NVMe has reservation commands of its own.`,
    'Use nvme-cli: `nvme resv-report` shows who holds it.',
  );
}

function partitionError(name: string, whole: string): ScsiprError {
  return new ScsiprError(
    'partition',
    `${name} is a partition, and a reservation always covers the whole disk.`,
    `Use ${whole}, if all of it is meant.`,
  );
}

function inspectMapped(name: string, folder: string): KernelDevice {
  const below = entriesOf(folder, 'slaves').sort(naturally);
  const shown = below.map((slave) =>
    slave.startsWith('dm-') ? `/dev/mapper/${mapNameOf(`/sys/class/block/${slave}`)}` : `/dev/${slave}`,
  );
  if (/^part\d+-/.test(readValue(folder, 'dm/uuid') ?? '')) throw partitionError(name, listOf(shown));
  if (below.some((slave) => slave.startsWith('nvme'))) throw nvmeError(name);
  const paths = pathsOfMap(folder);
  if (!isMultipath(folder) || paths.length < below.length) {
    const hint = shown.length > 0 ? `Use what it lies on: ${listOf(shown)}.` : USE_SCSI;
    throw new ScsiprError(
      'not-scsi',
      `${name} is a device-mapper volume, not a SCSI device or a map of paths to one.`,
      hint,
    );
  }
  if (paths.length === 0) {
    throw new ScsiprError(
      'cannot-open',
      `The multipath map ${name} has no paths.`,
      'Restore one; see `multipath -ll`.',
    );
  }
  return { map: mapNameOf(folder), paths };
}

function statsOf(name: string): BigIntStats {
  try {
    return statSync(name, { bigint: true });
  } catch (error) {
    if (errnoOf(error) === 'EACCES') throw systemError(name, 'open', 'EACCES');
    throw new ScsiprError(
      'device-not-found',
      `${name} does not exist.`,
      'Check the name. `scsipr status --all` lists the local devices.',
    );
  }
}

export function inspectNode(name: string): KernelDevice {
  const stats = statsOf(name);
  const isBlock = stats.isBlockDevice();
  if (!isBlock && !stats.isCharacterDevice()) {
    throw new ScsiprError('not-scsi', `${name} is a file or a folder, not a SCSI device.`, USE_SCSI);
  }
  const isGeneric = !isBlock && majorOf(stats) === SG_MAJOR;
  const folder = resolved('/sys/dev', isBlock ? 'block' : 'char', numbersOf(stats));
  // Without a sysfs, only the ioctl can tell.
  if (!folder && (isBlock || isGeneric)) return { map: null, paths: [{ name, node: name, folder: null }] };

  if (folder && /\/(nvme|ng)\d[^/]*$/.test(folder)) throw nvmeError(name);
  if (folder && readValue(folder, 'partition') !== null)
    throw partitionError(name, `/dev/${basename(dirname(folder))}`);
  if (folder && readValue(folder, 'dm/name') !== null) return inspectMapped(name, folder);
  const scsi = folder && scsiFolderOf(folder);
  if (!scsi) throw new ScsiprError('not-scsi', `${name} is not a SCSI device.`, USE_SCSI);
  const node = isGeneric ? name : (childNode(scsi, 'scsi_generic') ?? (isBlock ? name : null));
  return { map: null, paths: [{ name, node, folder: scsi }] };
}

/** Why the kernel would not get a command through, if it already knows. */
export function pathTrouble({ name, node, folder, deleted }: KernelPath): ScsiprError | null {
  if (deleted)
    return new ScsiprError(
      'cannot-open',
      `The kernel has deleted ${name}.`,
      'Rescan, then reload the map: multipath -r',
    );
  const state = (folder && readValue(folder, 'state')) ?? 'running';
  if (state !== 'running') {
    return new ScsiprError(
      'cannot-open',
      `The kernel has ${name} in the state "${state}".`,
      'Restore the path (see dmesg), or use another one.',
    );
  }
  if (node !== null) return null;
  return new ScsiprError(
    'cannot-open',
    `${name} has no /dev/sg* node, and opening a tape's own node could reserve or rewind it.`,
    'Load the driver: modprobe sg',
  );
}

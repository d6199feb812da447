/** What on this host uses a disk, through any of the kernel's paths to it. */
import { closeSync, constants, openSync, readdirSync, readlinkSync } from 'node:fs';
import { basename } from 'node:path';
import { errnoOf } from '../../errors.ts';
import { HostFacts } from '../host-facts.ts';
import { isKernelUnit, type Unit } from '../unit.ts';
import { unitsLike } from './by-identity.ts';
import { blockFolderOf, inspectNode, isMultipath, mapNameOf } from './kernel-device.ts';
import { withSiblings } from './local-devices.ts';
import { mountPointsOf } from './mounts.ts';
import { entriesOf, readValue, resolved } from './sysfs.ts';

export interface Uses {
  /** Such as "sdb1 is mounted on /data". */
  readonly found: readonly string[];
  /** False if some process would not show its open files. */
  readonly complete: boolean;
}

/** They open every disk, and use none. */
const DISK_MONITORS = ['multipathd', 'systemd-udevd', '(udev-worker)', 'udevd'];

/** The sysfs folder of the SCSI device behind a path's name. Two names with one folder are one nexus. */
export const scsiFolderNamed = (name: string): string | null => inspectNode(name).paths[0]?.folder ?? null;

function scsiFoldersOf(unit: Unit): string[] {
  const afresh = new HostFacts();
  const own = isKernelUnit(unit) ? unit.paths.map(({ name }) => withSiblings(inspectNode(name), 'wwid', afresh)) : [];
  return [...own, ...unitsLike(unit.identity, afresh)].flatMap(({ paths }) =>
    paths.flatMap(({ folder }) => folder ?? []),
  );
}

const holdersOf = (folder: string): string[] =>
  entriesOf(folder, 'holders').flatMap((name) => resolved(folder, 'holders', name) ?? []);

/** A multipath map and its partitions appear by themselves, so they are only other names for the disk. */
const isAlias = (folder: string): boolean =>
  isMultipath(folder) || /^part\d+-/.test(readValue(folder, 'dm/uuid') ?? '');

function withAliases(folder: string): string[] {
  const partitions = entriesOf(folder)
    .map((name) => `${folder}/${name}`)
    .filter((child) => basename(child).startsWith(basename(folder)) && readValue(child, 'partition') !== null);
  return [folder, ...[...partitions, ...holdersOf(folder).filter(isAlias)].flatMap(withAliases)];
}

const swapFiles = (): string[] => readValue('/proc/swaps')?.match(/^\S+/gm) ?? [];

/** This finds what no table here lists: a mount in another namespace, a member of a pool, a target's backstore. */
function isClaimed(folder: string): boolean {
  const node = [`/dev/${basename(folder)}`, `/dev/mapper/${mapNameOf(folder)}`].find(
    (name) => blockFolderOf(name) === folder,
  );
  try {
    if (node) closeSync(openSync(node, constants.O_RDONLY | constants.O_EXCL | constants.O_NONBLOCK));
    return false;
  } catch (error) {
    return errnoOf(error) === 'EBUSY';
  }
}

function kernelUses(folder: string): string[] {
  const isThis = (node: string | null = null): boolean => node?.[0] === '/' && blockFolderOf(node) === folder;
  const uses = [
    ...mountPointsOf(readValue(folder, 'dev')).map((point) => `is mounted on ${point}`),
    ...swapFiles().flatMap((node) => (isThis(node) ? 'is swap space' : [])),
    ...holdersOf(folder).flatMap((holder) => (isAlias(holder) ? [] : `lies beneath ${mapNameOf(holder)}`)),
    ...entriesOf('/sys/block').flatMap((name) =>
      name.startsWith('loop') && isThis(readValue('/sys/block', name, 'loop/backing_file'))
        ? `lies beneath ${name}`
        : [],
    ),
  ];
  const heldByAlias = withAliases(folder).some((each) => holdersOf(each).length > 0);
  if (uses.length === 0 && !heldByAlias && isClaimed(folder)) uses.push('is claimed by the kernel or a program');
  return uses.map((use) => `${mapNameOf(folder)} ${use}`);
}

function openFiles(blocks: readonly string[], generics: readonly string[]): Uses {
  const found: string[] = [];
  let complete = true;
  const shown = <T>(read: () => T): T | undefined => {
    try {
      return read();
    } catch (error) {
      complete &&= !['EACCES', 'EPERM'].includes(errnoOf(error));
      return undefined;
    }
  };
  for (const pid of entriesOf('/proc').filter((name) => /^\d+$/.test(name) && Number(name) !== process.pid)) {
    const program = readValue('/proc', pid, 'comm') ?? '';
    if (DISK_MONITORS.includes(program)) continue;
    for (const descriptor of shown(() => readdirSync(`/proc/${pid}/fd`)) ?? []) {
      const link = `/proc/${pid}/fd/${descriptor}`;
      const file = shown(() => readlinkSync(link));
      // A stat of any other file could hang on a dead server.
      if (file?.includes('/dev/') && (generics.includes(basename(file)) || blocks.includes(blockFolderOf(link) ?? '')))
        found.push(`${file} is open in ${program} (process ${pid})`);
    }
  }
  return { found, complete };
}

export function usesOf(units: readonly Unit[]): Uses {
  const devices = [...new Set(units.flatMap(scsiFoldersOf))];
  // A kernel device that sysfs does not know cannot be looked into.
  if (devices.length === 0) return { found: [], complete: !units.some(isKernelUnit) };
  const disks = devices.flatMap((folder) => entriesOf(folder, 'block').map((name) => `${folder}/block/${name}`));
  const blocks = [...new Set(disks.flatMap(withAliases))];
  const { found, complete } = openFiles(
    blocks,
    devices.flatMap((folder) => entriesOf(folder, 'scsi_generic')),
  );
  return { found: [...new Set([...blocks.flatMap(kernelUses), ...found])], complete };
}

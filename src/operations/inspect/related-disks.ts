/** Which disks belong to one cluster, as their keys show. */
import { groupBy } from '../../group-by.ts';
import { nodeName } from '../../scsi/transport-id-text.ts';
import type { Overview } from '../run/report.ts';

export type Disk = Pick<Overview, 'registrations'>;

/** How many clusters that have a key in common are told apart. The bound keeps the time linear. */
const MOST_SPLITS = 8;

const keysOf = ({ registrations }: Disk): bigint[] => [...new Set(registrations?.map(({ key }) => key))];

/** Disks that a chain of keys joins. Two clusters can both count from 1, so a key joins only under the same name. */
function linked<T extends Disk>(disks: readonly T[]): T[][] {
  const entries = disks.flatMap((disk) => disk.registrations?.map((entry) => ({ disk, entry })) ?? []);
  const nameless = new Set(entries.flatMap(({ entry }) => (entry.initiator ? [] : entry.key)));
  const parents = new Map<T, T>();
  const rootOf = (disk: T): T => {
    let root = disk;
    for (let parent = parents.get(root); parent; parent = parents.get(root)) {
      const next = parents.get(parent) ?? parent;
      parents.set(root, next);
      root = next;
    }
    return root;
  };
  const firstWith = new Map<string, T>();
  for (const { disk, entry } of entries) {
    const link = `${entry.key} ${entry.initiator && !nameless.has(entry.key) ? nodeName(entry.initiator) : ''}`;
    const first = firstWith.get(link) ?? disk;
    firstWith.set(link, first);
    const [ours, theirs] = [rootOf(disk), rootOf(first)];
    if (ours !== theirs) parents.set(ours, theirs);
  }
  return [...groupBy(disks, rootOf).values()];
}

/** One host, such as a backup server, can be on two clusters' disks. A disk goes where half of its keys are. */
function split<T extends Disk>(disks: readonly T[], splitsLeft: number): T[][] {
  const alike = groupBy(disks.map(keysOf), (keys) => keys.map(String).sort().join());
  const weightOf = (sets: bigint[][]): number => sets.length * (sets[0]?.length ?? 0);
  const usual = new Set([...alike.values()].reduce((a, b) => (weightOf(b) > weightOf(a) ? b : a))[0]);
  const sides = groupBy(disks, (disk) => {
    const keys = keysOf(disk);
    return 2 * keys.filter((key) => usual.has(key)).length >= Math.min(keys.length, 2 * usual.size);
  });
  const rest = splitsLeft > 0 ? linked(sides.get(false) ?? []) : [];
  return [sides.get(true) ?? [], ...rest.flatMap((group) => split(group, splitsLeft - 1))];
}

/** Each of `disks` has a key. */
export const clustersOf = <T extends Disk>(disks: readonly T[]): T[][] =>
  linked(disks).flatMap((group) => split(group, MOST_SPLITS));

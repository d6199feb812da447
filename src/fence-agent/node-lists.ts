/**
 * corosync's node lists as this node has seen them. A key by `id` is a position in that list. When the list changes, a
 * node keeps the key of its old position until it is unfenced again, and nothing on the disk says that it has.
 */
import type { Cluster, ClusterNode } from './corosync.ts';

/** Each node's position, by its name. */
export type NodeList = Readonly<Record<string, number>>;

export interface NodeLists {
  /** Oldest first. The last is the present one. */
  readonly lists: readonly NodeList[];
  /** The index of the oldest list under which a node of the present one may still be registered. */
  readonly oldestInUse: number;
  /** The index of the list under which this node was last unfenced. Null if another agent did that. */
  readonly unfencedUnder: number | null;
}

export const nameOf = ({ name, addresses }: ClusterNode): string => name ?? addresses[0] ?? '';

/** Gives `known` itself if the list is still the same. */
export function withPresentList(known: NodeLists | undefined, { nodes }: Cluster): NodeLists {
  const present = Object.fromEntries(nodes.map((node) => [nameOf(node), node.position]).sort()) as NodeList;
  if (!known) return { lists: [present], oldestInUse: 0, unfencedUnder: null };
  const isSame = JSON.stringify(known.lists.at(-1)) === JSON.stringify(present);
  return isSame ? known : { ...known, lists: [...known.lists, present] };
}

export interface Move {
  readonly name: string;
  readonly from: number;
  readonly to: number;
}

/** The old positions whose keys the nodes of the present list may still have. */
export function movesIn({ lists, oldestInUse }: NodeLists): Move[] {
  const present = new Map(Object.entries(lists.at(-1) ?? {}));
  return lists.slice(oldestInUse).flatMap((list) =>
    Object.entries(list).flatMap(([name, from]) => {
      const to = present.get(name);
      return to === undefined || to === from ? [] : { name, from, to };
    }),
  );
}

export interface Departure {
  readonly name: string;
  readonly position: number;
  /** The nodes that were listed with it. Any other may be the same machine under a new name. */
  readonly peers: readonly string[];
}

/** The nodes that have left the list. Nothing takes their keys off the disks. */
export function departuresIn({ lists }: NodeLists): Departure[] {
  const present = new Set(Object.keys(lists.at(-1) ?? {}));
  return lists.flatMap((list) =>
    Object.entries(list).flatMap(([name, position]) =>
      present.has(name) ? [] : { name, position, peers: Object.keys(list) },
    ),
  );
}

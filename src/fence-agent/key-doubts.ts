/** Why a derived key may not be the one that its node has. A wrong key is as absent as a fenced one, or is a bystander's. */
import { formatKey, type ListedKeys } from '../client/agent.ts';
import { ScsiprError } from '../errors.ts';
import { listOf } from '../text.ts';
import type { Cluster } from './corosync.ts';
import { hashesOf, isNameless, isOfCluster, keyByHash, keyById, type NamedNode } from './named-node.ts';
import { departuresIn, movesIn, nameOf, type Move, type NodeLists } from './node-lists.ts';
import type { KeyMethod } from './request.ts';

const UNFENCE_ALL =
  'Set key_value=hash, which does not shift, and Pacemaker unfences every node again. Or run `stonith_admin --unfence NODE` for every node, this one last.';

const doubt = (message: string, hint: string): ScsiprError => new ScsiprError('cannot-tell', message, hint);

export class DerivedKeys {
  constructor(
    readonly cluster: Cluster,
    readonly method: KeyMethod,
    private readonly history: NodeLists,
    /** The key of this node's last `on`. */
    private readonly own: bigint | undefined,
  ) {}

  /** This node's own key shows that the list has changed, even if no older list is on record. */
  ownShift(): ScsiprError | undefined {
    const { cluster, own } = this;
    const here = cluster.nodes.find(({ position }) => position === cluster.local);
    if (this.method !== 'id' || !here || own === undefined || !isOfCluster(cluster, own)) return undefined;
    const derived = this.byId(here.position);
    if (own === derived || hashesOf(cluster, here).includes(own)) return undefined;
    return doubt(
      `This node was unfenced as ${formatKey(own)}, but its place in corosync's list now gives ${formatKey(derived)}. So the other nodes' keys cannot be trusted either.`,
      UNFENCE_ALL,
    );
  }

  /** The keys that the other nodes of the list have or may have, by these methods. */
  othersOf({ name, key, listed }: NamedNode, methods: readonly KeyMethod[] = ['id', 'hash']): Set<bigint> {
    const { cluster } = this;
    // A name that was never listed may be another spelling of any node that is.
    const isKnown =
      listed ?? (cluster.nodes.some(isNameless) || departuresIn(this.history).some((each) => each.name === name));
    const rest = isKnown ? cluster.nodes.filter((node) => node !== listed) : [];
    const former = this.moves().flatMap((move) => (listed && move.name !== nameOf(listed) ? move.from : []));
    const keys = {
      id: listed ? [...rest.map(({ position }) => position), ...former].map((position) => this.byId(position)) : [],
      hash: rest.flatMap((node) => hashesOf(cluster, node)),
    };
    return new Set(methods.flatMap((method) => keys[method]).filter((each) => each !== key));
  }

  /** The keys on a disk that no node of the list accounts for. */
  straysIn({ keys }: ListedKeys): bigint[] {
    const { cluster, method, own } = this;
    const known = cluster.nodes.flatMap((node) =>
      method === 'id' ? this.byId(node.position) : hashesOf(cluster, node),
    );
    return [...keys].filter((key) => key !== own && !known.includes(key));
  }

  /** Whether a disk may have a second key of some node, or two nodes under one key. Only names tell. */
  needsNames(keys: ListedKeys): boolean {
    const { nodes, local } = this.cluster;
    if (this.method === 'id') return keys.crowded || this.straysIn(keys).length > 0;
    return this.straysIn(keys).length > nodes.filter((node) => isNameless(node) && node.position !== local).length;
  }

  /** Whether the disk shows that every node which has moved in the list has given up its old key. */
  isSettledOn({ keys }: ListedKeys): boolean {
    const { lists, unfencedUnder } = this.history;
    // An old key that is another node's new one looks the same either way. An `on` here says that all were unfenced again.
    const isReused = ({ from, to }: Move): boolean =>
      unfencedUnder === lists.length - 1 &&
      keys.has(this.byId(to)) &&
      this.cluster.nodes.some(({ position }) => position === from);
    return this.moves().every((move) => !keys.has(this.byId(move.from)) || isReused(move));
  }

  about(node: NamedNode, now: ListedKeys, first: ListedKeys): ScsiprError | undefined {
    return this.strayKey(node, now, first.keys.has(node.key)) ?? this.oldKey(node, first) ?? this.sharedKey(first);
  }

  /** Where the derived key was `found`, only a key with this cluster's prefix can be the node's. */
  private strayKey(node: NamedNode, now: ListedKeys, found: boolean): ScsiprError | undefined {
    const { cluster, method, own } = this;
    const { name, key, listed } = node;
    // A hash does not shift, and a second key would show by its initiator name.
    if (found && method === 'hash' && now.named) return undefined;
    const departed = departuresIn(this.history).filter(
      ({ peers }) => found || peers.includes(listed ? nameOf(listed) : name),
    );
    const known = new Set([
      key,
      own,
      // Half way through a change of key_value, a key by the other method may be the victim's old one.
      ...this.othersOf(node, found ? undefined : [method]),
      ...departed.map((each) => (method === 'id' ? this.byId(each.position) : keyByHash(cluster, each.name))),
    ]);
    const strays = [...now.keys].filter((each) => !known.has(each) && (!found || isOfCluster(cluster, each)));
    if (strays.length === 0 || this.fitsNamelessNodes(node, strays)) return undefined;
    return doubt(
      `The key of ${name} should be ${formatKey(key)}, but it may be registered as ${listOf(strays.map(formatKey), 'or')}, which no other node accounts for.`,
      `\`scsipr status\` shows whose each key is, and \`scsipr fence\` removes one that is left over. If it is a node's, check its name and key_value, and unfence every node again.`,
    );
  }

  /** Each other node that is listed by its address alone has one hash, which cannot be derived here. */
  private fitsNamelessNodes({ listed }: NamedNode, strays: readonly bigint[]): boolean {
    const { cluster } = this;
    const others = cluster.nodes.filter(
      (node) => isNameless(node) && node !== listed && node.position !== cluster.local,
    );
    const isHash = (key: bigint): boolean =>
      isOfCluster(cluster, key) && !cluster.nodes.some(({ position }) => this.byId(position) === key);
    const unknown = Number(!listed) + Number(cluster.local === undefined);
    return this.method === 'hash' && strays.every(isHash) && strays.length <= others.length - unknown;
  }

  private oldKey({ name, key, listed }: NamedNode, first: ListedKeys): ScsiprError | undefined {
    const move = this.moves().find(
      (each) =>
        first.keys.has(this.byId(each.from)) &&
        ((listed && each.name === nameOf(listed)) || this.byId(each.from) === key),
    );
    if (!move || this.isSettledOn(first)) return undefined;
    return doubt(
      `The key of ${name} should be ${formatKey(key)}, but corosync's list has changed, and ${move.name} may still be registered as ${formatKey(this.byId(move.from))}.`,
      UNFENCE_ALL,
    );
  }

  /** Two hosts under one key show a shift that this node has not seen. A node that has left may be one of the two. */
  private sharedKey({ extraHosts }: ListedKeys): ScsiprError | undefined {
    const departed = departuresIn(this.history);
    const leftOver = (key: bigint): number =>
      new Set(departed.flatMap(({ name, position }) => (this.byId(position) === key ? name : []))).size;
    const [shared] =
      [...extraHosts].find(([key, extra]) => isOfCluster(this.cluster, key) && extra > leftOver(key)) ?? [];
    if (this.method !== 'id' || shared === undefined) return undefined;
    return doubt(
      `Several hosts are registered as ${formatKey(shared)}, so the nodes' keys have shifted.`,
      `\`scsipr status\` names them. ${UNFENCE_ALL}`,
    );
  }

  /** Those of the other nodes. This node knows its own key. */
  private moves(): Move[] {
    return movesIn(this.history).filter(({ to }) => to !== this.cluster.local);
  }

  private byId(position: number): bigint {
    return keyById(this.cluster, position);
  }
}

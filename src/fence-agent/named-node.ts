/** The node that an action is about, and its key. The derivation is fence_scsi's, and so may never change. */
import { createHash } from 'node:crypto';
import { formatKey } from '../client/agent.ts';
import { ScsiprError, usageError } from '../errors.ts';
import type { Cluster, ClusterNode } from './corosync.ts';
import type { KeyMethod } from './request.ts';

export interface NamedNode {
  readonly name: string;
  readonly key: bigint;
  /** Whether it is this node. Null if that cannot be told. */
  readonly isLocal: boolean | null;
  /** Set for a derived key: the half that all of the cluster's keys share, and the keys that other nodes may have. */
  readonly derived?: { readonly prefix: bigint; readonly others: ReadonlySet<bigint> };
}

const digest = (text: string): string => createHash('md5').update(text).digest('hex').slice(0, 4);

export function deriveNamedNode(cluster: Cluster, name: string, method: KeyMethod): NamedNode {
  const prefix = digest(cluster.name);
  // The position's decimal digits are read as hexadecimal ones.
  const byId = ({ position }: ClusterNode): bigint => BigInt(`0x${prefix}${String(position).padStart(4, '0')}`);
  const byHash = (text: string): bigint => BigInt(`0x${prefix}${digest(text)}`);
  const hashesOf = (node: ClusterNode): bigint[] => (node.name ? [node.name] : node.addresses).map(byHash);

  const { nodes, local } = cluster;
  const node = nodes.find((each) => each.name === name) ?? nodes.find(({ addresses }) => addresses.includes(name));
  const key = method === 'hash' ? byHash(name) : node && byId(node);
  if (key === undefined)
    throw usageError(`${name} is not in corosync's node list.`, 'Use its name as `corosync-cmapctl nodelist` has it.');
  const rest = nodes.filter((each) => each !== node);
  if (key === 0n || (method === 'hash' && rest.some((each) => hashesOf(each).includes(key))))
    throw new ScsiprError(
      'guard-refused',
      `The key of ${name} would be ${formatKey(key)}, which ${key === 0n ? 'no registration can have' : 'is that of another node too'}.`,
      'Use the other key_value on every node.',
    );
  // A name that is not listed may be another spelling of any node that is.
  const others = new Set(node ? rest.flatMap((each) => [byId(each), ...hashesOf(each)]) : []);
  const isLocal = local === undefined ? null : node?.position === local;
  return { name, key, isLocal, derived: { prefix: BigInt(`0x${prefix}`), others } };
}

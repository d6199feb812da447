/** The node that an action is about, and its key. The derivation is fence_scsi's, and so may never change. */
import { createHash } from 'node:crypto';
import { formatKey } from '../client/agent.ts';
import { ScsiprError, usageError } from '../errors.ts';
import type { Cluster, ClusterNode } from './corosync.ts';
import { looksLikeKey, PLUG_AS_KEY_HINT, type KeyMethod } from './request.ts';

export interface NamedNode {
  readonly name: string;
  readonly key: bigint;
  /** Whether it is this node. Null if that cannot be told. */
  readonly isLocal: boolean | null;
  /** Its entry in corosync's list, if its key was derived and it has one. */
  readonly listed?: ClusterNode;
}

const digest = (text: string): string => createHash('md5').update(text).digest('hex').slice(0, 4);

/** The position's decimal digits are read as hexadecimal ones. */
export const keyById = (cluster: Cluster, position: number): bigint =>
  BigInt(`0x${digest(cluster.name)}${String(position).padStart(4, '0')}`);

export const keyByHash = (cluster: Cluster, name: string): bigint => BigInt(`0x${digest(cluster.name)}${digest(name)}`);

export const isOfCluster = (cluster: Cluster, key: bigint): boolean => key >> 16n === keyById(cluster, 0) >> 16n;

export const hashesOf = (cluster: Cluster, { name, addresses }: ClusterNode): bigint[] =>
  (name ? [name] : addresses).map((text) => keyByHash(cluster, text));

/** Pacemaker calls such a node by its host name, which is not in corosync's list. */
export const isNameless = ({ name, addresses }: ClusterNode): boolean =>
  name === undefined && addresses.every((address) => /^[\d.]+$|:/.test(address));

export function deriveNamedNode(cluster: Cluster, name: string, method: KeyMethod): NamedNode {
  const { nodes, local } = cluster;
  const listed = nodes.find((each) => each.name === name) ?? nodes.find(({ addresses }) => addresses.includes(name));
  const mayBeKey = !listed && looksLikeKey(name) && !nodes.some(isNameless);
  const key = method === 'hash' ? keyByHash(cluster, name) : listed && keyById(cluster, listed.position);
  if (key === undefined || mayBeKey)
    throw usageError(
      `${name} is not in corosync's node list.`,
      mayBeKey
        ? PLUG_AS_KEY_HINT
        : 'Use its name as `corosync-cmapctl nodelist` has it. For a list without names, set key_value=hash.',
    );
  if (
    key === 0n ||
    (method === 'hash' && nodes.some((each) => each !== listed && hashesOf(cluster, each).includes(key)))
  )
    throw new ScsiprError(
      'guard-refused',
      `The key of ${name} would be ${formatKey(key)}, which ${key === 0n ? 'no registration can have' : 'is that of another node too'}.`,
      'Use the other key_value on every node.',
    );
  const here = nodes.find(({ position }) => position === local);
  const isLocal = local === undefined || (!listed && here && isNameless(here)) ? null : listed?.position === local;
  return { name, key, isLocal, listed };
}

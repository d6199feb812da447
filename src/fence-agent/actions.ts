/** The actions that ask corosync or the devices. */
import { formatKey, type AgentClient, type ListedKeys, type Victim } from '../client/agent.ts';
import { sleep } from '../deadline.ts';
import { interrupted, ScsiprError, usageError } from '../errors.ts';
import type { Document } from '../output/document.ts';
import { readCluster, type Cluster } from './corosync.ts';
import type { Log } from './log.ts';
import { deriveNamedNode, isOfCluster, type NamedNode } from './named-node.ts';
import { ownKey, saveDevices, savedKey, saveKey } from './node-files.ts';
import type { Request } from './request.ts';
import type { ThisNode } from './this-node.ts';

export interface Context {
  readonly request: Request;
  readonly client: AgentClient;
  readonly self: ThisNode;
  readonly log: Log;
  readonly signal: AbortSignal;
}

/** `line` and `code` count only if the document is `ok`. */
export interface Outcome {
  readonly document: Document;
  readonly line?: string;
  readonly code?: number;
}

const STATUS_OFF = 2;

const clusterOf = ({ request, signal }: Context): Promise<Cluster> => readCluster(request, signal);

/** The cluster is unset where the key is given. */
async function namedNodeOf(context: Context): Promise<{ named: NamedNode; cluster?: Cluster }> {
  const { key, node, method } = context.request;
  if (key !== undefined) return { named: { name: node ?? 'the node', key, isLocal: null } };
  if (node === undefined) throw usageError('No node was named.', 'Give plug, or key.');
  const cluster = await clusterOf(context);
  const named = deriveNamedNode(cluster, node, method);
  context.log.key = named.key;
  return { named, cluster };
}

export async function on(context: Context): Promise<Outcome> {
  const { request, client, self, signal } = context;
  const { stateDir, aptpl, method } = request;
  const { named, cluster } = await namedNodeOf(context);
  const { name, key, isLocal } = named;
  if (isLocal === false)
    throw new ScsiprError(
      'guard-refused',
      `${name} is not this node, and on would give its key to this node's paths.`,
      `Run it on ${name}.`,
    );
  if (self.records.stoppedAsFenced)
    throw new ScsiprError(
      'guard-refused',
      'Another node fenced this one while an earlier on ran, and a repeat would let it back in.',
      `Reboot this node. Or, if the cluster means it to be unfenced now, remove ${self.records.fencedPath}.`,
    );
  const [lastKey, unfinished] = [savedKey(stateDir), self.records.previousKey()];
  const previousKey = unfinished ?? lastKey;
  if (lastKey !== undefined && lastKey !== key) self.records.savePreviousKey(previousKey);
  // First, so that no node is registered and yet unable to fence.
  saveKey(stateDir, key);
  if (cluster) self.deriveFrom(cluster, true);
  else self.records.saveNodeLists(undefined);
  const paths = new Map<string, string>();
  const document = await client.on(self.withKey(key), {
    aptpl: aptpl || undefined,
    previousKey,
    keysShift: cluster !== undefined && method === 'id',
    onFenced: () => self.records.saveFenced(),
    onPath: (device, path) => paths.set(device, path),
  });
  // A node that keeps its old key on every disk must still be able to fence with it.
  const untouched = !document.ok && document.changed === false && lastKey !== undefined;
  if (untouched) saveKey(stateDir, lastKey);
  if (document.ok || untouched) self.records.savePreviousKey(document.ok ? undefined : unfinished);
  if (!document.ok) return { document };
  // Last, as a watchdog starts to check a device once it is listed. The stock ones need a path.
  saveDevices(
    stateDir,
    client.names.map((device) => paths.get(device) ?? device),
  );
  await sleep(request.waitMs, signal);
  return { document, line: 'Success: Powered ON' };
}

function refuseIfShifted({ self }: Context, cluster: Cluster | undefined): void {
  const shift = cluster && self.deriveFrom(cluster).ownShift();
  if (shift) throw shift;
}

export async function off(context: Context): Promise<Outcome> {
  const { request, client, self, signal } = context;
  const { named, cluster } = await namedNodeOf(context);
  const key = ownKey(request.stateDir);
  if (named.isLocal !== true) refuseIfShifted(context, cluster);
  if (named.isLocal === true || named.key === key)
    throw new ScsiprError(
      'guard-refused',
      `A node cannot fence itself, and ${named.isLocal === true ? `${named.name} is this node` : `${formatKey(key)} is this node's key`}.`,
      'Run it on another node.',
    );
  // Before any reading, so that a node which is fenced meanwhile finds that out.
  await sleep(request.delayMs, signal);
  if (signal.aborted) throw interrupted();
  const document = await client.off(self.withKey(key), self.victim(named), request.allowNoAbort);
  if (!document.ok) return { document };
  if (document.changed === false) return { document, line: 'Success: Already OFF' };
  await sleep(request.waitMs, signal);
  return { document, line: 'Success: Powered OFF' };
}

/** ON while any device has the key. */
export async function status(context: Context): Promise<Outcome> {
  const { client, self } = context;
  const { named, cluster } = await namedNodeOf(context);
  const shift = cluster && self.deriveFrom(cluster).ownShift();
  const victim = self.victim(named);
  const document = await client.status({ ...victim, doubt: (now, first) => shift ?? victim.doubt(now, first) });
  const registered = document.devices.some(({ checks }) => checks?.some(({ ok }) => ok === true));
  return registered ? { document, line: 'Status: ON' } : { document, line: 'Status: OFF', code: STATUS_OFF };
}

/** `monitor` is told of no node, and so not whether `off` will be given a key. This node's own `on` shows that. */
async function clusterIfDerived(context: Context, own: bigint): Promise<Cluster | undefined> {
  if (context.request.key !== undefined) return undefined;
  if (typeof context.self.records.nodeLists()?.unfencedUnder === 'number') return clusterOf(context);
  const cluster = await clusterOf(context).catch(() => undefined);
  return cluster && isOfCluster(cluster, own) ? cluster : undefined;
}

/** Passes while this node can write, and `off` would succeed for every other node. */
export async function monitor(context: Context): Promise<Outcome> {
  const { request, client, self } = context;
  const own = ownKey(request.stateDir);
  refuseIfShifted(context, await clusterIfDerived(context, own));
  const { derived } = self;
  const needsNames = (keys: ListedKeys): boolean => derived?.needsNames(keys) ?? false;
  const victimsOn = (keys: ListedKeys): Victim[] => self.victimsOn(own, keys);
  return {
    document: await client.monitor(self.withKey(own), { allowNoAbort: request.allowNoAbort, victimsOn, needsNames }),
  };
}

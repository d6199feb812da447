/** The actions that reach devices. */
import { formatKey, type AgentClient } from '../client/agent.ts';
import { sleep } from '../deadline.ts';
import { interrupted, ScsiprError, usageError } from '../errors.ts';
import type { Document } from '../output/document.ts';
import { doubtAbout } from './key-doubts.ts';
import type { NamedNode } from './named-node.ts';
import { ownKey, saveDevices, savedKey, saveKey } from './node-files.ts';
import type { Request } from './request.ts';

/** `line` and `code` count only if the document is `ok`. */
export interface Outcome {
  readonly document: Document;
  readonly line?: string;
  readonly code?: number;
}

const STATUS_OFF = 2;

async function namedNodeOf(
  { key, node, method, cmapctl, timeoutMs }: Request,
  signal: AbortSignal,
): Promise<NamedNode> {
  if (key !== undefined) return { name: 'the node', key, isLocal: null };
  if (node === undefined) throw usageError('No node was named.', 'Give plug, or key.');
  const [{ readCluster }, { deriveNamedNode }] = await Promise.all([
    import('./corosync.ts'),
    import('./named-node.ts'),
  ]);
  return deriveNamedNode(await readCluster(cmapctl, timeoutMs, signal), node, method);
}

export async function on(request: Request, client: AgentClient, signal: AbortSignal): Promise<Outcome> {
  const { stateDir, aptpl } = request;
  const { name, key, isLocal } = await namedNodeOf(request, signal);
  if (isLocal === false)
    throw new ScsiprError(
      'guard-refused',
      `${name} is not this node, and on would give its key to this node's paths.`,
      `Run it on ${name}.`,
    );
  // First, so that no node is registered and yet unable to fence.
  saveKey(stateDir, key);
  const document = await client.join(key, aptpl || undefined);
  if (!document.ok) return { document };
  // Last, as a watchdog starts to check a device once it is listed.
  saveDevices(stateDir, client.names);
  await sleep(request.waitMs, signal);
  return { document, line: 'Success: Powered ON' };
}

export async function off(request: Request, client: AgentClient, signal: AbortSignal): Promise<Outcome> {
  const named = await namedNodeOf(request, signal);
  const key = ownKey(request.stateDir);
  if (named.isLocal === true || named.key === key)
    throw new ScsiprError(
      'guard-refused',
      `A node cannot fence itself, and ${named.isLocal === true ? `${named.name} is this node` : `${formatKey(key)} is this node's key`}.`,
      'Run it on another node.',
    );
  // Before any reading, so that a node which is fenced meanwhile finds that out.
  await sleep(request.delayMs, signal);
  if (signal.aborted) throw interrupted();
  const document = await client.fence(key, named.key, (keys, found) => doubtAbout(named, key, keys, found));
  if (!document.ok) return { document };
  if (document.changed === false) return { document, line: 'Success: Already OFF' };
  await sleep(request.waitMs, signal);
  return { document, line: 'Success: Powered OFF' };
}

/** ON while any device has the key. */
export async function status(request: Request, client: AgentClient, signal: AbortSignal): Promise<Outcome> {
  const named = await namedNodeOf(request, signal);
  const own = named.derived && named.isLocal !== true ? savedKey(request.stateDir) : undefined;
  const document = await client.keyStatus(named.key, (keys, found) => doubtAbout(named, own, keys, found));
  const registered = document.devices.some(({ checks }) => checks?.some(({ ok }) => ok === true));
  return registered ? { document, line: 'Status: ON' } : { document, line: 'Status: OFF', code: STATUS_OFF };
}

/** Passes while this node could fence: every device answers, and has its key. */
export async function monitor({ stateDir }: Request, client: AgentClient): Promise<Outcome> {
  return { document: await client.read('check', { registered: ownKey(stateDir) }) };
}

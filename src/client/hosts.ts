/** Finds the other hosts that a call names. */
import { usageError } from '../errors.ts';
import { nameOf, readLines, withoutComment } from '../input/text-file.ts';
import { LIMITS } from '../limits.ts';
import type { Hosts } from '../operations/cluster/ask-hosts.ts';
import type { Choice } from '../transport/ssh/inventory.ts';

interface HostSettings {
  readonly hosts?: readonly string[];
  readonly hostsFrom?: string;
  readonly inventory?: string;
  readonly sudo?: boolean;
  /** In milliseconds. */
  readonly timeout?: number;
}

/** A short --timeout is meant for dead hosts, and Ansible is slow to start. */
const INVENTORY_MS = 30_000;

const LIST_HINT = 'Name at least one host, as in --hosts node1,node2.';

function listedIn(lists: readonly string[]): Choice[] {
  const names = lists.flatMap((list) => list.split(',')).map((name) => name.trim());
  const choices = names.map((text, index) => ({ text, where: `Name ${index + 1} of --hosts` }));
  if (!names.some(Boolean)) throw usageError('--hosts names no host.', LIST_HINT);
  return choices.filter(({ text }) => text !== '');
}

function readFrom(path: string): Choice[] {
  const lines = readLines(path);
  if (lines.length === 0)
    throw usageError(`--hosts-from: ${nameOf(path)} names no host.`, 'Put one host on each line.');
  return lines.map(({ text, where }) => ({ text: withoutComment(text), where }));
}

function counted(hosts: Hosts): Hosts {
  const { length } = hosts.names;
  if (length === 0) throw usageError('The inventory, or the part of it that was named, has no hosts.', LIST_HINT);
  if (length <= LIMITS.hosts) return hosts;
  throw usageError(
    `${length} hosts are more than the limit of ${LIMITS.hosts}.`,
    'Name only the hosts that are connected to this storage.',
  );
}

/** Null if no host is named. */
export async function hostsIn(settings: HostSettings): Promise<Hosts | null> {
  const { hosts, hostsFrom: file, inventory, sudo = false, timeout = 0 } = settings;
  const choices = [...(hosts ? listedIn(hosts) : []), ...(file === undefined ? [] : readFrom(file))];
  if (inventory !== undefined) {
    const { readInventory } = await import('../transport/ssh/inventory.ts');
    const routes = await readInventory(inventory, choices, Math.max(timeout, INVENTORY_MS));
    return counted({ names: [...routes.keys()], sudo, routes });
  }
  if (choices.length > 0) {
    const { checkedDestination } = await import('../transport/ssh/destination.ts');
    return counted({ names: [...new Set(choices.map(({ text, where }) => checkedDestination(text, where)))], sudo });
  }
  if (!sudo) return null;
  throw usageError(
    '--sudo is for the reads on other hosts, and none is named.',
    'Add --hosts, --hosts-from or --inventory. For this host, run scsipr itself under sudo.',
  );
}

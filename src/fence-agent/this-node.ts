/** What the node that runs the agent knows: its own key and records, and the other nodes as corosync lists them. */
import { formatKey, type ListedKeys, type OwnNode, type Victim } from '../client/agent.ts';
import type { Cluster } from './corosync.ts';
import type { Warn } from './given.ts';
import { DerivedKeys } from './key-doubts.ts';
import { deriveNamedNode, isNameless, isOfCluster, type NamedNode } from './named-node.ts';
import { savedKey } from './node-files.ts';
import { nameOf, withPresentList, type NodeLists } from './node-lists.ts';
import { Records } from './records.ts';
import type { Request } from './request.ts';

export class ThisNode {
  readonly records: Records;
  /** Unset where the keys are given as parameters. */
  derived: DerivedKeys | undefined;
  private history: NodeLists | undefined;

  constructor(
    private readonly request: Request,
    warn: Warn,
  ) {
    this.records = new Records(request.stateDir, warn);
  }

  /** From now on keys are derived. Every action notes the node list, so that a later one sees it change. */
  deriveFrom(cluster: Cluster, unfencing = false): DerivedKeys {
    const { method, stateDir } = this.request;
    const known = this.records.nodeLists();
    const seen = withPresentList(known, cluster);
    if (seen !== known) this.records.saveNodeLists(seen);
    // That is saved only once every disk has been joined.
    this.history = unfencing ? { ...seen, unfencedUnder: seen.lists.length - 1 } : seen;
    return (this.derived = new DerivedKeys(cluster, method, this.history, savedKey(stateDir)));
  }

  withKey(key: bigint): OwnNode {
    const { registrationOn, saveRegistration } = this.records;
    return { key, registrationOn, saveRegistration, sawKeys: (disks) => this.forgetOldPositions(disks) };
  }

  victim(node: NamedNode): Victim {
    const { derived } = this;
    return {
      name: node.name,
      key: node.key,
      spared: derived?.othersOf(node) ?? new Set(),
      doubt: (now, first) => derived?.about(node, now, first),
      log: this.records.fenceLog(node.key),
    };
  }

  /** Every node that this one could be asked to fence. One whose name is unknown goes by a key that the disk has. */
  victimsOn(own: bigint, keys: ListedKeys): Victim[] {
    const { derived } = this;
    const byKey = (key: bigint): NamedNode => ({ name: `the node of ${formatKey(key)}`, key, isLocal: false });
    const unfinished = this.records.unfinishedVictims();
    if (!derived)
      return [...new Set([...keys.keys, ...unfinished])].flatMap((key) => (key === own ? [] : this.victim(byKey(key))));
    const { cluster, method } = derived;
    const named = cluster.nodes.filter((node) => method === 'id' || !isNameless(node));
    const unnamed = named.length < cluster.nodes.length ? [...derived.straysIn(keys), ...unfinished] : [];
    return [
      ...named.map((node) => deriveNamedNode(cluster, nameOf(node), method)),
      ...unnamed.filter((key) => isOfCluster(cluster, key)).map(byKey),
    ].flatMap((node) => (node.isLocal === true || node.key === own ? [] : this.victim(node)));
  }

  /** Later on, a node that is fenced would make the same disks look unsettled again. */
  private forgetOldPositions(disks: readonly ListedKeys[]): void {
    const { derived, history } = this;
    if (!derived || !history) return;
    const settled = disks.every((keys) => derived.isSettledOn(keys));
    const next = settled ? { ...history, oldestInUse: history.lists.length - 1 } : history;
    if (JSON.stringify(next) !== JSON.stringify(this.records.nodeLists())) this.records.saveNodeLists(next);
  }
}

/** What the fence agent knows of the cluster and keeps on this node. A `disk` is named by its identity. */
import type { ListedKeys } from '../../assess/listed-keys.ts';
import { nexusNameOf } from '../../assess/ownership.ts';
import { livePaths, type Reading } from '../../assess/registration.ts';
import { identityKey } from '../../assess/same-disk.ts';
import type { ScsiprError } from '../../errors.ts';

/** How this node was last seen to be registered on a disk. */
export interface OwnRegistration {
  readonly key: bigint;
  readonly nexuses: readonly string[];
}

export interface OwnNode {
  readonly key: bigint;
  registrationOn(disk: string): OwnRegistration | undefined;
  saveRegistration(disk: string, registration: OwnRegistration): void;
  /** Hears the keys of all of the action's disks, if all could be read. */
  sawKeys(disks: readonly ListedKeys[]): void;
}

/** What the fences of one victim have sent to one disk since the last that succeeded. */
export interface Unfinished {
  /** The keys for which a PREEMPT AND ABORT may have been carried out without its GOOD. */
  readonly unproven: readonly bigint[];
  /** The initiator names that the victim had. */
  readonly hosts: readonly string[];
  /** All keys that the disk had. */
  readonly keys: readonly bigint[];
}

/** It outlives the process, so that a repeat knows what its first try did. */
export interface FenceLog {
  read(disk: string, listed: ReadonlySet<bigint>): Unfinished | undefined;
  sending(disk: string, key: bigint, state: Omit<Unfinished, 'unproven'>): void;
  answered(disk: string, key: bigint, answer: 'good' | 'refused'): void;
  finish(disk: string): void;
  /** Tells the user how to make the agent forget. */
  readonly howToClear: string;
}

export interface Victim {
  readonly name: string;
  readonly key: bigint;
  /** The keys of the other nodes. */
  readonly spared: ReadonlySet<bigint>;
  /** Why the keys on a disk put its key in doubt. */
  readonly doubt: (now: ListedKeys, first: ListedKeys) => ScsiprError | undefined;
  readonly log: FenceLog;
}

export const saveRegistration = (node: OwnNode, reading: Reading): void =>
  node.saveRegistration(identityKey(reading.unit), { key: node.key, nexuses: livePaths(reading).map(nexusNameOf) });

/** Whether a live path is one that was not known to be registered, as after a new login. Null if there is no record. */
export function hasNewPath(node: Pick<OwnNode, 'registrationOn'>, reading: Reading): boolean | null {
  const known = node.registrationOn(identityKey(reading.unit))?.nexuses;
  return known ? livePaths(reading).some((path) => !known.includes(nexusNameOf(path))) : null;
}

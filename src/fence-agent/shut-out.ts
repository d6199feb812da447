/** The `fence` plan, with what an agent must add: nobody reads its warnings before the cluster acts on exit 0. */
import { isListed, type Snapshot } from '../device/state/snapshot.ts';
import { ScsiprError } from '../errors.ts';
import type { Change } from '../operations/change/plan.ts';
import { fence } from '../operations/change/plans/fence.ts';
import { formatKey } from '../scsi/key.ts';
import { DEFAULT_TYPE } from '../scsi/reservation-type.ts';
import { listOf } from '../text.ts';
import { allOf } from '../uncertain.ts';
import type { NamedNode } from './named-node.ts';

/**
 * A wrongly derived key is as absent as a fenced one, so the keys that remain must be other nodes'.
 * Where the derived key was `found`, only those that this cluster's name gives are in doubt.
 */
export function doubtAbout(
  named: NamedNode,
  own: bigint | undefined,
  now: Snapshot,
  found: boolean,
): ScsiprError | undefined {
  const { name, key, derived } = named;
  if (!derived) return undefined;
  const strays = [...new Set(now.registrations?.map((entry) => entry.key))].filter(
    (each) => each !== key && each !== own && !derived.others.has(each) && (!found || each >> 16n === derived.prefix),
  );
  if (strays.length === 0) return undefined;
  return new ScsiprError(
    'cannot-tell',
    `The key of ${name} should be ${formatKey(key)}, but it may be registered as ${listOf(strays.map(formatKey), 'or')}, which no other node accounts for.`,
    'Check key_value, and whether the node list has changed since unfencing. `scsipr status` shows whose each key is, and `scsipr fence` removes one.',
  );
}

export function shutOut(named: NamedNode, key: bigint): Change {
  const victim = named.key;
  const options = { key, victim, type: DEFAULT_TYPE, allowNoAbort: false };
  // The strict goal fails a host that writes under another key. The strict guard would fail a second survivor.
  const [strict, lenient] = [fence({ ...options, strict: true }), fence({ ...options, strict: false })];
  const doubt = ({ first, now }: { first: Snapshot; now: Snapshot }): ScsiprError | undefined =>
    doubtAbout(named, key, now, isListed(first, victim) === true);
  return {
    ...strict,
    // Over a URL the plan would register the caller, and a fenced node could fence back.
    guard: (disk) => lenient.guard?.(disk) ?? (isListed(disk.now, key) === false ? 'not-member' : undefined),
    *plan(disk) {
      return doubt(disk) ?? (yield* strict.plan(disk));
    },
    goal: (disk) => allOf([strict.goal(disk), doubt(disk) === undefined]),
  };
}

import { formatKey } from '../client/agent.ts';
import { ScsiprError } from '../errors.ts';
import { listOf } from '../text.ts';
import type { NamedNode } from './named-node.ts';

/**
 * A wrongly derived key is as absent as a fenced one, so the keys that remain must be other nodes'.
 * Where the derived key was `found`, only those that this cluster's name gives are in doubt.
 */
export function doubtAbout(
  named: NamedNode,
  own: bigint | undefined,
  keys: readonly bigint[],
  found: boolean,
): ScsiprError | undefined {
  const { name, key, derived } = named;
  if (!derived) return undefined;
  const strays = [...new Set(keys)].filter(
    (each) => each !== key && each !== own && !derived.others.has(each) && (!found || each >> 16n === derived.prefix),
  );
  if (strays.length === 0) return undefined;
  return new ScsiprError(
    'cannot-tell',
    `The key of ${name} should be ${formatKey(key)}, but it may be registered as ${listOf(strays.map(formatKey), 'or')}, which no other node accounts for.`,
    'Check key_value, and whether the node list has changed since unfencing. `scsipr status` shows whose each key is, and `scsipr fence` removes one.',
  );
}

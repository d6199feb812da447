import { hasKey, livePaths } from '../../../assess/registration.ts';
import type { Path } from '../../../device/path.ts';
import { quirksOf } from '../../../device/quirks.ts';
import { isListed, persistentIn, UNREADABLE } from '../../../device/state/snapshot.ts';
import { allOf } from '../../../uncertain.ts';
import { unless, type Change, type Intents } from '../plan.ts';
import { abortDeadlocks, isOursAs, isRemoved, registerPaths, rekey, sendPreempt } from './steps.ts';
export function preempt(options: Intents['preempt']): Change {
  const { key, victim, abort, type } = options;
  return {
    intent: { ...options, verb: 'preempt' },
    keys: [key],
    contended: true,
    dangerous: victim === 0n,
    // It is the one command that passes another nexus's ACA condition.
    despite: abort ? ['busy', 'aca-active'] : undefined,
    guard(disk) {
      if (disk.now === UNREADABLE && type === undefined) return 'type-unknown';
      return abort && abortDeadlocks(disk) ? 'loopback-abort' : undefined;
    },
    *plan(disk) {
      // Preempting one's own key, or everyone's, strips the sibling paths too. So find out first which have it.
      const strips = victim === key || victim === 0n;
      const paths: Path[] = [];
      for (const path of strips ? livePaths(disk) : []) {
        const asks =
          disk.unit.paths.length > 1 &&
          disk.now.capabilities !== null &&
          !quirksOf(disk.unit.identity).registerShiftsKeys;
        if (asks ? (yield rekey(disk, path, key, key)).ending === 'done' : hasKey(path, disk.now, key) !== false)
          paths.push(path);
      }
      return unless(yield* sendPreempt(disk, options)) ?? (yield* registerPaths(disk, paths, { key }));
    },
    goal(disk) {
      const held = persistentIn(disk.start);
      const element = options.element ?? held?.element ?? undefined;
      const taken = held?.key !== victim || isOursAs(disk, { key, type: type ?? held.type, element });
      return allOf([taken, isListed(disk.now, key), victim === key || victim === 0n || isRemoved(disk, victim)]);
    },
  };
}

import { isFree } from '../../../assess/goals.ts';
import { livePaths, namedKeys } from '../../../assess/registration.ts';
import { spc2In } from '../../../device/state/snapshot.ts';
import { unless, type Change, type Intents } from '../plan.ts';
import { registerPaths, sendAs } from './steps.ts';
/** CLEAR needs a registered nexus. `temporaryKey` is for a path that has no key. */
export function clear({ key: given }: Intents['clear'], temporaryKey: bigint): Change {
  return {
    intent: { verb: 'clear', key: given },
    keys: [given ?? temporaryKey],
    leaves: true,
    mapKey: null,
    dangerous: true,
    *plan(disk) {
      if (isFree(disk.now) === true) return undefined;
      // With no key to be seen, it would register one only to remove it.
      if (spc2In(disk.now) && given === undefined) return 'spc2';
      const [known] = given === undefined ? namedKeys(disk) : [given];
      const key = known ?? temporaryKey;
      const stop = known === undefined ? yield* registerPaths(disk, livePaths(disk).slice(0, 1), { key }) : undefined;
      return stop ?? unless(yield* sendAs(disk, { action: 'clear', key }));
    },
    goal: ({ now }) => isFree(now),
  };
}

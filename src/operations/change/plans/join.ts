import { isReservedAs, refusedPaths } from '../../../assess/goals.ts';
import { livePaths } from '../../../assess/registration.ts';
import { anySpc2, persistentIn } from '../../../device/state/snapshot.ts';
import { typeOf } from '../../../scsi/reservation-type.ts';
import { allOf } from '../../../uncertain.ts';
import type { Change, DiskRun, Intents, Reason } from '../plan.ts';
import { restoreAccess } from './restore-access.ts';
import { isRegisteredAsWanted, orphanWillDo, registerPaths, reserveIfFree, sendReserve } from './steps.ts';
export function join(options: Intents['join']): Change {
  const { key, type } = options;
  const guard = ({ now }: DiskRun): Reason | undefined =>
    anySpc2(now) ? 'spc2' : now.reservation && !isReservedAs(now, type) ? 'type-differs' : undefined;
  return {
    intent: { ...options, verb: 'join' },
    keys: [key],
    contended: true,
    mapKey: key,
    guard,
    *plan(disk) {
      if (disk.now.reservation && orphanWillDo(disk, options)) return undefined;
      const stop =
        (yield* registerPaths(disk, livePaths(disk), options)) ?? (yield* reserveIfFree(disk, options)) ?? guard(disk);
      // Our key may be an old session's, and under these types only the holder writes. RESERVE is GOOD only for it.
      const doubt = typeOf(type)?.write === 'holder' && persistentIn(disk.now)?.key === key && !disk.proofs.holder;
      if (!stop && doubt) yield* sendReserve(disk, options);
      // A path may have come back meanwhile.
      return stop ?? (yield* registerPaths(disk, livePaths(disk), options));
    },
    restoreAccess: (disk, path) => restoreAccess(disk, path, key),
    goal: (disk) =>
      allOf([
        isReservedAs(disk.now, type),
        orphanWillDo(disk, options) || isRegisteredAsWanted(disk, options),
        refusedPaths(disk).length === 0,
      ]),
  };
}

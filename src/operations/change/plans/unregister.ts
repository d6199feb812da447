import { isFree, isOnlyOurs } from '../../../assess/goals.ts';
import { deadRoutes, hasKey, holds, livePaths, namedKeys, registrationOf } from '../../../assess/registration.ts';
import type { Path } from '../../../device/path.ts';
import { isListed, spc2In } from '../../../device/state/snapshot.ts';
import { routesOf } from '../../../device/unit.ts';
import { unless, type Change, type DiskRun, type Intents, type Sent, type Steps } from '../plan.ts';
import { pathsFor, rekey, sendPreempt, wentDown } from './steps.ts';
function* unregisterPath(disk: DiskRun, path: Path, key: bigint | undefined): Steps {
  const { now, unit } = disk;
  const blindly = key === undefined;
  // A key that is listed for someone else is a surprise worth a conflict, unless the paths of a map explain it.
  const mayBeDone = !spc2In(now) && (blindly || unit.paths.length > 1 || isListed(now, key) === false);
  const removal = rekey(disk, path, key ?? 0n, 0n, blindly ? { action: 'register-and-ignore-existing-key' } : {});
  const asNobody = rekey(disk, path, 0n, 0n);
  const likely = !blindly && hasKey(path, now, key) !== false;
  let refusal: Sent | undefined;
  for (const attempt of !mayBeDone ? [removal] : likely ? [removal, asNobody] : [asNobody, removal]) {
    const sent = yield attempt;
    if (sent.ending !== 'conflict') return wentDown(disk, sent) ? undefined : unless(sent);
    if (attempt === removal) refusal = sent;
  }
  const wasJustRemoved = !mayBeDone && !spc2In(disk.now) && isListed(disk.now, key ?? 0n) === false;
  if (!wasJustRemoved) return refusal;
  return isFree(disk.now) === true ? undefined : yield* unregisterPath(disk, path, key);
}

/** A dead path cannot unregister itself, and would have access when it returns. A live one preempts it. */
function* stripDeadPaths(disk: DiskRun, key: bigint): Steps {
  const { now } = disk;
  const stranded = deadRoutes(disk).some((route) => hasKey(route, now, key) === true);
  if (!stranded || hasKey(pathsFor(disk, key)[0], now, key) !== true || !isOnlyOurs(disk, key)) return undefined;
  return unless(yield* sendPreempt(disk, { key, victim: key, abort: false }));
}

export function unregister({ key }: Intents['unregister']): Change {
  return {
    intent: { verb: 'unregister', key },
    keys: key === undefined ? [] : [key],
    leaves: true,
    mapKey: null,
    *plan(disk) {
      const [known] = key === undefined ? namedKeys(disk) : [key];
      let stop = known === undefined ? undefined : yield* stripDeadPaths(disk, known);
      // The holder goes last, so that the reservation protects the disk until the end.
      const isLast = (path: Path): number => Number(holds(path, disk.now) === true);
      for (const path of livePaths(disk).sort((a, b) => isLast(a) - isLast(b))) {
        if (isFree(disk.now) !== true) stop ??= yield* unregisterPath(disk, path, key);
      }
      return stop;
    },
    goal: (disk) =>
      routesOf(disk.unit).every((route) => !registrationOf(route, disk.now).own) &&
      (isFree(disk.now) === true || livePaths(disk).every((path) => disk.proofs.keys.get(path) === 0n)),
  };
}

import { hasLetGo, isOnlyOurs } from '../../../assess/goals.ts';
import { deadRoutes, hasKey, holds, livePaths } from '../../../assess/registration.ts';
import { reservationText } from '../../../assess/sameness.ts';
import { persistentIn } from '../../../device/state/snapshot.ts';
import { scopeOf } from '../../../scsi/pr-out.ts';
import { DEFAULT_TYPE } from '../../../scsi/reservation-type.ts';
import { order, unless, type Change, type DiskRun, type Intents, type Sent, type Steps } from '../plan.ts';
import { pathsFor, registerPaths, sendPreempt } from './steps.ts';
type Options = Intents['release'];

/** Only the holding nexus can release. If its path is down, a live one must take the reservation from it first. */
function holderIsDown(disk: DiskRun, { key, type }: Options): boolean {
  const { now } = disk;
  const held = persistentIn(now);
  if (!held || (type ?? held.type) !== held.type || livePaths(disk).some((path) => holds(path, now) === true))
    return false;
  return deadRoutes(disk).some((route) => holds(route, now) === true && hasKey(route, now, key) === true);
}

/** Where the device does not say which path holds it, each tries in turn: a release by another does nothing. */
function* sendRelease(disk: DiskRun, { key, type, element }: Options): Steps {
  const held = persistentIn(disk.now);
  const scope = scopeOf(element ?? held?.element);
  const failures: Sent[] = [];
  for (const path of pathsFor(disk, key)) {
    const sent = yield order(path, { action: 'release', key, type: type ?? held?.type ?? DEFAULT_TYPE, ...scope });
    if (sent.ending === 'done') return undefined;
    failures.push(sent);
    if (reservationText(disk.now) !== reservationText(sent.earlier)) break;
  }
  return (
    failures.find(({ ending }) => ending === 'declined') ??
    failures.find(({ ending }) => ending === 'idle') ??
    failures[0]
  );
}

export function release(options: Options): Change {
  const { key } = options;
  return {
    intent: { ...options, verb: 'release' },
    keys: [key],
    guard: (disk) => (holderIsDown(disk, options) && !isOnlyOurs(disk, key) ? 'dead-holder' : undefined),
    *plan(disk) {
      if (!disk.now.reservation) return undefined;
      const paths = livePaths(disk).filter((path) => hasKey(path, disk.now, key) === true);
      const stop = holderIsDown(disk, options)
        ? (unless(yield* sendPreempt(disk, { key, victim: key, abort: false })) ??
          (yield* registerPaths(disk, paths, { key })))
        : undefined;
      return stop ?? (yield* sendRelease(disk, options));
    },
    goal: ({ start, now }) => hasLetGo(start, now, key),
  };
}

/** The fence agent's `on`: a `join` that also removes what this host's earlier iSCSI sessions have left under its key. */
import { ownershipOf } from '../../../assess/ownership.ts';
import { deadRoutes, livePaths, type Reading } from '../../../assess/registration.ts';
import { withKey } from '../../../device/state/snapshot.ts';
import { routesOf, type Unit } from '../../../device/unit.ts';
import { unless, type Change, type DiskRun, type Intents, type Steps } from '../plan.ts';
import { join } from './join.ts';
import { needsNames, registerPaths, sendPreempt } from './steps.ts';

export interface UnfenceOptions extends Readonly<Intents['join']> {
  /** Whether another node may have this node's old or new key on a disk, and be changing its own at this moment. */
  readonly mayMeetOthers: (first: Reading) => boolean;
  /** Whether nothing on this host uses a disk. */
  readonly isIdle: (unit: Unit) => boolean;
}

/**
 * Only a preempt of the key itself removes an old session's registration, and it takes those of the live paths along.
 * So it is left out where that would fail I/O, cost a path that is down its key, or hit another host.
 */
function* dropOldSessions(disk: DiskRun, { key, isIdle }: UnfenceOptions): Steps {
  const owners = withKey(disk.now, key).map((entry) => ownershipOf(disk.unit, entry).owner);
  const onlyOurs = owners.every((owner) => owner === 'path' || owner === 'old-session');
  if (!owners.includes('old-session') || !onlyOurs || deadRoutes(disk).length > 0 || !isIdle(disk.unit))
    return undefined;
  return (
    unless(yield* sendPreempt(disk, { key, victim: key, abort: false })) ??
    (yield* registerPaths(disk, livePaths(disk), { key }))
  );
}

export function unfence(options: UnfenceOptions): Change {
  const { key, type, aptpl, mayMeetOthers } = options;
  const joining = join({ key, type, aptpl });
  return {
    ...joining,
    needsNames: (reading, isFirst) =>
      withKey(reading.now, key).length > routesOf(reading.unit).length ||
      (isFirst && (needsNames(reading) || mayMeetOthers(reading))),
    *plan(disk) {
      return (yield* joining.plan(disk)) ?? (yield* dropOldSessions(disk, options));
    },
  };
}

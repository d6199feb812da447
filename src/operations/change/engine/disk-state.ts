/** What the engine knows of each disk of a run, and the order in which the disks are changed. */
import { holds, type Proofs, type Reading } from '../../../assess/registration.ts';
import { identityKey } from '../../../assess/same-disk.ts';
import { persistentIn, type Snapshot } from '../../../device/state/snapshot.ts';
import type { ChangeRequest } from '../../../model/apply.ts';
import { inOrder } from '../../../text.ts';
import type { DiskRun, Sent, Stop } from '../plan.ts';
import type { Promises } from './promises.ts';

/** A disk's run as the engine keeps it, and what became of it. */
export interface MutableDiskRun extends DiskRun {
  now: Snapshot;
  start: Snapshot;
  seen: Snapshot[];
  readonly steps: Sent[];
  proofs: Proofs;
  readonly sameIdentity: MutableDiskRun[];
  alias: boolean;
  /** False when the last reading failed, so that `now` is out of date. */
  current: boolean;
  /** Whether the last reading asked the disk who may write. */
  probed: boolean;
  started: boolean;
  /** How many orders had been answered, on all disks, when its last whole reading began. */
  readAfter: number;
  /** The orders since its last reading, to any disk of its identity, that may have been carried out. */
  unread: { readonly request: ChangeRequest; readonly through: MutableDiskRun }[];
  /** Unset means success. */
  stop?: { readonly why: Stop; readonly at: Snapshot };
  /** What kept an undo from working. */
  stuck?: Stop;
}

/** Fails a disk, if there is a reason. The first reason stands. */
export function end(disk: MutableDiskRun, why: Stop | undefined): void {
  if (why) disk.stop ??= { why, at: disk.now };
}

/** Another name with this disk's identity, whose goal did not hold. What it has read may be true of this one too. */
export const unmetNameOf = ({ sameIdentity }: MutableDiskRun): MutableDiskRun | undefined =>
  sameIdentity.find(({ stop }) => stop?.why === 'unmet');

/** Hosts that race must meet on the same disk first. Of one disk's names, that of its holder leads. */
function inTurn(readings: readonly Reading[]): Reading[] {
  const ranked = readings.map((reading) => {
    const { unit, now } = reading;
    const leads = persistentIn(now)?.key && unit.paths.some((path) => holds(path, now) === true);
    return { reading, rank: `${identityKey(unit)} ${leads ? 0 : 1} ${unit.place}` };
  });
  return ranked.sort((a, b) => inOrder(a.rank, b.rank)).map(({ reading }) => reading);
}

/** In the order in which they are changed, which is the same on every host. */
export function disksFrom(readings: readonly Reading[], batch: boolean, promises: Promises): MutableDiskRun[] {
  const byIdentity = new Map<string, MutableDiskRun[]>();
  return inTurn(readings).map(({ unit, now }) => {
    const sameIdentity = byIdentity.get(identityKey(unit)) ?? [];
    const disk: MutableDiskRun = {
      unit,
      first: now,
      start: now,
      now,
      seen: [now],
      steps: [],
      proofs: promises.proofsAtFirst({ unit, now }),
      sameIdentity,
      alias: false,
      batch,
      current: true,
      probed: false,
      started: false,
      readAfter: 0,
      unread: [],
    };
    sameIdentity.push(disk);
    byIdentity.set(identityKey(unit), sameIdentity);
    return disk;
  });
}

/** The keys that `--victim` and `--victim-initiator` stand for on one disk. */
import { isMeantBy } from '../../../assess/ownership.ts';
import { isNamed } from '../../../assess/sameness.ts';
import type { Registration, Snapshot } from '../../../device/state/snapshot.ts';
import type { TransportId } from '../../../scsi/transport-id.ts';
import type { DiskRun, Reason, Victims } from '../plan.ts';

export const namedIn = (now: Snapshot, { victimInitiators }: Victims): Registration[] =>
  (now.registrations ?? []).filter((entry) => isMeantBy(victimInitiators, entry));

export const unlistedIn = (now: Snapshot, initiators: readonly TransportId[]): TransportId[] =>
  initiators.filter((initiator) => !now.registrations?.some((entry) => isMeantBy([initiator], entry)));

/** In one order on every host. A key that an initiator had at any reading counts. */
export function victimKeysOf({ first, seen }: Pick<DiskRun, 'first' | 'seen'>, options: Victims): bigint[] {
  const named = [first, ...seen].flatMap((now) => namedIn(now, options)).map(({ key }) => key);
  return [...new Set([...options.victims, ...named])].sort((a, b) => Number(a - b));
}

/** The registrations of other initiators that would go with a key of a named one. */
export function collateralOf(disk: DiskRun, options: Victims): Registration[] {
  const keys = victimKeysOf(disk, options).filter((key) => !options.victims.includes(key));
  return (disk.now.registrations ?? []).filter(
    (entry) => keys.includes(entry.key) && !isMeantBy(options.victimInitiators, entry),
  );
}

export function guardVictims(disk: DiskRun, options: Victims): Reason | undefined {
  if (options.victimInitiators.length === 0) return undefined;
  if (!disk.now.complete || !isNamed(disk.now)) return 'no-names';
  return collateralOf(disk, options).length > 0 ? 'initiator-shares-key' : undefined;
}

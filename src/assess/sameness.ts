/** Which registrations came and went between two snapshots. */
import { printedName } from '../scsi/transport-id-text.ts';
import { missingFrom, withKey, type Registration, type Snapshot } from '../device/state/snapshot.ts';

const isNamed = ({ registrations }: Snapshot): boolean => registrations?.every(({ initiator }) => initiator) ?? false;

const keysOnly = (snapshot: Snapshot): Snapshot => ({
  ...snapshot,
  registrations: snapshot.registrations?.map((entry) => ({ ...entry, initiator: null, targetPort: null })) ?? null,
});

/** Those that `earlier` has and `later` is seen to lack. Unless both name every nexus, it goes by the keys alone. */
export function departures(earlier: Snapshot, later: Snapshot): Registration[] {
  if (!later.complete) return [];
  return isNamed(earlier) && isNamed(later)
    ? missingFrom(later, earlier)
    : missingFrom(keysOnly(later), keysOnly(earlier));
}

export const arrivals = (earlier: Snapshot, later: Snapshot): Registration[] => departures(later, earlier);

/** The registrations in `now` of nexuses that had `key` in one of the snapshots, as far as the device names them. */
export function nexusesThatHad(key: bigint, seen: readonly Snapshot[], now: Snapshot): Registration[] {
  const ports = new Map<string, Set<number | null>>();
  for (const { initiator, targetPort } of seen.flatMap((snapshot) => withKey(snapshot, key))) {
    if (initiator) ports.set(printedName(initiator), (ports.get(printedName(initiator)) ?? new Set()).add(targetPort));
  }
  return (now.registrations ?? []).filter(({ initiator, targetPort }) => {
    const had = initiator && ports.get(printedName(initiator));
    return had && (targetPort === null || had.has(null) || had.has(targetPort));
  });
}

/** Joins READ KEYS, READ RESERVATION and READ FULL STATUS into one list. */
import type { PersistentReservation, StatusDescriptor } from '../../scsi/pr-in.ts';
import { isAllRegistrants } from '../../scsi/reservation-type.ts';
import type { Registration } from './snapshot.ts';

export function fromDescriptor({ key, holder, allTargetPorts, targetPort, initiator }: StatusDescriptor): Registration {
  return { key, holder, allTargetPorts, targetPort: allTargetPorts ? null : targetPort, initiator };
}

function tally(keys: readonly bigint[]): Map<bigint, number> {
  const counts = new Map<bigint, number>();
  for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1);
  return counts;
}

/** The listed keys that no descriptor accounts for. One with ALL_TG_PT stands for any number of its key. */
export function undescribed(keys: readonly bigint[], descriptors: readonly StatusDescriptor[]): bigint[] {
  const left = tally(descriptors.map(({ key }) => key));
  for (const { key, allTargetPorts } of descriptors) if (allTargetPorts) left.set(key, Infinity);
  return keys.filter((key) => {
    const remaining = left.get(key) ?? 0;
    left.set(key, remaining - 1);
    return remaining <= 0;
  });
}

/** Whether the descriptors show the same reservation. RESERVE and RELEASE leave the generation alone, so it cannot tell. */
export function agreeOnHolder(
  reservation: PersistentReservation | null,
  descriptors: readonly StatusDescriptor[],
  whole: boolean,
): boolean {
  const holders = descriptors.filter(({ holder }) => holder);
  if (!reservation) return holders.length === 0;
  if (holders.some(({ type }) => type !== reservation.type)) return false;
  if (isAllRegistrants(reservation.type)) return true;
  return holders.every(({ key }) => key === reservation.key) && (holders.length > 0 || !whole);
}

/** Each registration, with as much as is known of it. */
export function joinRegistrations(
  keys: readonly bigint[],
  reservation: PersistentReservation | null,
  descriptors: readonly StatusDescriptor[],
  trustHolderBits: boolean,
): Registration[] {
  const bare = undescribed(keys, descriptors);
  const described = descriptors.map(fromDescriptor);
  const unflagged = trustHolderBits ? bare : [...bare, ...described.map(({ key }) => key)];
  const sharers = unflagged.filter((key) => key === reservation?.key).length;
  const found = trustHolderBits && described.some(({ holder }) => holder === true);

  const holderByKey = (key: bigint): boolean | null => {
    if (!reservation) return false;
    if (isAllRegistrants(reservation.type)) return true;
    if (found || key !== reservation.key) return false;
    return sharers === 1 ? true : null;
  };
  const everyoneHolds = reservation !== null && isAllRegistrants(reservation.type);
  return [
    ...described.map((entry) =>
      trustHolderBits && !everyoneHolds ? entry : { ...entry, holder: holderByKey(entry.key) },
    ),
    ...bare.map((key) => ({ key, holder: holderByKey(key), allTargetPorts: null, targetPort: null, initiator: null })),
  ];
}

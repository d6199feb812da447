/** Words that many messages share. */
import type { ReportedNexus } from '../../device/nexus.ts';
import { holderKeys, type Registration, type ReportedReservation, type Snapshot } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import type { Warning } from '../../errors.ts';
import { formatKey } from '../../scsi/key.ts';
import { resembles } from '../../scsi/key-pattern.ts';
import { DEFAULT_TYPE, describeType, isAllRegistrants, typeOf } from '../../scsi/reservation-type.ts';
import { formatTransportId } from '../../scsi/transport-id-text.ts';
import { listOf } from '../../text.ts';

type FlagValue = bigint | number | string | true | null | undefined;

/** A command line to paste. It is indented, which keeps the printer from wrapping it. */
export function commandFor(
  unit: Pick<Unit, 'reference'>,
  command: string,
  flags: Readonly<Record<string, FlagValue>> = {},
): string {
  const words = Object.entries(flags).flatMap(([name, value]) => {
    if (value === null || value === undefined) return [];
    return value === true ? [`--${name}`] : [`--${name}`, typeof value === 'bigint' ? formatKey(value) : String(value)];
  });
  return `  ${['scsipr', command, unit.reference, ...words].join(' ')}`;
}

/** Such as "0xa1 (iqn.2026-01.org.example:host-a,i,0x00023d000001)". */
export function keyAndOwner({ key, initiator }: { readonly key: bigint } & Pick<ReportedNexus, 'initiator'>): string {
  return initiator ? `${formatKey(key)} (${formatTransportId(initiator)})` : formatKey(key);
}

export const keyList = (keys: readonly bigint[], conjunction = 'and'): string =>
  listOf([...new Set(keys)].map(formatKey), conjunction);

export function holderOf(reservation: ReportedReservation): string {
  if (reservation.kind === 'persistent')
    return isAllRegistrants(reservation.type) ? 'all registrants' : keyAndOwner(reservation);
  return reservation.initiator ? formatTransportId(reservation.initiator) : 'a host that cannot be named from here';
}

export function describeReservation(reservation: ReportedReservation): string {
  const kind =
    reservation.kind === 'spc2' ? 'an SPC-2 reservation' : `a reservation of ${describeType(reservation.type)}`;
  return `${kind}, held by ${holderOf(reservation)}`;
}

/** A takeover that expects the present holder. Of all registrants it names one, and not the caller if it can. */
export function takeoverCommand(
  unit: Pick<Unit, 'reference'>,
  snapshot: Snapshot,
  key: bigint | string,
  type: number,
): string {
  const holders = holderKeys(snapshot);
  return commandFor(unit, 'takeover', {
    key,
    type: typeOf(type) ? type : DEFAULT_TYPE,
    'expect-holder': holders.find((holder) => holder !== key) ?? holders[0] ?? 0n,
  });
}

export const entryList = (entries: readonly Registration[]): string => listOf(entries.map(keyAndOwner), 'and', 4);

/** A warning, or false where it does not apply. */
export type Note = readonly [code: Warning['code'], message: string] | false;

/** What a change has done, and what to warn of. */
export type Told = readonly [summary: string, ...notes: Note[]];

export const warningsFrom = (notes: readonly Note[]): Warning[] => [
  ...new Map(notes.filter((note) => !!note).map(([code, message]) => [message, { code, message }])).values(),
];

/** For a key that is not registered: a sentence on the listed one that was probably meant, or nothing. */
export function nearMiss({ registrations }: Snapshot, key: bigint): string {
  const isNear = resembles(key);
  const near = registrations?.find((entry) => isNear(entry.key));
  return near ? ` Did you mean ${formatKey(near.key)}, which is registered?` : '';
}

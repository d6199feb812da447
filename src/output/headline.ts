/** The one sentence that says who holds a device, and who may read and write. */
import type { ReportedReservation } from '../device/state/snapshot.ts';
import { formatKey } from '../scsi/key.ts';
import { typeOf, type Audience } from '../scsi/reservation-type.ts';
import { formatTransportId, nodeName } from '../scsi/transport-id-text.ts';
import { count } from '../text.ts';

export interface AccessField {
  readonly read: Audience | null;
  readonly write: Audience | null;
}

export function accessUnder(reservation: ReportedReservation | null): AccessField {
  if (!reservation) return { read: 'everyone', write: 'everyone' };
  if (reservation.kind === 'spc2') return { read: 'holder', write: 'holder' };
  const { read = null, write = null } = typeOf(reservation.type) ?? {};
  return { read, write };
}

function whoMay({ read, write }: AccessField): string {
  if (!read || !write) return 'the type is not known, nor is who may read and write';
  if (write === 'everyone') return 'anyone may read and write';
  const only = write === 'holder' ? 'only the holder' : 'only registrants';
  return read === 'everyone' ? `anyone may read, ${only} may write` : `${only} may read and write`;
}

/** `registrations` is null where the reply does not list them. */
export function headline(
  reservation: ReportedReservation | null,
  registrations: number | null,
  nameless = 'a host that cannot be named from here',
  host?: string | null,
): string {
  const access = whoMay(accessUnder(reservation));
  if (!reservation) {
    if (registrations === 0) return `Free: there is no reservation and no registration, so ${access}.`;
    return `Not reserved: ${access}${registrations ? `, though it has ${count(registrations, 'registration')}` : ''}.`;
  }
  const { initiator } = reservation;
  const name =
    host ?? (initiator && (initiator.protocol === 'iscsi' ? nodeName(initiator) : formatTransportId(initiator)));
  if (reservation.kind === 'spc2') {
    return `SPC-2 reserved by ${reservation.heldHere === true && !host ? `this path, ${reservation.path}` : (name ?? nameless)}: ${access}.`;
  }
  const holder = typeOf(reservation.type)?.allRegistrants
    ? 'all registrants'
    : `${formatKey(reservation.key)}${name ? ` (${name})` : ''}`;
  return `${reservation.element === null ? 'Held' : `Element ${reservation.element} is held`} by ${holder}: ${access}.`;
}

/** What PERSISTENT RESERVE IN says of a state, with PIRH's account of an SPC-2 reservation. */
import type { ReservationReply, StatusDescriptor } from '../scsi/pr-in.ts';
import { ELEMENT_SCOPE, LU_SCOPE } from '../scsi/reservation-type.ts';
import { holderKey, isHolder, nexusOf, type Reservation, type State } from './state.ts';

const scopeOf = ({ element }: Reservation): number => (element === null ? LU_SCOPE : ELEMENT_SCOPE);

export function reservationsOf(state: State): ReservationReply['reservations'] {
  const { reservation } = state;
  if (state.spc2Holder) return [{ kind: 'spc2' }];
  if (!reservation) return [];
  const { type, element } = reservation;
  return [{ kind: 'persistent', key: holderKey(state), scope: scopeOf(reservation), type, element }];
}

export function descriptorsOf(state: State): StatusDescriptor[] {
  const { reservation, spc2Holder } = state;
  const plain = { key: 0n, spc2: false, allTargetPorts: false, holder: false, scope: 0, type: 0 };
  if (spc2Holder) return [{ ...plain, ...nexusOf(spc2Holder), spc2: true }];
  return state.registrants.map((entry) => ({
    ...plain,
    ...entry,
    ...(reservation && isHolder(state, entry) && { holder: true, scope: scopeOf(reservation), type: reservation.type }),
  }));
}

/** RESERVE, RELEASE, CLEAR, REGISTER AND MOVE and REPLACE LOST RESERVATION. */
import type { PrOut } from '../scsi/pr-out.ts';
import { ELEMENT_SCOPE } from '../scsi/reservation-type.ts';
import { ASC } from '../scsi/sense.ts';
import { covers } from '../scsi/transport-id-text.ts';
import { badReservation, type Features } from './features.ts';
import { done, stopped, tell, type Outcome } from './outcome.ts';
import {
  admitsRegistrants,
  isHolder,
  nextGeneration,
  reservationFor,
  withKeys,
  without,
  type Nexus,
  type Registrant,
  type Reservation,
  type State,
} from './state.ts';

export const elementOf = ({ scope, element = 0 }: PrOut): number | null => (scope === ELEMENT_SCOPE ? element : null);

export const asksFor = (request: PrOut, { type, element }: Reservation): boolean =>
  request.type === type && elementOf(request) === element;

export const othersThan = (own: Registrant, { registrants }: State): Registrant[] =>
  registrants.filter((entry) => entry !== own);

export function reserve(features: Features, state: State, own: Registrant, request: PrOut): Outcome {
  const fault = badReservation(features, request);
  if (fault) return stopped(state, fault);
  if (!state.reservation)
    return done({ ...state, reservation: reservationFor(own, request.type ?? 0, elementOf(request)) });
  if (!isHolder(state, own)) return stopped(state, 'held-by-another');
  return asksFor(request, state.reservation) ? done(state) : stopped(state, 'type-differs');
}

export function release(state: State, own: Registrant, request: PrOut): Outcome {
  const { reservation } = state;
  if (!reservation) return done(state);
  if (!isHolder(state, own)) return stopped(state, 'not-the-holder');
  if (!asksFor(request, reservation)) return stopped(state, 'release-type-differs');
  const told = admitsRegistrants(reservation) ? othersThan(own, state) : [];
  return done({ ...state, reservation: null }, tell(told, ASC.reservationsReleased));
}

export function clear(state: State, own: Registrant): Outcome {
  return done(
    nextGeneration(without(state, state.registrants)),
    tell(othersThan(own, state), ASC.reservationsPreempted),
  );
}

/** T10/04-268r1. The reservation keeps its scope and type, so those of the CDB are ignored. */
export function move(features: Features, state: State, own: Registrant, request: PrOut): Outcome {
  const { reservation } = state;
  const {
    serviceActionKey: newKey = 0n,
    transportIds = [],
    relativeTargetPort: targetPort = 0,
    aptpl = false,
  } = request;
  if (!reservation) return stopped(state, 'nothing-to-move');
  if (!reservation.holder) return stopped(state, 'cannot-move-all-registrants');
  if (!isHolder(state, own)) return stopped(state, 'held-by-another');
  if (newKey === 0n) return stopped(state, 'zero-key');
  const [initiator, ...surplus] = transportIds;
  if (
    !initiator ||
    surplus.length > 0 ||
    covers(initiator, own.initiator) ||
    !features.targetPorts.includes(targetPort)
  ) {
    return stopped(state, 'bad-destination');
  }
  const holder = { initiator, targetPort };
  const moved = withKeys({ ...state, aptpl, reservation: { ...reservation, holder } }, [holder], newKey);
  if (moved.registrants.length > features.maxRegistrations) return stopped(state, 'no-room');
  return done(nextGeneration(request.unregister ? without(moved, [own]) : moved));
}

/** SPC-4 5.13.11.3. No other nexus is told, as none is known any more. */
export function replaceLost(features: Features, state: State, nexus: Nexus, request: PrOut): Outcome {
  const { key, serviceActionKey: newKey = 0n, type = 0, aptpl = false } = request;
  if (!state.lost) return stopped(state, 'nothing-lost');
  if (key !== 0n) return stopped(state, 'lost-needs-key-zero');
  const fault = newKey === 0n ? 'zero-key' : badReservation(features, request);
  if (fault) return stopped(state, fault);
  const fresh = {
    ...state,
    generation: 0,
    lost: false,
    aptpl,
    registrants: [],
    reservation: reservationFor(nexus, type, null),
  };
  return done(withKeys(fresh, [nexus], newKey));
}

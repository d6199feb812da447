/** PREEMPT and PREEMPT AND ABORT, with the corrections of T10/03-253r0. */
import type { PrOut } from '../scsi/pr-out.ts';
import { ASC } from '../scsi/sense.ts';
import { portName } from '../scsi/transport-id-text.ts';
import { badReservation, type Features } from './features.ts';
import { done, stopped, tell, type Outcome } from './outcome.ts';
import { asksFor, elementOf, othersThan } from './reserve.ts';
import {
  among,
  holderKey,
  nextGeneration,
  reservationFor,
  without,
  type Nexus,
  type Registrant,
  type State,
} from './state.ts';

const heldByAll = ({ reservation }: State): boolean => reservation !== null && reservation.holder === null;

/** The registrations that a request names. Key 0 names them all, under an all registrants type. */
export function victimsOf(state: State, { serviceActionKey: victim = 0n }: PrOut): Registrant[] {
  return state.registrants.filter(({ key }) => key === victim || (victim === 0n && heldByAll(state)));
}

/** The ACA conditions that PREEMPT AND ABORT clears, and that therefore do not hold it up. */
export function faultsCleared(state: State, request: PrOut): Nexus[] {
  const victims = victimsOf(state, request);
  return state.faulted.filter((nexus) => heldByAll(state) || among(victims, nexus));
}

export function preempt(features: Features, state: State, own: Registrant, request: PrOut): Outcome {
  const { reservation } = state;
  const victims = victimsOf(state, request);
  const others = victims.filter((entry) => entry !== own);
  const preempted = tell(others, ASC.registrationsPreempted);
  const victim = request.serviceActionKey ?? 0n;
  if (!reservation || victim !== holderKey(state)) {
    if (victims.length === 0) return stopped(state, victim === 0n ? 'zero-key' : 'no-such-key');
    return done(nextGeneration(without(state, victims)), preempted);
  }
  const fault = badReservation(features, request);
  if (fault) return stopped(state, fault);
  const next = { ...without(state, others), reservation: reservationFor(own, request.type ?? 0, elementOf(request)) };
  const surprised = asksFor(request, reservation) ? [] : othersThan(own, next);
  return done(nextGeneration(next), [...preempted, ...tell(surprised, ASC.reservationsReleased)]);
}

export function preemptAndAbort(features: Features, state: State, own: Registrant, request: PrOut): Outcome {
  const outcome = preempt(features, state, own, request);
  if (outcome.rule) return outcome;
  const victims = victimsOf(state, request);
  const cleared = faultsCleared(state, request);
  const doomed = state.tasks.filter((task) => among(victims, task) || (task.acaAttribute && heldByAll(state)));
  const fromElsewhere = ({ initiator }: Nexus): boolean => portName(initiator) !== portName(own.initiator);
  return {
    ...outcome,
    aborted: doomed.map((task) => ({ task, notified: features.tas && fromElsewhere(task) })),
    state: {
      ...outcome.state,
      tasks: state.tasks.filter((task) => !doomed.includes(task)),
      faulted: state.faulted.filter((nexus) => !cleared.includes(nexus)),
      preventers: state.preventers.filter((nexus) => !among(victims, nexus)),
    },
  };
}

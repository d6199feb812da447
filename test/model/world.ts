import { apply } from '../../src/model/apply.ts';
import { ALL_FEATURES } from '../../src/model/features.ts';
import { EMPTY } from '../../src/model/state.ts';
import { nexus } from '../support/nexus.ts';

export const [A, A2, B, C, D] = [nexus('a'), nexus('a', 2), nexus('b'), nexus('c'), nexus('d')];

export const label = ({ initiator, targetPort }) => `${initiator.name.at(-1)}${targetPort}`;

/** A, B and C are registered with the keys a, b and c, and `type` is held by A. D is a stranger. */
export const held = (type, more = {}) => ({
  ...EMPTY,
  generation: 7,
  registrants: [
    { ...A, key: 0xan },
    { ...B, key: 0xbn },
    { ...C, key: 0xcn },
  ],
  reservation: type ? { holder: type >= 7 ? null : A, type, element: null } : null,
  ...more,
});

/** An outcome in short words, for comparing with a table of the standard. */
export function digest(outcome) {
  const { status, sense, state, attentions } = outcome;
  const { reservation } = state;
  const answers = { 0: 'GOOD', 8: 'BUSY', 0x18: 'CONFLICT', 0x30: 'ACA ACTIVE' };
  return {
    ...outcome,
    answer: sense ? `${sense.key}/${sense.additional.toString(16)}` : answers[status],
    keys: state.registrants
      .map((entry) => `${label(entry)}=${entry.key.toString(16)}`)
      .sort()
      .join(' '),
    held: reservation && `${reservation.holder ? label(reservation.holder) : 'all'} type ${reservation.type}`,
    told: attentions
      .map((entry) => `${label(entry)}:${entry.additional.toString(16)}`)
      .sort()
      .join(' '),
    generation: state.generation,
  };
}

export const run = (state, from, request, features = {}, naca = false) =>
  digest(apply({ ...ALL_FEATURES, ...features }, state, from, request, naca));

export const out = (state, from, fields, features, naca) =>
  run(state, from, { kind: 'pr-out', key: 0n, ...fields }, features, naca);

export const ABC = 'a1=a b1=b c1=c';
export const TYPES = [1, 3, 5, 6, 7, 8];

/** SPC-2's RESERVE and RELEASE, with the exceptions that CRH announces (T10/08-342r1 5.7.3.2). */
import type { Features } from './features.ts';
import { done, stopped, type Outcome } from './outcome.ts';
import { admitsRegistrants, isHolder, nexusOf, registrantOf, same, type Nexus, type State } from './state.ts';

export function spc2(features: Features, state: State, nexus: Nexus, action: 'reserve' | 'release'): Outcome {
  const { reservation, spc2Holder } = state;
  const own = registrantOf(state, nexus);
  const inside = own && reservation && (isHolder(state, own) || admitsRegistrants(reservation));
  if (features.crh && inside === true) return stopped(state, 'inside-persistent-reservation');
  // SPC-2 5.5.1: while anyone is registered, both commands conflict for everyone.
  if (state.registrants.length > 0) return stopped(state, 'registrations-exist');
  if (spc2Holder && !same(nexus, spc2Holder))
    return stopped(state, action === 'reserve' ? 'spc2-reservation' : 'not-the-holder');
  return done({ ...state, spc2Holder: action === 'reserve' ? nexusOf(nexus) : null });
}

/** The rules as one function: a state, a nexus and a request give the outcome. */
import type { PrOut } from '../scsi/pr-out.ts';
import { accessClassOf, barrier } from './access.ts';
import { afterPreventAllow, afterReset } from './events.ts';
import { isRegister, missingFeatures, type Features } from './features.ts';
import { done, stopped, type Outcome, type Rule } from './outcome.ts';
import { faultsCleared, preempt, preemptAndAbort } from './preempt.ts';
import { register } from './register.ts';
import { clear, move, release, replaceLost, reserve } from './reserve.ts';
import { spc2 } from './spc2.ts';
import { registrantOf, same, type Nexus, type State } from './state.ts';

/** What is meant to change a reservation. */
export type ChangeRequest =
  | ({ readonly kind: 'pr-out' } & PrOut)
  | { readonly kind: 'spc2'; readonly action: 'reserve' | 'release'; readonly ten: boolean }
  | { readonly kind: 'reset' };

export type Request =
  | ChangeRequest
  | { readonly kind: 'pr-in' }
  | { readonly kind: 'prevent-allow'; readonly prevent: boolean }
  | { readonly kind: 'other'; readonly cdb: Buffer };

/** SAM-2 5.9.1: an ACA condition blocks its own nexus, and with one shared task set all the others. */
function acaBarrier(features: Features, state: State, nexus: Nexus, request: Request, naca: boolean): Rule | null {
  if (state.faulted.some((faulted) => same(faulted, nexus))) return 'aca-active';
  const aborts = request.kind === 'pr-out' && request.action === 'preempt-and-abort';
  const cleared = aborts ? faultsCleared(state, request) : [];
  if (features.tst || cleared.length === state.faulted.length) return null;
  return naca ? 'aca-active' : 'aca-elsewhere';
}

function persistentReserveOut(features: Features, state: State, nexus: Nexus, request: PrOut): Outcome {
  // SPC-2 5.5.1: under an SPC-2 reservation it conflicts for the holder too.
  if (state.spc2Holder) return stopped(state, 'spc2-reservation');
  const [missing] = missingFeatures(features, request);
  if (missing) return stopped(state, missing);
  if (request.action === 'replace-lost-reservation') return replaceLost(features, state, nexus, request);
  if (state.lost) return stopped(state, 'reservation-lost');
  if (isRegister(request)) return register(features, state, nexus, request);

  const own = registrantOf(state, nexus);
  if (!own) return stopped(state, 'not-registered');
  if (own.key !== request.key) return stopped(state, 'wrong-key');
  switch (request.action) {
    case 'reserve':
      return reserve(features, state, own, request);
    case 'release':
      return release(state, own, request);
    case 'clear':
      return clear(state, own);
    case 'preempt':
      return preempt(features, state, own, request);
    case 'preempt-and-abort':
      return preemptAndAbort(features, state, own, request);
    default:
      return move(features, state, own, request);
  }
}

/** `naca` is the bit in the CDB's CONTROL byte. */
export function apply(features: Features, state: State, nexus: Nexus, request: Request, naca = false): Outcome {
  if (request.kind === 'reset') return done(afterReset(state));
  const unless = (rule: Rule | null, next: State = state): Outcome => (rule ? stopped(state, rule) : done(next));
  const aca = acaBarrier(features, state, nexus, request, naca);
  if (aca) return stopped(state, aca);
  switch (request.kind) {
    case 'pr-out':
      return persistentReserveOut(features, state, nexus, request);
    case 'spc2':
      return state.lost ? stopped(state, 'reservation-lost') : spc2(features, state, nexus, request.action);
    case 'pr-in':
      return unless(state.lost ? 'reservation-lost' : state.spc2Holder && !features.pirh ? 'spc2-reservation' : null);
    case 'prevent-allow':
      return unless(
        barrier(features, state, nexus, request.prevent ? 'write' : 'always'),
        afterPreventAllow(state, nexus, request.prevent),
      );
    case 'other':
      return unless(barrier(features, state, nexus, accessClassOf(request.cdb)));
  }
}

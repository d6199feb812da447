/** The asymmetric access states in which a target port carries no I/O. */
import type { Verdict } from './answer.ts';
import { SENSE_KEY } from './sense.ts';

export type IdleState = 'standby' | 'unavailable' | 'transitioning';

const STATES: Readonly<Record<number, IdleState>> = {
  0x040a: 'transitioning',
  0x040b: 'standby',
  0x040c: 'unavailable',
};

export const isIdleState = (state: string): state is IdleState => Object.values<string>(STATES).includes(state);

/** As it reads after "the path is". */
export const stateInWords = (state: string): string => (state === 'standby' ? 'on standby' : state);

export const isNotReady = ({ sense }: Verdict): boolean => sense?.key === SENSE_KEY.notReady && !sense.deferred;

/** The state that a refusal names, if any. */
export const idleStateIn = (verdict: Verdict): IdleState | null =>
  isNotReady(verdict) ? (STATES[verdict.sense?.additional ?? 0] ?? null) : null;

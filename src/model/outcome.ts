/** Every rule that can refuse a command, with the answer that it gives. */
import type { Verdict } from '../scsi/answer.ts';
import { ASC, SENSE_KEY } from '../scsi/sense.ts';
import { STATUS } from '../scsi/status.ts';
import { nexusOf, type Nexus, type State, type Task } from './state.ts';

const GOOD: Verdict = { status: STATUS.good, sense: null };
const CONFLICT: Verdict = { status: STATUS.reservationConflict, sense: null };
const check = (key: number, additional: number): Verdict => ({
  status: STATUS.checkCondition,
  sense: { key, additional },
});
const BAD_CDB = check(SENSE_KEY.illegalRequest, ASC.invalidFieldInCdb);
const BAD_LIST = check(SENSE_KEY.illegalRequest, ASC.invalidFieldInParameterList);

export const RULES = {
  'not-registered': CONFLICT,
  'wrong-key': CONFLICT,
  'held-by-another': CONFLICT,
  'type-differs': CONFLICT,
  'no-such-key': CONFLICT,
  'cannot-move-all-registrants': CONFLICT,
  'spc2-reservation': CONFLICT,
  'registrations-exist': CONFLICT,
  'lost-needs-key-zero': CONFLICT,
  /** A release by anyone but the holder is GOOD, and does nothing. */
  'not-the-holder': GOOD,
  /** So is RESERVE(6) or RELEASE(6) from inside a persistent reservation, with CRH. */
  'inside-persistent-reservation': GOOD,
  'release-type-differs': check(SENSE_KEY.illegalRequest, ASC.invalidRelease),
  'nothing-lost': check(SENSE_KEY.illegalRequest, ASC.invalidRelease),
  'already-registered': BAD_CDB,
  'nothing-to-move': BAD_CDB,
  'bad-destination': BAD_LIST,
  'zero-key': BAD_LIST,
  'misplaced-transport-ids': BAD_LIST,
  'no-room': check(SENSE_KEY.illegalRequest, ASC.insufficientRegistrationResources),
  'unsupported-action': BAD_CDB,
  'unsupported-type': BAD_CDB,
  'unsupported-scope': BAD_CDB,
  'unsupported-aptpl': BAD_LIST,
  'unsupported-all-target-ports': BAD_LIST,
  'unsupported-transport-ids': BAD_LIST,
  'reservation-lost': check(SENSE_KEY.dataProtect, ASC.reservationLost),
  'aca-active': { status: STATUS.acaActive, sense: null },
  'aca-elsewhere': { status: STATUS.busy, sense: null },
} as const satisfies Record<string, Verdict>;

export type Rule = keyof typeof RULES;

export interface Attention extends Nexus {
  readonly additional: number;
}

export interface AbortedTask {
  readonly task: Task;
  /** It ends with TASK ABORTED. Otherwise it ends with no status, as after ABORT TASK SET. */
  readonly notified: boolean;
}

export interface Outcome extends Verdict {
  readonly state: State;
  /** The rule that kept the command from having its effect. */
  readonly rule: Rule | null;
  readonly attentions: readonly Attention[];
  readonly aborted: readonly AbortedTask[];
}

export const done = (state: State, attentions: readonly Attention[] = []): Outcome => ({
  ...GOOD,
  state,
  rule: null,
  attentions,
  aborted: [],
});

export const stopped = (state: State, rule: Rule): Outcome => ({ ...done(state), ...RULES[rule], rule });

export const tell = (nexuses: readonly Nexus[], additional: number): Attention[] =>
  nexuses.map((nexus) => ({ ...nexusOf(nexus), additional }));

/** Puts a command's answer and the reading after it together, by the table `VERDICTS`. */
import { aptplIs } from '../../../assess/goals.ts';
import { anySpc2, isListed, persistentIn, type Snapshot } from '../../../device/state/snapshot.ts';
import { hidesOwnSpc2, type Unit } from '../../../device/unit.ts';
import { ScsiprError } from '../../../errors.ts';
import type { ChangeRequest } from '../../../model/apply.ts';
import { conflicted, isCommunicationFailure, type Verdict } from '../../../scsi/answer.ts';
import { isAllRegistrants } from '../../../scsi/reservation-type.ts';
import { SENSE_KEY } from '../../../scsi/sense.ts';
import { STATUS } from '../../../scsi/status.ts';
import type { Truth } from '../../../uncertain.ts';
import { bystandersOf, footprint, hasOthersChanges, isHeldAs, shows } from './effects.ts';
import { actionOf, isGood, meansConflict, type Ending, type Sent } from '../plan.ts';
import type { Promises } from './promises.ts';

type Heard = Omit<Sent, 'ending' | 'result'>;

const DECLINING_STATUS: readonly number[] = [
  STATUS.reservationConflict,
  STATUS.busy,
  STATUS.taskSetFull,
  STATUS.acaActive,
];
const DECLINING_SENSE: readonly number[] = [
  SENSE_KEY.notReady,
  SENSE_KEY.illegalRequest,
  SENSE_KEY.unitAttention,
  SENSE_KEY.dataProtect,
];

/** By these a device says that it did not carry a command out. After any other error, such as an abort, it may have. */
export const declined = ({ status, sense }: Verdict): boolean =>
  sense ? DECLINING_SENSE.includes(sense.key) : DECLINING_STATUS.includes(status);

/** A command that leaves the keys as they are shows only in the type or in APTPL. */
function isInPlace({ path, request, answer }: Pick<Sent, 'path' | 'request' | 'answer'>, later: Snapshot): boolean {
  if (request.kind !== 'pr-out' || (!(answer instanceof ScsiprError) && conflicted(answer))) return false;
  if (request.action === 'register') return aptplIs(later, request.aptpl) === true;
  return actionOf(request) === 'preempt' && isHeldAs(path, request, later);
}

/** A preempt of the holder must be seen to have moved the reservation to us. Under type 7 or 8 a rival's looks the same. */
function isInDoubt({ path, request, earlier }: Pick<Sent, 'path' | 'request' | 'earlier'>, later: Snapshot): boolean {
  if (request.kind !== 'pr-out' || actionOf(request) !== 'preempt') return false;
  const { key, serviceActionKey: victim = 0n, type = 0 } = request;
  const anonymous = isAllRegistrants(type) && victim !== key && victim !== 0n;
  return persistentIn(earlier)?.key === victim && (anonymous || !isHeldAs(path, request, later));
}

/** A victim that came and went between two readings shows only in the generation. */
function wasFleeting(unit: Unit, sent: Heard, later: Snapshot): boolean {
  const { request, earlier } = sent;
  if (request.kind !== 'pr-out' || actionOf(request) !== 'preempt' || !isGood(sent)) return false;
  const { key, serviceActionKey: victim = 0n } = request;
  const mayRemoveNobody = victim === 0n || (victim === key && isListed(earlier, key) === true);
  return mayRemoveNobody ? hasOthersChanges(unit, sent, later) === true : earlier.generation !== later.generation;
}

/** What the device answered. `error` is one after which the command may have been carried out, such as an abort. */
type AnswerKind = 'good' | 'conflict' | 'declined' | 'error' | 'none';

/** What the readings before and after a command show. */
interface Facts {
  /** Whether the later one can be relied on. */
  readonly reading: 'sound' | 'failed' | 'paths-disagree';
  /** The state is what the command was sent for. */
  readonly shown?: Truth;
  /** The part of the state that the command can move has moved. */
  readonly moved?: boolean;
  /** Its effect is one that no reading shows. */
  readonly unseen?: boolean;
  /** Other hosts have changed the disk too, and may have put back what the command did. */
  readonly disturbed?: Truth;
  /** Whether it was carried out, where the answer was no GOOD. */
  readonly carriedOut?: Truth;
}

type Row = readonly [when: Partial<Facts>, ending: Ending, result: Sent['result']];

const refusedAs = (ending: Ending): Row[] => [
  [{ carriedOut: true }, 'despite', 'changed'],
  [{ carriedOut: null }, ending, 'unknown'],
  [{ carriedOut: false }, ending, 'refused'],
];

/** The first row whose facts all hold gives the verdict. If none does, the outcome is unknown. */
const VERDICTS: Readonly<Record<AnswerKind, readonly Row[]>> = {
  good: [
    [{ reading: 'paths-disagree' }, 'mismatch', 'changed'],
    [{ shown: true, moved: true }, 'done', 'changed'],
    [{ shown: true, unseen: true }, 'done', 'changed'],
    [{ shown: true }, 'done', 'unchanged'],
    [{ shown: false, moved: true }, 'mismatch', 'changed'],
    [{ shown: false, unseen: true }, 'idle', 'changed'],
    [{ shown: false, disturbed: true }, 'idle', 'unknown'],
    [{ shown: false }, 'idle', 'unchanged'],
  ],
  conflict: refusedAs('conflict'),
  declined: refusedAs('declined'),
  error: [
    [{ carriedOut: true }, 'done', 'changed'],
    [{ shown: false, moved: false }, 'declined', 'refused'],
  ],
  none: [[{ carriedOut: true }, 'done', 'changed']],
};

function kindOf({ answer, request }: Heard): AnswerKind {
  if (answer instanceof ScsiprError) return 'none';
  if (isGood({ answer })) return 'good';
  if (!declined(answer)) return 'error';
  return meansConflict(answer, request) ? 'conflict' : 'declined';
}

function factsOf(promises: Promises, unit: Unit, sent: Heard): Facts {
  const { request, answer, earlier, later } = sent;
  if (later instanceof ScsiprError) return { reading: 'failed' };
  if (later.disagreement !== null) return { reading: 'paths-disagree' };
  const shown = shows(unit, sent, earlier, later);
  const unseen =
    request.kind === 'reset' || (request.kind === 'spc2' && !anySpc2(earlier) && hidesOwnSpc2(unit, earlier.supported));
  const moved =
    wasFleeting(unit, sent, later) ||
    bystandersOf(unit, sent).length > 0 ||
    footprint(request, earlier) !== footprint(request, later);
  if (isGood(sent)) return { reading: 'sound', shown, moved, unseen, disturbed: hasOthersChanges(unit, sent, later) };
  // Without a GOOD, only a state that was not there before shows that the command was carried out.
  const appeared =
    shown === true &&
    moved &&
    !isInDoubt(sent, later) &&
    (shows(unit, sent, earlier, earlier) === false || isInPlace(sent, later));
  const carriedOut =
    answer instanceof ScsiprError || !declined(answer)
      ? (appeared && !promises.needsGood(request)) || null
      : moved && promises.wasCarriedOut(sent, answer, later, appeared);
  return { reading: 'sound', shown, moved, carriedOut };
}

export function judge(promises: Promises, unit: Unit, sent: Heard): Pick<Sent, 'ending' | 'result'> {
  const facts = factsOf(promises, unit, sent);
  const fits = ([when]: Row): boolean =>
    Object.entries(when).every(([fact, value]) => facts[fact as keyof Facts] === value);
  const [, ending = 'unknown', result = 'unknown'] = VERDICTS[kindOf(sent)].find(fits) ?? [];
  return { ending, result };
}

/** Whether a command can account for a key that has gone. LIO carries out a REGISTER that it fails to save. */
export const mayHaveRun = (answer: Sent['answer'], request: ChangeRequest): boolean =>
  answer instanceof ScsiprError ||
  !declined(answer) ||
  (isCommunicationFailure(answer) && actionOf(request) === 'register');

/** Puts a command's answer and the reading after it together. */
import { aptplIs } from '../../assess/goals.ts';
import { anySpc2, isListed, persistentIn, type Snapshot } from '../../device/state/snapshot.ts';
import { hidesOwnSpc2, type Unit } from '../../device/unit.ts';
import { ScsiprError } from '../../errors.ts';
import type { ChangeRequest } from '../../model/apply.ts';
import { conflicted, isCommunicationFailure, type Verdict } from '../../scsi/answer.ts';
import { isAllRegistrants } from '../../scsi/reservation-type.ts';
import { SENSE_KEY } from '../../scsi/sense.ts';
import { STATUS } from '../../scsi/status.ts';
import { bystandersOf, footprint, isHeldAs, shows } from './effects.ts';
import { actionOf, isGood, meansConflict, type Ending, type Sent } from './plan.ts';
import type { Promises } from './promises.ts';
import { givesNewKey } from './undo.ts';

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
function wasFleeting(
  { request, answer, earlier }: Pick<Sent, 'request' | 'answer' | 'earlier'>,
  later: Snapshot,
): boolean {
  if (request.kind !== 'pr-out' || actionOf(request) !== 'preempt' || !isGood({ answer })) return false;
  const { key, serviceActionKey: victim = 0n } = request;
  return (
    victim !== 0n && (victim !== key || isListed(earlier, key) !== true) && earlier.generation !== later.generation
  );
}

export function judge(promises: Promises, unit: Unit, sent: Omit<Sent, 'ending' | 'result'>): [Ending, Sent['result']] {
  const { request, earlier, later } = sent;
  const verdict = sent.answer instanceof ScsiprError ? null : sent.answer;
  if (later instanceof ScsiprError) return ['unknown', 'unknown'];
  if (later.disagreement !== null) return isGood(sent) ? ['mismatch', 'changed'] : ['unknown', 'unknown'];
  const shown = shows(unit, sent, earlier, later);
  const unseen =
    request.kind === 'reset' || (request.kind === 'spc2' && !anySpc2(earlier) && hidesOwnSpc2(unit, earlier.supported));
  const moved =
    wasFleeting(sent, later) ||
    bystandersOf(unit, sent).length > 0 ||
    footprint(request, earlier) !== footprint(request, later);
  if (isGood(sent)) {
    if (shown === null) return ['unknown', 'unknown'];
    return [shown ? 'done' : moved ? 'mismatch' : 'idle', moved || unseen ? 'changed' : 'unchanged'];
  }
  // Without a GOOD, only a state that was not there before shows that the command was carried out.
  const appeared =
    shown === true &&
    moved &&
    !isInDoubt(sent, later) &&
    (shows(unit, sent, earlier, earlier) === false || isInPlace(sent, later));
  if (verdict && declined(verdict)) {
    const carriedOut = moved && promises.wasCarriedOut(sent, verdict, later, appeared);
    if (carriedOut === true) return ['despite', 'changed'];
    return [meansConflict(verdict, request) ? 'conflict' : 'declined', carriedOut === null ? 'unknown' : 'refused'];
  }
  if (appeared && !promises.needsGood(request)) return ['done', 'changed'];
  return verdict && shown === false && !moved ? ['declined', 'refused'] : ['unknown', 'unknown'];
}

/** Whether a command can account for a key that has gone. LIO carries out a REGISTER that it fails to save. */
export const mayHaveRun = (answer: Sent['answer'], request: ChangeRequest): boolean =>
  answer instanceof ScsiprError ||
  !declined(answer) ||
  (isCommunicationFailure(answer) && actionOf(request) === 'register');

/** The key of ours that a GOOD should have left, and that is missing. A fence may have come right after it. */
export function vanishedKey({ request }: Sent, now: Snapshot): bigint | undefined {
  if (request.kind !== 'pr-out') return undefined;
  const { key, serviceActionKey } = request;
  if (actionOf(request) === 'preempt') return isListed(now, key) === true ? undefined : key;
  return givesNewKey(request) ? serviceActionKey : undefined;
}

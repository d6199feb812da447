import { ScsiprError, type ErrorCode } from '../errors.ts';
import type { Completion } from './command.ts';
import { ASC, decodeSense, describeSense, SENSE_KEY, type SenseCode } from './sense.ts';
import { STATUS, statusName } from './status.ts';

/** A device's verdict on a command. */
export interface Verdict {
  readonly status: number;
  readonly sense: SenseCode | null;
}

export interface Answer extends Verdict {
  readonly data: Buffer;
}

/** Sense counts only with CHECK CONDITION: beside any other status it is stale. */
export function toAnswer({ status, data, sense }: Completion): Answer {
  if (status !== STATUS.checkCondition) return { status, data, sense: null };
  try {
    return { status, data, sense: decodeSense(sense) };
  } catch {
    return { status, data, sense: null };
  }
}

/** A deferred error judges an earlier command, and the one that it came with was not carried out. */
const currentKey = ({ sense }: Verdict): number | null => (sense && !sense.deferred ? sense.key : null);

export const succeeded = (verdict: Verdict): boolean =>
  verdict.status === STATUS.good ||
  verdict.status === STATUS.conditionMet ||
  currentKey(verdict) === SENSE_KEY.recoveredError;

export const conflicted = ({ status }: Verdict): boolean => status === STATUS.reservationConflict;

/** LIO's answer both to a nexus that is not registered, and to a REGISTER that it could not save. */
export const isCommunicationFailure = ({ sense }: Verdict): boolean =>
  sense?.key === SENSE_KEY.notReady && sense.additional === 0x0800;

export const isIllegalRequest = (verdict: Verdict): boolean => currentKey(verdict) === SENSE_KEY.illegalRequest;

/** The command was cut short, by a fault on the way or by another host. That says nothing of how the next will fare. */
export const wasAborted = (verdict: Verdict): boolean =>
  verdict.status === STATUS.taskAborted || currentKey(verdict) === SENSE_KEY.abortedCommand;

export const describeVerdict = ({ status, sense }: Verdict): string =>
  sense ? describeSense(sense) : statusName(status);

type Diagnosis = readonly [code: ErrorCode, hint: string];

const OTHER: Diagnosis = ['device-error', "Run it again with --verbose, and look in the device's own log."];

const BY_STATUS: Readonly<Record<number, Diagnosis>> = {
  [STATUS.reservationConflict]: ['reservation-conflict', 'See who holds the device with `scsipr status`.'],
  [STATUS.busy]: ['busy', 'The device stayed busy through several tries. Try again shortly.'],
  [STATUS.taskSetFull]: ['task-set-full', "The device's queue stayed full. Try again under less load."],
  [STATUS.acaActive]: [
    'aca-active',
    'An error on some host froze the task set (ACA). That host must send CLEAR ACA; if it is dead, preempt it with `scsipr preempt --abort`.',
  ],
  [STATUS.taskAborted]: [
    'task-aborted',
    'Another host aborted the command, by a reset or by preempting this one. Check with `scsipr status`.',
  ],
};

const BY_SENSE_KEY: Readonly<Record<number, Diagnosis>> = {
  [SENSE_KEY.notReady]: ['not-ready', 'Wait for the device to become ready, or try another path to it.'],
  [SENSE_KEY.mediumError]: ['medium-error', "Check the device's health and its own log."],
  [SENSE_KEY.hardwareError]: ['hardware-error', "Check the device's health and its own log."],
  [SENSE_KEY.illegalRequest]: ['illegal-request', 'See what the device supports with `scsipr capabilities`.'],
  [SENSE_KEY.unitAttention]: [
    'unit-attention',
    'The device keeps reporting events, so something is resetting or changing it. Try again when that ends.',
  ],
};

const BY_ADDITIONAL_SENSE: Readonly<Record<number, Diagnosis>> = {
  [ASC.lunNotSupported]: ['device-not-found', 'Check the LUN, and that the target maps it to this initiator.'],
  [ASC.reservationLost]: [
    'reservation-lost',
    'The device has lost its reservation data. Stop all hosts that use it, then run `scsipr replace-lost`.',
  ],
};

/** The error for a command that the device refused, going by its verdict alone. */
export function refusalError(commandName: string, verdict: Verdict): ScsiprError {
  const { status, sense } = verdict;
  const known = sense ? (BY_ADDITIONAL_SENSE[sense.additional ?? 0] ?? BY_SENSE_KEY[sense.key]) : BY_STATUS[status];
  const [code, hint] = known ?? OTHER;
  return new ScsiprError(code, `The device answered ${commandName} with ${describeVerdict(verdict)}.`, hint);
}

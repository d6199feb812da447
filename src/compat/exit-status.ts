/** The exit statuses of sg3_utils(8), where they differ from scsipr's own. */
import type { ScsiprError } from '../errors.ts';
import { EXIT_CODES } from '../output/exit-codes.ts';
import type { Verdict } from '../scsi/answer.ts';
import { ASC, SENSE_KEY } from '../scsi/sense.ts';
import { STATUS } from '../scsi/status.ts';
import { TransportError } from '../transport/transport.ts';
import { Contradiction } from './request.ts';

const ENXIO = 6;
const CONTRADICTION = 31;
const OS_ERROR_BASE = 50;
const OTHER_SENSE = 98;
const OTHER = 99;

const COMMAND_TERMINATED = 0x22;
const BLANK_CHECK = 8;
const COPY_ABORTED = 10;
const PROTECTION_ASC = 0x10;

const BY_STATUS: Readonly<Record<number, number>> = {
  [STATUS.good]: 0,
  [STATUS.checkCondition]: OTHER_SENSE,
  [STATUS.conditionMet]: 25,
  [STATUS.busy]: 26,
  [STATUS.reservationConflict]: 24,
  [COMMAND_TERMINATED]: OTHER_SENSE,
  [STATUS.taskSetFull]: 27,
  [STATUS.acaActive]: 28,
  [STATUS.taskAborted]: 29,
};

const BY_SENSE_KEY: Readonly<Record<number, number>> = {
  [SENSE_KEY.noSense]: 0,
  [SENSE_KEY.recoveredError]: 0,
  [SENSE_KEY.notReady]: 2,
  [SENSE_KEY.mediumError]: 3,
  [SENSE_KEY.hardwareError]: 3,
  [SENSE_KEY.illegalRequest]: 5,
  [SENSE_KEY.unitAttention]: 6,
  [SENSE_KEY.dataProtect]: 7,
  [BLANK_CHECK]: 3,
  [COPY_ABORTED]: 10,
  [SENSE_KEY.abortedCommand]: 11,
  [SENSE_KEY.miscompare]: 14,
};

/** 0 is what sg_persist takes for success, which is not always what scsipr does. */
export function statusForVerdict({ status, sense }: Verdict): number {
  if (!sense) return BY_STATUS[status] ?? OTHER;
  const { key, additional, deferred } = sense;
  if (key === SENSE_KEY.illegalRequest && additional === ASC.invalidOpcode) return 9;
  if (key === SENSE_KEY.illegalRequest && additional === ASC.lbaOutOfRange) return 22;
  if (key === SENSE_KEY.abortedCommand && (additional ?? 0) >> 8 === PROTECTION_ASC) return 40;
  const byKey = BY_SENSE_KEY[key] ?? OTHER_SENSE;
  // A command that brings an earlier one's error has not been carried out.
  return byKey === 0 && deferred === true ? OTHER_SENSE : byKey;
}

/** sg_persist has no codes for a URL, so there scsipr's own apply. */
export function statusForError(error: ScsiprError, overUrl: boolean, changing: boolean): number {
  if (error instanceof Contradiction) return CONTRADICTION;
  if (!(error instanceof TransportError)) return EXIT_CODES[error.code];
  if (overUrl) return EXIT_CODES[changing && error.sent ? 'outcome-unknown' : error.code];
  // That is the kernel's answer to a command for a device that is offline.
  if (error.errno === ENXIO && error.code === 'connection-lost') return EXIT_CODES['not-ready'];
  if (error.errno !== undefined)
    return error.errno < OTHER_SENSE - OS_ERROR_BASE - 1 ? OS_ERROR_BASE + error.errno : OTHER;
  return error.code === 'timeout' ? EXIT_CODES.timeout : OTHER;
}

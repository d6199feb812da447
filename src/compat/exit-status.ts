/** The exit statuses of sg3_utils(8), where they differ from scsipr's own. */
import type { ScsiprError } from '../errors.ts';
import { EXIT_CODES } from '../output/exit-codes.ts';
import { refusalError, succeeded, type Verdict } from '../scsi/answer.ts';
import { ASC, SENSE_KEY } from '../scsi/sense.ts';
import { TransportError } from '../transport/transport.ts';
import { Contradiction } from './request.ts';

const ENXIO = 6;
const CONTRADICTION = 31;
const OS_ERROR_BASE = 50;
const OTHER_SENSE = 98;
const OTHER = 99;

const BY_SENSE_KEY: Readonly<Record<number, number>> = {
  2: 2,
  3: 3,
  4: 3,
  5: 5,
  6: 6,
  7: 7,
  8: 3,
  10: 10,
  11: 11,
  14: 14,
};

export function statusForVerdict(verdict: Verdict): number {
  const { sense } = verdict;
  if (succeeded(verdict)) return 0;
  if (!sense) return EXIT_CODES[refusalError('', verdict).code];
  if (sense.key === SENSE_KEY.illegalRequest && sense.additional === ASC.invalidOpcode)
    return EXIT_CODES['not-supported'];
  return BY_SENSE_KEY[sense.key] ?? OTHER_SENSE;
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

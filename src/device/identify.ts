import type { Deadline } from '../deadline.ts';
import { ScsiprError } from '../errors.ts';
import { refusalError, succeeded } from '../scsi/answer.ts';
import { inquiry, NO_BYTES, type ScsiCommand } from '../scsi/command.ts';
import {
  decodeIdentification,
  decodeInquiry,
  decodeSerial,
  deviceTypeName,
  IDENTIFICATION_PAGE,
  pageLength,
  SERIAL_PAGE,
} from '../scsi/inquiry.ts';
import { STATUS } from '../scsi/status.ts';
import type { Path } from './path.ts';

export interface Identity {
  readonly vendor: string | null;
  readonly product: string | null;
  readonly revision: string | null;
  readonly serial: string | null;
  readonly wwid: string | null;
  readonly type: string | null;
}

const UNIDENTIFIED: Identity = { vendor: null, product: null, revision: null, serial: null, wwid: null, type: null };

/** Older devices take only these two lengths well. */
const STANDARD_BYTES = 36;
const PAGE_BYTES = 252;
const LONG_PAGE_BYTES = 4096;

const STANDARD = inquiry(STANDARD_BYTES);
const SERIAL = inquiry(PAGE_BYTES, SERIAL_PAGE);
const IDENTIFICATION = inquiry(PAGE_BYTES, IDENTIFICATION_PAGE);

/** How much of the time a unit may stay BUSY before it counts as frozen. The rest is for the cure. */
const BUSY_SHARE = 1 / 3;

/** A device need not have any page. */
async function readPage(path: Path, command: ScsiCommand, deadline: Deadline): Promise<Buffer> {
  const answer = await path.send(command, deadline);
  if (!succeeded(answer)) return NO_BYTES;
  const { data } = answer;
  const cut = command.dataInLength === PAGE_BYTES && data[1] === command.cdb[2] && pageLength(data) > PAGE_BYTES;
  return cut ? readPage(path, inquiry(Math.min(pageLength(data), LONG_PAGE_BYTES), data[1]), deadline) : data;
}

/** Asks what is at the end of a path, and teaches the path its target port. INQUIRY passes every reservation. */
export async function identify(path: Path, deadline: Deadline): Promise<Identity> {
  // One command goes ahead alone, so that a hung unit takes a single place in a shared command window.
  const answer = await path.send(STANDARD, deadline, undefined, deadline.share(BUSY_SHARE));
  // A frozen unit refuses even this. A reset or a PREEMPT AND ABORT must still be able to reach it.
  if (answer.status === STATUS.busy || answer.status === STATUS.acaActive) return UNIDENTIFIED;
  if (!succeeded(answer)) throw refusalError('INQUIRY', answer);
  const { present, deviceType, vendor, product, revision } = decodeInquiry(answer.data);
  if (!present) {
    throw new ScsiprError(
      'device-not-found',
      'The target has no logical unit at this LUN.',
      'Check the LUN. A URL without one lists them all.',
    );
  }
  const [serialPage, identificationPage] = await Promise.all([
    readPage(path, SERIAL, deadline),
    readPage(path, IDENTIFICATION, deadline),
  ]);
  const { wwid, targetPort } = decodeIdentification(identificationPage);
  if (targetPort !== null) path.nexus = { ...path.nexus, targetPort };
  return { vendor, product, revision, serial: decodeSerial(serialPage), wwid, type: deviceTypeName(deviceType) };
}

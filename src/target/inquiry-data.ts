/** What the practice target says that it is. */
import type { Completion } from '../scsi/command.ts';
import { bit } from '../scsi/cursor.ts';
import { IDENTIFICATION_PAGE, SERIAL_PAGE } from '../scsi/inquiry.ts';
import { ASC } from '../scsi/sense.ts';
import { good, illegal } from './replies.ts';

const NO_UNIT = 0x7f;
const SPC_4 = 6;
const NORMACA = 0x20;
const MULTIP = 0x10;
const CMDQUE = 0x02;
const BLOCK_LIMITS_PAGE = 0xb0;

function standardData(present: boolean): Buffer {
  const head = Buffer.from([present ? 0 : NO_UNIT, 0, SPC_4, NORMACA | 2, 31, 0, MULTIP, CMDQUE]);
  return Buffer.concat([head, Buffer.from('SCSIPR  PRACTICE        0001')]);
}

function pageBody(page: number, serial: string, targetPort: number): Buffer | null {
  switch (page) {
    case 0:
      return Buffer.from([0, SERIAL_PAGE, IDENTIFICATION_PAGE, BLOCK_LIMITS_PAGE]);
    case SERIAL_PAGE:
      return Buffer.from(serial);
    case IDENTIFICATION_PAGE:
      // A locally assigned NAA name for the unit, then the relative identifier of the port.
      return Buffer.from([1, 0x03, 0, 8, ...Buffer.from(`3${serial}`, 'hex'), 1, 0x14, 0, 4, 0, 0, 0, targetPort]);
    case BLOCK_LIMITS_PAGE:
      return Buffer.alloc(60);
    default:
      return null;
  }
}

/** `serial` is 15 hex digits, or null where the LUN has no unit. */
export function answerInquiry(cdb: Buffer, serial: string | null, targetPort: number): Completion {
  const [, flags = 0, page = 0] = cdb;
  const room = cdb.readUInt16BE(3);
  if (!bit(flags, 0)) return page === 0 ? good(standardData(serial !== null), room) : illegal(ASC.invalidFieldInCdb);
  if (serial === null) return illegal(ASC.lunNotSupported);
  const body = pageBody(page, serial, targetPort);
  return body
    ? good(Buffer.concat([Buffer.from([0, page, 0, body.length]), body]), room)
    : illegal(ASC.invalidFieldInCdb);
}

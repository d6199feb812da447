import { malformedReply } from '../errors.ts';
import { bit, Cursor, flag } from './cursor.ts';
import { RESERVATION_TYPES } from './reservation-type.ts';

/** REPORT CAPABILITIES, under the standard's field names. */
export interface Capabilities {
  readonly rlrC: boolean;
  /** From the proposal T10/08-342r1; reserved in the standard. */
  readonly pirh: boolean;
  readonly crh: boolean;
  readonly sipC: boolean;
  readonly atpC: boolean;
  readonly ptplC: boolean;
  readonly ptplA: boolean;
  readonly allowCommands: number;
  /** Type codes, or null when TMV says that the mask means nothing. */
  readonly types: readonly number[] | null;
}

const LENGTH = 8;

/** The mask's first byte holds types 0 to 7, and its second type 8. */
const maskBit = (type: number): number => (type + 8) % 16;

export function decodeCapabilities(bytes: Buffer): Capabilities {
  const cursor = new Cursor(bytes, 'The REPORT CAPABILITIES reply');
  const length = cursor.u16();
  if (length < LENGTH) throw malformedReply(`The REPORT CAPABILITIES reply states a length of ${length}, not 8.`);
  const features = cursor.u8();
  const validity = cursor.u8();
  const mask = cursor.u16();
  const types = RESERVATION_TYPES.map(({ code }) => code).filter((code) => bit(mask, maskBit(code)));
  return {
    rlrC: bit(features, 7),
    pirh: bit(features, 5),
    crh: bit(features, 4),
    sipC: bit(features, 3),
    atpC: bit(features, 2),
    ptplC: bit(features, 0),
    ptplA: bit(validity, 0),
    allowCommands: (validity >> 4) & 7,
    types: bit(validity, 7) ? types : null,
  };
}

export function encodeCapabilities(capabilities: Capabilities): Buffer {
  const { rlrC, pirh, crh, sipC, atpC, ptplC, ptplA, allowCommands, types } = capabilities;
  const bytes = Buffer.alloc(LENGTH);
  bytes.writeUInt16BE(LENGTH);
  bytes[2] = flag(rlrC, 7) | flag(pirh, 5) | flag(crh, 4) | flag(sipC, 3) | flag(atpC, 2) | flag(ptplC, 0);
  bytes[3] = flag(types !== null, 7) | (allowCommands << 4) | flag(ptplA, 0);
  bytes.writeUInt16BE(
    (types ?? []).reduce((mask, type) => mask | (1 << maskBit(type)), 0),
    4,
  );
  return bytes;
}

const READY = 'TEST UNIT READY passes Write Exclusive and Exclusive Access';
const READS = 'MODE SENSE, READ BUFFER and similar reads';
const COPY = 'RECEIVE COPY RESULTS passes both as well';
const REPORTS = 'REPORT SUPPORTED OPERATION CODES and TASK MANAGEMENT FUNCTIONS pass both as well';

/** SPC-4 table 208. 101b came after it. */
const ALLOW_COMMANDS: readonly string[] = [
  'The device does not say which commands pass a reservation',
  `${READY}; the device does not say whether ${READS} pass Write Exclusive`,
  `${READY}; ${READS} do not pass Write Exclusive`,
  `${READY}; ${READS} pass Write Exclusive`,
  `${READY}; ${COPY}; ${READS} pass Write Exclusive`,
  `${READY}; ${REPORTS}; ${READS} pass Write Exclusive`,
];

export const describeAllowCommands = (code: number): string =>
  ALLOW_COMMANDS[code] ?? `The value ${code} is reserved, so nothing is known`;

import { malformedReply } from '../errors.ts';
import { hexByte } from '../text.ts';
import { bit, Cursor } from './cursor.ts';
import { ADDITIONAL_SENSE, SENSE_KEY_NAMES } from './sense-codes.ts';

/** A sense key with its ASC and ASCQ, which are packed as 0xAAQQ. */
export interface SenseCode {
  readonly key: number;
  readonly additional: number | null;
  /** The error belongs to an earlier command. */
  readonly deferred?: boolean;
}

export interface FieldPointer {
  readonly in: 'cdb' | 'parameter-list';
  readonly byte: number;
  readonly bit: number | null;
}

export interface Sense extends SenseCode {
  /** Null where only the codes are known, as in a log. */
  readonly format: 'fixed' | 'descriptor' | null;
  readonly deferred: boolean;
  readonly information: bigint | null;
  readonly field: FieldPointer | null;
}

export const SENSE_KEY = {
  noSense: 0,
  recoveredError: 1,
  notReady: 2,
  mediumError: 3,
  hardwareError: 4,
  illegalRequest: 5,
  unitAttention: 6,
  dataProtect: 7,
  abortedCommand: 11,
  miscompare: 14,
  completed: 15,
} as const;

export const ASC = {
  parameterListLength: 0x1a00,
  miscompareDuringVerify: 0x1d00,
  invalidOpcode: 0x2000,
  lbaOutOfRange: 0x2100,
  invalidFieldInCdb: 0x2400,
  lunNotSupported: 0x2500,
  invalidFieldInParameterList: 0x2600,
  invalidRelease: 0x2604,
  powerOn: 0x2901,
  logicalUnitReset: 0x2903,
  reservationsPreempted: 0x2a03,
  reservationsReleased: 0x2a04,
  registrationsPreempted: 0x2a05,
  /** SPC-3 r20 table 33 names this attention but gives it no code, so it takes a vendor-specific one. */
  reservationKeyChanged: 0x2a80,
  reservationLost: 0x4401,
  insufficientRegistrationResources: 0x5504,
} as const;

function decodeFieldPointer(key: number, specific: Buffer): FieldPointer | null {
  if (key !== SENSE_KEY.illegalRequest || specific.length < 3) return null;
  const cursor = new Cursor(specific, 'The sense data');
  const flags = cursor.u8();
  if (!bit(flags, 7)) return null;
  return { in: bit(flags, 6) ? 'cdb' : 'parameter-list', byte: cursor.u16(), bit: bit(flags, 3) ? flags & 7 : null };
}

type Details = Omit<Sense, 'format' | 'deferred'>;

function decodeFixed(cursor: Cursor, valid: boolean): Details {
  const key = cursor.skip(1).u8() & 0x0f;
  if (cursor.remaining < 5) return { key, additional: null, information: null, field: null };
  const information = BigInt(cursor.u32());
  const rest = cursor.upTo(cursor.u8());
  return {
    key,
    additional: rest.length >= 6 ? rest.readUInt16BE(4) : null,
    information: valid ? information : null,
    field: decodeFieldPointer(key, rest.subarray(7)),
  };
}

function decodeDescriptors(cursor: Cursor): Details {
  const key = cursor.u8() & 0x0f;
  const additional = cursor.remaining >= 2 ? cursor.u16() : null;
  let information: bigint | null = null;
  let field: FieldPointer | null = null;
  if (cursor.remaining >= 4) {
    const descriptors = new Cursor(cursor.upTo(cursor.skip(3).u8()), 'The sense data');
    while (descriptors.remaining >= 2) {
      const type = descriptors.u8();
      const body = descriptors.upTo(descriptors.u8());
      if (type === 0 && body.length >= 10 && bit(body.readUInt8(0), 7)) information = body.readBigUInt64BE(2);
      if (type === 2) field = decodeFieldPointer(key, body.subarray(2));
    }
  }
  return { key, additional, information, field };
}

/** Whether there is a response code, and enough after it to hold the sense key. */
export const startsAsSense = (bytes: Buffer): boolean =>
  ((bytes[0] ?? 0) & 0x7c) === 0x70 && bytes.length >= (bit(bytes[0] ?? 0, 1) ? 2 : 3);

export const statedSenseLength = (bytes: Buffer): number => 8 + (bytes[7] ?? 0);

export function decodeSense(bytes: Buffer): Sense {
  const cursor = new Cursor(bytes, 'The sense data');
  const first = cursor.u8();
  const code = first & 0x7f;
  const deferred = bit(code, 0);
  if (code === 0x70 || code === 0x71) return { format: 'fixed', deferred, ...decodeFixed(cursor, bit(first, 7)) };
  if (code === 0x72 || code === 0x73) return { format: 'descriptor', deferred, ...decodeDescriptors(cursor) };
  throw malformedReply(`Sense data starts with a response code of 70h to 73h, not ${hexByte(code)}h.`);
}

export function encodeSense({ key, additional }: SenseCode): Buffer {
  const bytes = Buffer.alloc(18);
  bytes.set([0x70, 0, key, 0, 0, 0, 0, 10]);
  bytes.writeUInt16BE(additional ?? 0, 12);
  return bytes;
}

export const senseKeyName = (key: number): string => SENSE_KEY_NAMES[key] ?? 'RESERVED';

export const additionalSenseName = (additional: number | null): string | null =>
  additional === null ? null : (ADDITIONAL_SENSE[additional] ?? null);

/** Key, ASC and ASCQ, as in 05/24/00. */
export function senseTriple({ key, additional }: SenseCode): string {
  return (additional === null ? [key] : [key, additional >> 8, additional & 0xff]).map(hexByte).join('/');
}

export function describeSense(sense: SenseCode & Partial<Sense>): string {
  const { field } = sense;
  const place = field && `at ${field.in === 'cdb' ? 'CDB' : 'parameter list'} byte ${field.byte}`;
  const words = [
    senseKeyName(sense.key),
    additionalSenseName(sense.additional),
    field && field.bit !== null ? `${place} bit ${field.bit}` : place,
    sense.deferred && 'deferred from an earlier command',
  ];
  return `${words.filter(Boolean).join(', ')} (${senseTriple(sense)})`;
}

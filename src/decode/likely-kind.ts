/** Which kinds some bytes can be. No reply names its own kind, and several share one header. */
import { ScsiprError } from '../errors.ts';
import { decodeFullStatus } from '../scsi/pr-in.ts';
import { ELEMENT_SCOPE, typeOf } from '../scsi/reservation-type.ts';
import { startsAsSense } from '../scsi/sense.ts';
import { ADDRESSED, encodeTransportId, padded } from '../scsi/transport-id.ts';
import { READING_KINDS, transportIdsIn, type ReadingKind } from './reply.ts';

/** "odd" can be decoded, but is cut or is not what devices send. */
export type Fit = 'fits' | 'odd' | 'no';

/** Far more than the registrations of any device fill. */
const LONGEST_LIST = 1 << 24;

const isZero = (bytes: Buffer): boolean => !bytes.some(Boolean);

function listFit(bytes: Buffer, entryBytes: number): Fit {
  const length = bytes.length < 8 ? Infinity : bytes.readUInt32BE(4);
  if (length >= LONGEST_LIST || length % entryBytes !== 0 || !isZero(bytes.subarray(8 + length))) return 'no';
  return 8 + length <= bytes.length ? 'fits' : 'odd';
}

function reservationFit(entry: Buffer, alone: boolean): Fit {
  const [flags = 0, scopeAndType = 0] = entry.subarray(12);
  const isElement = scopeAndType >> 4 === ELEMENT_SCOPE;
  const tidy = (isElement || entry.readUInt32BE(8) === 0) && entry.readUInt16BE(14) === 0;
  if (flags > 1 || !(alone || isElement)) return 'no';
  if (flags === 1) return isZero(entry.subarray(0, 8)) && tidy ? 'fits' : 'no';
  if (typeOf(scopeAndType & 0x0f) && (isElement || scopeAndType < 0x10)) return tidy ? 'fits' : 'odd';
  return tidy ? 'odd' : 'no';
}

const worst = (fits: readonly Fit[]): Fit => (fits.includes('no') ? 'no' : fits.includes('odd') ? 'odd' : 'fits');

/** sg_persist takes a TransportID without the zeros at its end, and so people write them. */
export function withTrailingZeros(bytes: Buffer): Buffer {
  const place = Object.values(ADDRESSED).find(({ code }) => code === bytes[0]);
  const needed = place ? place.offset + place.length : bytes[0] === 1 ? 8 : Infinity;
  return bytes.length >= needed && bytes.length < 24 ? padded(bytes) : bytes;
}

const FITS: Readonly<Record<ReadingKind, (bytes: Buffer) => Fit>> = {
  keys(bytes) {
    const fit = listFit(bytes, 8);
    // Keys that spell whole descriptors, with their TransportIDs, are no keys.
    return fit !== 'no' && bytes.readUInt32BE(4) > 0 && fitOf('full-status', bytes) === 'fits' ? 'no' : fit;
  },
  reservation(bytes) {
    const fits = [listFit(bytes, 16)];
    if (fits[0] === 'no') return 'no';
    const length = bytes.readUInt32BE(4);
    for (let at = 8; at + 16 <= Math.min(bytes.length, 8 + length); at += 16) {
      fits.push(reservationFit(bytes.subarray(at, at + 16), length === 16));
    }
    return worst(fits);
  },
  capabilities(bytes) {
    if (bytes.length < 6 || bytes.readUInt16BE(0) < 8 || bytes.readUInt16BE(0) > 0xff) return 'no';
    return bytes.readUInt16BE(0) === 8 && isZero(bytes.subarray(6)) ? 'fits' : 'odd';
  },
  'full-status'(bytes) {
    if (listFit(bytes, 1) === 'no') return 'no';
    const { descriptors, complete } = decodeFullStatus(bytes);
    const named = descriptors.every(({ initiator }) => initiator !== null);
    const known = descriptors.some(({ initiator }) => initiator?.protocol === 'iscsi' || initiator?.protocol === 'sas');
    return named && (complete || known) ? 'fits' : 'odd';
  },
  sense(bytes) {
    if (!startsAsSense(bytes)) return 'no';
    return (bytes[1] ?? 0) < 0x10 ? 'fits' : 'odd';
  },
  'transport-id'(bytes) {
    const whole = withTrailingZeros(bytes);
    const ids = transportIdsIn(whole);
    if (isZero(whole) || ids.some(({ protocol }) => protocol === 'other')) return 'odd';
    if (ids.some(({ protocol }) => protocol === 'iscsi')) return 'fits';
    return Buffer.concat(ids.map(encodeTransportId)).equals(whole) ? 'fits' : 'odd';
  },
};

export function fitOf(kind: ReadingKind, bytes: Buffer): Fit {
  try {
    return FITS[kind](bytes);
  } catch (error) {
    if (error instanceof ScsiprError) return 'no';
    throw error;
  }
}

export const kindsThatFit = (bytes: Buffer): ReadingKind[] =>
  READING_KINDS.filter((kind) => fitOf(kind, bytes) === 'fits');

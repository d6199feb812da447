/** Bytes from a paste, decoded as a kind only if they can be of that kind. No reply names its own kind. */
import { ScsiprError, usageError } from '../errors.ts';
import { formatKey } from '../scsi/key.ts';
import { decodeFullStatus, PR_IN_NAMES } from '../scsi/pr-in.ts';
import { ELEMENT_SCOPE, typeOf } from '../scsi/reservation-type.ts';
import { startsAsSense } from '../scsi/sense.ts';
import { ADDRESSED, encodeTransportId, padded } from '../scsi/transport-id.ts';
import { listOf } from '../text.ts';
import { decodeReading, READING_KINDS, transportIdsIn, type ReadingKind } from './reply.ts';
import type { Decoding } from './result.ts';

/** "odd" can be decoded, but is cut or is not what devices send. */
type Fit = 'fits' | 'odd' | 'no';

/** Far more bytes than any list of registrations has, and more changes than a generation usually counts. */
const TOO_MANY = 1 << 24;

const isZero = (bytes: Buffer): boolean => !bytes.some(Boolean);

function listFit(bytes: Buffer, entryBytes: number): Fit {
  const length = bytes.length < 8 ? Infinity : bytes.readUInt32BE(4);
  if (length >= TOO_MANY || length % entryBytes !== 0 || !isZero(bytes.subarray(8 + length))) return 'no';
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

/** sg_persist takes a TransportID without the zeros at its end, and so people write them. */
function withTrailingZeros(bytes: Buffer): Buffer {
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
    for (let at = 8; at + 16 <= Math.min(bytes.length, 8 + length); at += 16)
      fits.push(reservationFit(bytes.subarray(at, at + 16), length === 16));
    return fits.includes('no') ? 'no' : fits.includes('odd') ? 'odd' : 'fits';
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
    if (ids.every(({ protocol }) => protocol === 'iscsi')) return 'fits';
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

export const kindsThatFit = (hex: Buffer): ReadingKind[] => READING_KINDS.filter((kind) => fitOf(kind, hex) === 'fits');

export const KIND_NAMES = { ...PR_IN_NAMES, sense: 'sense data', 'transport-id': 'a TransportID' };
export const RECHECK = 'Check that the paste is whole, and which command printed it.';

const anyOf = (words: readonly string[]): string => listOf(words, 'or');
const nameKinds = (kinds: readonly ReadingKind[]): string => anyOf(kinds.map((kind) => KIND_NAMES[kind]));
export const runAs = (kinds: readonly ReadingKind[]): string =>
  `Run ${anyOf(kinds.map((kind) => `\`scsipr decode ${kind}\``))} on it.`;

export function soleKind(where: string, kinds: readonly ReadingKind[]): ReadingKind {
  if (kinds[0] && kinds.length === 1) return kinds[0];
  const problem = kinds[0] ? `can be ${nameKinds(kinds)}, and the text does not say which` : 'are no whole reply';
  const hint = kinds[0] ? runAs(kinds) : `Give KIND, which is one of: ${READING_KINDS.join(', ')}.`;
  throw usageError(`${where}: these bytes ${problem}.`, hint);
}

function doubtAbout({ reading }: Decoding, others: readonly ReadingKind[]): string | null {
  const { kind, bytes, registrations, generation } = reading;
  const second = registrations?.[1];
  if (kind === 'keys' && second && others.includes('reservation'))
    return `This looks like READ RESERVATION, and then ${formatKey(second.key)} is no key but its type. ${runAs(['reservation'])}`;
  if (bytes.length === 8 && others.includes('capabilities'))
    return `This may be REPORT CAPABILITIES. ${runAs(['capabilities'])}`;
  // Almost anything with zeros in its second four bytes reads as an empty list.
  const empty = typeof generation === 'number' && bytes.readUInt32BE(4) === 0;
  if (empty && (generation >= TOO_MANY || [10, 12, 16, 24].includes(bytes.length)))
    return `These ${bytes.length} bytes may be one key, a CDB or a parameter list, and no reply. ${RECHECK}`;
  if (fitOf(kind, bytes) === 'fits') return null;
  const next = others.length > 0 ? `, and look like ${nameKinds(others)}. ${runAs(others)}` : `. ${RECHECK}`;
  return `These bytes are unusual for ${KIND_NAMES[kind]}${next}`;
}

/** `shown` says that the paste itself names the kind, as by the command that printed the bytes. */
export function decodeDump(kind: ReadingKind, bytes: Buffer, shown: boolean): Decoding {
  const [fit, others] = [fitOf(kind, bytes), kindsThatFit(bytes).filter((other) => other !== kind)];
  const unfit = (message: string, hint: string): ScsiprError => new ScsiprError('malformed-reply', message, hint);
  const refused = (why: string, hint = RECHECK): Decoding => ({ reading: { kind, bytes }, error: unfit(why, hint) });
  const notThis = `These bytes are not ${KIND_NAMES[kind]}.`;
  if (bytes.length === 10 && [0x5e, 0x5f].includes(bytes[0] ?? 0)) return refused(`${notThis} They look like a CDB.`);
  // A TransportID and the capabilities have so little structure that most bytes can be decoded as one.
  const loose = kind === 'transport-id' || kind === 'capabilities';
  if (others.length > 0 && !shown && (fit === 'no' || (fit === 'odd' && loose)))
    return refused(`${notThis} They look like ${nameKinds(others)}.`, runAs(others));
  const { reading, error } = decodeReading(kind, kind === 'transport-id' ? withTrailingZeros(bytes) : bytes);
  if (error?.code === 'malformed-reply' || (fit === 'no' && !shown)) return refused(error?.message ?? notThis);
  const decoding = { reading: { ...reading, bytes }, error };
  const message = (error && others.length === 0) || (shown && fit === 'fits') ? null : doubtAbout(decoding, others);
  return { ...decoding, warnings: message ? [{ code: 'kind-in-doubt', message }] : [] };
}

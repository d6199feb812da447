import { usageError, type ScsiprError } from '../errors.ts';
import { hexBytes } from '../text.ts';
import {
  ADDRESSED,
  decodeTransportId,
  encodeTransportId,
  iscsiPort,
  ISID_DIGITS,
  isShowable,
  portSuffix,
  type IscsiId,
  MAX_NAME_BYTES,
  padded,
  type AddressedProtocol,
  type TransportId,
} from './transport-id.ts';

const HINT =
  'Write it as iqn.NAME[,i,0xISID], fcp,WWPN, sas,ADDRESS, spi,ADDRESS,PORT, sbp,EUI, srp,ID, sop,ID or hex bytes. `scsipr full-status` prints them in this form.';

const MAX_BYTES = 256;

const refuse = (problem: string): ScsiprError => usageError(`The value is not a TransportID: ${problem}.`, HINT);

/** Looser than RFC 3722, as real names hold capitals and underscores. */
export function isIscsiName(text: string): boolean {
  return /^(iqn|eui|naa)\.[\w.:@+\u00a1-\ud7ff-]+$/i.test(text) && Buffer.byteLength(text) <= MAX_NAME_BYTES;
}

/** The standard's 12 digits, or what SCST leaves of them: it drops leading zeros. */
const isUsual = ({ name, isid, suffix }: IscsiId): boolean =>
  isIscsiName(name) && suffix === undefined && (isid === null || isid.length === ISID_DIGITS || /^[^0].{5}/.test(isid));

/** A space or a # would end a name on a command line or in a file. */
const escaped = (text: string): string =>
  text.replace(/[ #]|%(?=2[035])/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`);

const unescaped = (text: string): string => text.replace(/%2[035]/g, decodeURIComponent);

function parseIscsi(text: string, port: string, isValid: (id: IscsiId) => boolean): TransportId {
  const id = iscsiPort(port);
  if (isValid(id) && !/[ #]/.test(text)) return id;
  throw refuse(`an iSCSI name has up to ${MAX_NAME_BYTES} bytes, and only ",i,0x" and 12 hex digits may follow it`);
}

function parseAddressed(protocol: AddressedProtocol, value: string): TransportId {
  const digits = value.replace(/^0x/, '');
  const wanted = ADDRESSED[protocol].length * 2;
  const address =
    protocol === 'sop' && /^[^:]+$/.test(digits) ? digits.padStart(wanted, '0') : digits.replaceAll(':', '');
  if (address.length === wanted && /^[0-9a-f]+$/.test(address)) return { protocol, address };
  throw refuse(`${protocol} takes ${protocol === 'sop' ? 'up to ' : ''}${wanted} hexadecimal digits`);
}

function parseSpi(value: string): TransportId {
  const [address = NaN, targetPort = NaN] = /^\d+,\d+$/.test(value) ? value.split(',').map(Number) : [];
  if (address <= 0xffff && targetPort <= 0xffff) return { protocol: 'spi', address, targetPort };
  throw refuse('spi takes two decimal numbers up to 65535');
}

function parseBytes(text: string): TransportId {
  const words = text.split(/[\s,]+/).filter(Boolean);
  const run = /^([0-9a-f]{2}){24,}$/i.test(text);
  if (!run && (words.length < 2 || !words.every((word) => /^(0x)?[0-9a-f]{1,2}$/i.test(word)))) {
    throw refuse('it is in no known form');
  }
  const bytes = padded(run ? Buffer.from(text, 'hex') : Buffer.from(words.map((word) => parseInt(word, 16))));
  if (bytes.length > MAX_BYTES) throw refuse(`it is longer than ${MAX_BYTES} bytes`);
  // Bytes are sent as typed, so they only become a known format if that changes none of them.
  const id = decodeTransportId(bytes);
  return encodeTransportId(id).equals(bytes) ? id : { protocol: 'other', bytes };
}

export function parseTransportId(text: string): TransportId {
  if (/^(iqn|eui|naa)\./i.test(text)) return parseIscsi(text, text, isUsual);
  if (/^iscsi,/i.test(text)) return parseIscsi(text, unescaped(text.slice('iscsi,'.length)), isShowable);
  const lower = text.toLowerCase();
  if (/^([0-9a-f]{2}:){7}[0-9a-f]{2}$/.test(lower)) return parseAddressed('fcp', lower);
  const [, protocol = '', value = ''] = /^([a-z]{3}),(.*)$/.exec(lower) ?? [];
  if (protocol === 'spi') return parseSpi(value);
  if (Object.hasOwn(ADDRESSED, protocol)) return parseAddressed(protocol as AddressedProtocol, value);
  return parseBytes(text);
}

/** The form that `parseTransportId` reads. */
export function formatTransportId(id: TransportId): string {
  switch (id.protocol) {
    case 'iscsi':
      // Bare, a name such as "host-a" could not be read back.
      return isUsual(id) ? id.name + portSuffix(id) : `iscsi,${escaped(id.name + portSuffix(id))}`;
    case 'spi':
      return `spi,${id.address},${id.targetPort}`;
    case 'other':
      return hexBytes(id.bytes, ',');
    default:
      return `${id.protocol},${id.address}`;
  }
}

const portNames = new WeakMap<TransportId, string>();

/** The same for every spelling of one port, so that two can be compared as strings. */
export function portName(id: TransportId): string {
  let name = portNames.get(id);
  if (name === undefined) {
    name = formatTransportId(id.protocol === 'other' ? decodeTransportId(id.bytes) : id).toLowerCase();
    portNames.set(id, name);
  }
  return name;
}

/** Like `portName`, but by the device's own digits, which are the same in every reading however they are understood. */
export const printedName = (id: TransportId): string =>
  portName(id.protocol === 'iscsi' && id.spelling ? { ...id, isid: id.spelling } : id);

/** A port without its ISID. All iSCSI sessions of one host share it. */
export function nodeName(id: TransportId): string {
  const port = id.protocol === 'other' ? decodeTransportId(id.bytes) : id;
  return portName(port.protocol === 'iscsi' ? { protocol: 'iscsi', name: port.name, isid: null } : id);
}

/** Whether `named` means `port`. An iSCSI name without an ISID means every port of that name. */
export const covers = (named: TransportId, port: TransportId): boolean =>
  [portName(port), nodeName(port)].includes(portName(named));

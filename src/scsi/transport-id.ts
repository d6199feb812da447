import { Cursor, terminatedText } from './cursor.ts';

/** Names an initiator port (SPC-4 7.6.4). Identifiers are lower-case hex. */
export type TransportId =
  | { readonly protocol: AddressedProtocol; readonly address: string }
  | { readonly protocol: 'spi'; readonly address: number; readonly targetPort: number }
  | IscsiId
  | { readonly protocol: 'other'; readonly bytes: Buffer };

export interface IscsiId {
  readonly protocol: 'iscsi';
  readonly name: string;
  /** Some targets print fewer than the 12 digits. */
  readonly isid: string | null;
  /** The device's own digits for that ISID, where they differ. They are what is sent. */
  readonly spelling?: string;
  /** What follows the name, from its comma on, if that is no ISID. */
  readonly suffix?: string;
}

/** The protocols whose TransportID is one number: its protocol identifier, and where the number lies. */
export const ADDRESSED = {
  fcp: { code: 0x0, offset: 8, length: 8 },
  sbp: { code: 0x3, offset: 8, length: 8 },
  srp: { code: 0x4, offset: 8, length: 16 },
  sas: { code: 0x6, offset: 4, length: 8 },
  sop: { code: 0xa, offset: 2, length: 2 },
} as const;

export type AddressedProtocol = keyof typeof ADDRESSED;

export const MINIMUM_LENGTH = 24;
/** RFC 7143 4.2.7.1. */
export const MAX_NAME_BYTES = 223;
export const ISID_DIGITS = 12;
const SPI = 0x01;
const ISCSI_NAME = 0x05;
const ISCSI_PORT = 0x45;

/** Lays bytes out as every TransportID must be: at least 24 long, and a multiple of four. */
export function padded(bytes: Buffer): Buffer {
  return Buffer.concat([bytes], Math.max(MINIMUM_LENGTH, Math.ceil(bytes.length / 4) * 4));
}

export const portSuffix = ({ isid, suffix = '' }: IscsiId, digits = isid): string =>
  digits === null ? suffix : `,i,0x${digits}`;

export function encodeTransportId(id: TransportId): Buffer {
  if (id.protocol === 'other') return id.bytes;
  if (id.protocol === 'iscsi') {
    const tail = portSuffix(id, id.spelling);
    const bytes = padded(Buffer.from(`\0\0\0\0${id.name}${tail}\0`));
    bytes[0] = tail ? ISCSI_PORT : ISCSI_NAME;
    bytes.writeUInt16BE(bytes.length - 4, 2);
    return bytes;
  }
  const bytes = Buffer.alloc(MINIMUM_LENGTH);
  if (id.protocol === 'spi') {
    bytes[0] = SPI;
    bytes.writeUInt16BE(id.address, 2);
    bytes.writeUInt16BE(id.targetPort, 6);
  } else {
    bytes[0] = ADDRESSED[id.protocol].code;
    bytes.write(id.address, ADDRESSED[id.protocol].offset, 'hex');
  }
  return bytes;
}

/** Splits "name,i,0xISID". */
export function iscsiPort(text: string): IscsiId {
  const comma = text.indexOf(',');
  if (comma < 0) return { protocol: 'iscsi', name: text, isid: null };
  const [name, suffix] = [text.slice(0, comma), text.slice(comma)];
  const isid = /^,i,0x([0-9a-f]{1,12})$/i.exec(suffix)?.[1]?.toLowerCase();
  return isid ? { protocol: 'iscsi', name, isid } : { protocol: 'iscsi', name, isid: null, suffix };
}

const isPrintable = (text: string): boolean => !/[\p{Cc}\p{Cf}\ufffd]|[^\S ]/u.test(text);

/** Targets let in names that are no iSCSI names, and longer ones. Any will do that can be shown. */
export const isShowable = ({ name, suffix = '' }: IscsiId): boolean =>
  name !== '' && Buffer.byteLength(name + suffix) <= 255 && isPrintable(name + suffix);

/** The text of an iSCSI TransportID, or null for other bytes and for a text that was cut. */
function iscsiText(bytes: Buffer): string | null {
  // istgt sends the port name bare, with no header.
  if (/^(iqn|eui|naa)\./.test(bytes.toString('latin1', 0, 4))) return terminatedText(bytes);
  if ((bytes[0] !== ISCSI_NAME && bytes[0] !== ISCSI_PORT) || bytes.length < 4) return null;
  // SPC-4 7.6.4.6: the first NUL ends the text, whatever ADDITIONAL LENGTH says.
  const field = bytes.subarray(4);
  return field.includes(0) || field.length === bytes.readUInt16BE(2) ? terminatedText(field) : null;
}

/** Decodes the bytes of exactly one TransportID. What fits no known format stays as bytes. */
export function decodeTransportId(bytes: Buffer): TransportId {
  const first = bytes[0];
  const port = iscsiPort(iscsiText(bytes) ?? '');
  if (isShowable(port)) return port;
  if (bytes.length >= MINIMUM_LENGTH) {
    if (first === SPI) return { protocol: 'spi', address: bytes.readUInt16BE(2), targetPort: bytes.readUInt16BE(6) };
    for (const [protocol, { code, offset, length }] of Object.entries(ADDRESSED)) {
      if (first !== code) continue;
      return { protocol: protocol as AddressedProtocol, address: bytes.toString('hex', offset, offset + length) };
    }
  }
  return { protocol: 'other', bytes };
}

/** Decodes TransportIDs that stand back to back, as in a SPEC_I_PT list. */
export function decodeTransportIds(bytes: Buffer): TransportId[] {
  const cursor = new Cursor(bytes, 'The TransportID');
  const ids: TransportId[] = [];
  while (cursor.remaining > 0) {
    const head = cursor.bytes(4);
    const length = (head.readUInt8(0) & 0x0f) === ISCSI_NAME ? head.readUInt16BE(2) : MINIMUM_LENGTH - 4;
    ids.push(decodeTransportId(Buffer.concat([head, cursor.bytes(length)])));
  }
  return ids;
}

import { Cursor } from './cursor.ts';

/** The most that flat space addressing can hold. */
export const MAX_LUN = 0x3fff;

/**
 * SAM-5 4.7: peripheral addressing up to 255 and flat space above. From 16384 on, the number is the
 * first two bytes as they stand, which is how Linux numbers LUNs.
 */
export function encodeLun(lun: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeUInt16BE(lun > 0xff && lun <= MAX_LUN ? 0x4000 | lun : lun);
  return bytes;
}

/**
 * Null for what a URL cannot name: an address of several levels, or a peripheral one on a bus other than 0.
 * LIO reports its LUNs from 256 on in the latter form, and `encodeLun` would make another address of that number.
 */
export function decodeLun(bytes: Buffer): number | null {
  const cursor = new Cursor(bytes, 'The LUN');
  const address = cursor.u16();
  if (cursor.bytes(6).some(Boolean) || (address > 0xff && address <= MAX_LUN)) return null;
  return address >> 14 === 1 && (address & MAX_LUN) > 0xff ? address & MAX_LUN : address;
}

export interface LunList {
  /** The length of the whole reply, as the device states it. */
  readonly length: number;
  readonly luns: readonly (number | null)[];
}

export function decodeLunList(bytes: Buffer): LunList {
  const cursor = new Cursor(bytes, 'The REPORT LUNS reply');
  const listLength = cursor.u32();
  const list = new Cursor(cursor.skip(4).upTo(listLength), 'The REPORT LUNS reply');
  const luns: (number | null)[] = [];
  while (list.remaining >= 8) luns.push(decodeLun(list.bytes(8)));
  return { length: 8 + listLength, luns };
}

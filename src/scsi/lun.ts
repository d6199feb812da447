import { Cursor } from './cursor.ts';

/** The most that flat space addressing can hold. */
export const MAX_LUN = 0x3fff;

export const needsFlatAddress = (lun: number): boolean => lun > 0xff && lun <= MAX_LUN;

/**
 * SAM-5 4.7: peripheral addressing up to 255 and flat space above. From 16384 on, the number is the
 * first two bytes as they stand, which is how Linux numbers LUNs.
 */
export function encodeLun(lun: number, unflattened = false): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeUInt16BE(needsFlatAddress(lun) && !unflattened ? 0x4000 | lun : lun);
  return bytes;
}

/** Null for an address of several levels, or a peripheral one on a bus other than 0. */
export function decodeLun(bytes: Buffer): number | null {
  const cursor = new Cursor(bytes, 'The LUN');
  const address = cursor.u16();
  if (cursor.bytes(6).some(Boolean) || needsFlatAddress(address)) return null;
  return address >> 14 === 1 && (address & MAX_LUN) > 0xff ? address & MAX_LUN : address;
}

export interface LunList {
  /** The length of the whole reply, as the device states it. */
  readonly length: number;
  /** Null for an address that a URL cannot name. */
  readonly luns: readonly (number | null)[];
  /** The LUNs above 255 that the target addresses by their bare number, as LIO does. */
  readonly unflattened: readonly number[];
}

export function decodeLunList(bytes: Buffer): LunList {
  const cursor = new Cursor(bytes, 'The REPORT LUNS reply');
  const listLength = cursor.u32();
  const list = new Cursor(cursor.skip(4).upTo(listLength), 'The REPORT LUNS reply');
  const addresses: Buffer[] = [];
  while (list.remaining >= 8) addresses.push(list.bytes(8));
  const standard = new Set(addresses.map(decodeLun));
  const bare = (address: Buffer): number | null => {
    const lun = address.readUInt16BE(0);
    return needsFlatAddress(lun) && !standard.has(lun) && address.equals(encodeLun(lun, true)) ? lun : null;
  };
  const luns = addresses.map((address) => decodeLun(address) ?? bare(address));
  return { length: 8 + listLength, luns, unflattened: addresses.map(bare).filter((lun) => lun !== null) };
}

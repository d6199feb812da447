/** Castagnoli's polynomial, reflected (RFC 7143 13.1). Node has only the other CRC-32. */
const POLYNOMIAL = 0x82f63b78;

const TABLE = new Uint32Array(256).map((_, index) => {
  let value = index;
  for (let round = 0; round < 8; round++) value = (value >>> 1) ^ (value & 1 ? POLYNOMIAL : 0);
  return value;
});

export function crc32c(bytes: Uint8Array): number {
  let crc = 0xffffffff;
  for (const byte of bytes) crc = (crc >>> 8) ^ (TABLE[(crc ^ byte) & 0xff] ?? 0);
  return ~crc >>> 0;
}

/** Castagnoli's polynomial, reflected (RFC 7143 13.1). Node has only the other CRC-32. */
const POLYNOMIAL = 0x82f63b78;

/** Bit by bit. A table would take longer to build than a run's few PDUs take to check. */
export function crc32c(bytes: Uint8Array): number {
  let crc = 0xffffffff;
  for (let index = 0; index < bytes.length; index++) {
    crc ^= bytes[index] ?? 0;
    for (let round = 0; round < 8; round++) crc = (crc >>> 1) ^ (crc & 1 ? POLYNOMIAL : 0);
  }
  return ~crc >>> 0;
}

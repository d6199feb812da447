/** A hypervisor, like some targets, fills the room that a reply leaves with zeros. */
const PERSISTENT_RESERVE_IN = 0x5e;
const REPORT_CAPABILITIES = 2;

/** So many zeros at the end may well be a part of the reply. */
const FEW_ZEROS = 64;

/** The bytes of a reply that are worth showing. A list of PERSISTENT RESERVE IN stays whole, whatever it ends in. */
export function lengthWithoutPadding(cdb: Buffer, data: Buffer): number {
  const isList = cdb[0] === PERSISTENT_RESERVE_IN && cdb[1] !== REPORT_CAPABILITIES && data.length >= 8;
  const length = Math.max(data.findLastIndex((byte) => byte !== 0) + 1, 8 + (isList ? data.readUInt32BE(4) : 0));
  return data.length - length > FEW_ZEROS ? length : data.length;
}

/** Just enough of a disk for a real read or write to meet the reservation. */
import { OPCODE, type Completion } from '../scsi/command.ts';
import { ASC, SENSE_KEY } from '../scsi/sense.ts';
import { checkCondition, good, illegal } from './replies.ts';

const BLOCK_BYTES = 512;
export const DISK_BYTES = 1 << 20;
const BLOCKS = DISK_BYTES / BLOCK_BYTES;

const READ = { 0x28: 10, 0xa8: 12, 0x88: 16 } as Readonly<Record<number, number>>;
const WRITE = { 0x2a: 10, 0xaa: 12, 0x8a: 16 } as Readonly<Record<number, number>>;
const VERIFY = { 0x2f: 10, 0xaf: 12, 0x8f: 16 } as Readonly<Record<number, number>>;
const READ_CAPACITY_10 = 0x25;
const SERVICE_ACTION_IN = 0x9e;
const READ_CAPACITY_16 = 0x10;
const SYNCHRONIZE_CACHE = [0x35, 0x91];

const CONTROL_PAGE = 0x0a;
const ALL_PAGES = 0x3f;
const TAS = 0x40;

function extentOf(cdb: Buffer, size: number): [start: number, blocks: number] {
  if (size === 16) return [Number(cdb.readBigUInt64BE(2)), cdb.readUInt32BE(10)];
  return [cdb.readUInt32BE(2), size === 12 ? cdb.readUInt32BE(6) : cdb.readUInt16BE(7)];
}

/** READ CAPACITY(16) has four more bytes of address in front. */
function capacity(length: number, offset: number): Buffer {
  const data = Buffer.alloc(length);
  data.writeUInt32BE(BLOCKS - 1, offset);
  data.writeUInt32BE(BLOCK_BYTES, offset + 4);
  return data;
}

function modeSense([, , page = 0, , room]: Buffer): Completion {
  if (![CONTROL_PAGE, ALL_PAGES].includes(page & 0x3f)) return illegal(ASC.invalidFieldInCdb);
  return good(Buffer.from([15, 0, 0, 0, CONTROL_PAGE, 10, 0, 0, 0, TAS, 0, 0, 0, 0, 0, 0]), room);
}

/** BYTCHK 0 compares nothing, 1 compares all the blocks, and 3 compares one block with each of them. */
function verify(byteCheck: number, stored: Buffer, dataOut: Buffer): Completion {
  if (byteCheck === 0 || stored.length === 0) return good();
  const length = byteCheck === 1 ? stored.length : BLOCK_BYTES;
  if (byteCheck === 2 || dataOut.length < length) return illegal(ASC.invalidFieldInCdb);
  const matches = stored.equals(Buffer.alloc(stored.length, dataOut.subarray(0, length)));
  return matches ? good() : checkCondition(SENSE_KEY.miscompare, ASC.miscompareDuringVerify);
}

export class RamDisk {
  /** Made at the first write, so that thousands of LUNs cost nothing. */
  private bytes: Buffer | null = null;

  execute(cdb: Buffer, dataOut: Buffer): Completion {
    const [opcode = 0, second = 0] = cdb;
    if (opcode === OPCODE.testUnitReady || SYNCHRONIZE_CACHE.includes(opcode)) return good();
    if (opcode === OPCODE.modeSense6) return modeSense(cdb);
    if (opcode === READ_CAPACITY_10) return good(capacity(8, 0));
    if (opcode === SERVICE_ACTION_IN && (second & 0x1f) === READ_CAPACITY_16)
      return good(capacity(32, 4), cdb.readUInt32BE(10));
    const size = READ[opcode] ?? WRITE[opcode] ?? VERIFY[opcode];
    if (!size) return illegal(ASC.invalidOpcode);

    const [start, blocks] = extentOf(cdb, size);
    if (start + blocks > BLOCKS) return illegal(ASC.lbaOutOfRange);
    const [from, length] = [start * BLOCK_BYTES, blocks * BLOCK_BYTES];
    if (WRITE[opcode]) {
      dataOut.copy((this.bytes ??= Buffer.alloc(DISK_BYTES)), from, 0, length);
      return good();
    }
    const stored = this.bytes ? Buffer.from(this.bytes.subarray(from, from + length)) : Buffer.alloc(length);
    return READ[opcode] ? good(stored) : verify((second >> 1) & 3, stored, dataOut);
  }
}

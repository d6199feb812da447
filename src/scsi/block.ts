/** One block of a disk. A transfer of no blocks proves nothing: LIO lets it past a reservation, and istgt never answers. */
import { malformedReply } from '../errors.ts';
import type { ScsiCommand } from './command.ts';
import { Cursor } from './cursor.ts';

export interface Block {
  readonly address: number;
  readonly bytes: number;
}

const LARGEST_BLOCK_BYTES = 32768;

function cdbOf(opcode: number, block?: Block): Buffer {
  const cdb = Buffer.alloc(10);
  cdb[0] = opcode;
  if (block) {
    cdb.writeUInt32BE(block.address, 2);
    cdb.writeUInt16BE(1, 7);
  }
  return cdb;
}

export const READ_CAPACITY: ScsiCommand = { name: 'READ CAPACITY(10)', cdb: cdbOf(0x25), dataInLength: 8 };

/** Labels and partition tables lie at both ends of a disk. */
export function middleBlock(capacity: Buffer): Block {
  const cursor = new Cursor(capacity, 'The READ CAPACITY reply');
  const [last, bytes] = [cursor.u32(), cursor.u32()];
  if (bytes === 0 || bytes > LARGEST_BLOCK_BYTES) throw malformedReply(`The disk reports blocks of ${bytes} bytes.`);
  return { address: Math.floor(last / 2), bytes };
}

export const readBlock = (block: Block): ScsiCommand => ({
  name: 'READ(10)',
  cdb: cdbOf(0x28, block),
  dataInLength: block.bytes,
});

/** With BYTCHK 3, as QEMU answers BYTCHK 1 itself. It carries data, without which LIO lets it past a reservation. */
export function verifyBlock(block: Block): ScsiCommand {
  const cdb = cdbOf(0x2f, block);
  cdb[1] = 3 << 1;
  return { name: 'VERIFY(10)', cdb, dataOut: Buffer.alloc(block.bytes) };
}

/** Of one block, which is all that a disk then has to flush. No blocks would mean the whole disk. */
export const SYNCHRONIZE_CACHE: ScsiCommand = {
  name: 'SYNCHRONIZE CACHE(10)',
  cdb: cdbOf(0x35, { address: 0, bytes: 0 }),
};

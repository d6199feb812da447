/** The commands that write, each made so that it leaves a block as it is. */
import { malformedReply } from '../errors.ts';
import { middleBlock, type Block } from './block.ts';
import type { ScsiCommand } from './command.ts';

type CdbLength = 6 | 10 | 12 | 16;

/** WRITE(6) has 21 bits for the address. */
const LAST_SHORT_ADDRESS = 2 ** 21 - 1;

/** The middle block, or the nearest to it that every one of these commands can name. */
export function blockToWriteBack(capacity: Buffer): Block {
  const { address, bytes } = middleBlock(capacity);
  return { address: Math.min(address, LAST_SHORT_ADDRESS), bytes };
}

/** Where a CDB has the last byte of its address, and of its count of blocks. */
const LAYOUTS: Readonly<Record<CdbLength, readonly [address: number, count: number]>> = {
  6: [3, 4],
  10: [5, 8],
  12: [5, 9],
  16: [9, 13],
};

/** Of exactly one block. A count of 0 would mean 256 blocks to WRITE(6), and the rest of the disk to WRITE SAME. */
function oneBlock(name: string, opcode: number, length: CdbLength, block: Block, data: Buffer): ScsiCommand {
  if (data.length !== block.bytes)
    throw malformedReply(`A read gave ${data.length} of ${block.bytes} bytes, so the block was not written back.`);
  const [cdb, [address, count]] = [Buffer.alloc(length), LAYOUTS[length]];
  cdb.writeUInt32BE(block.address, address - 3);
  cdb[0] = opcode;
  cdb[count] = 1;
  return { name, cdb, dataOut: data };
}

/** Its one descriptor counts no blocks, so nothing is unmapped (SBC-3, UNMAP block descriptor). */
function unmapNothing({ address }: Block): ScsiCommand {
  const [cdb, dataOut] = [Buffer.alloc(10), Buffer.alloc(24)];
  cdb[0] = 0x42;
  cdb.writeUInt16BE(dataOut.length, 7);
  dataOut.writeUInt16BE(dataOut.length - 2, 0);
  dataOut.writeUInt16BE(dataOut.length - 8, 2);
  dataOut.writeBigUInt64BE(BigInt(address), 8);
  return { name: 'UNMAP', cdb, dataOut };
}

/** `data` is what a read of the block has just given. */
export const writeBack = (block: Block, data: Buffer): ScsiCommand => oneBlock('WRITE(10)', 0x2a, 10, block, data);

/** The same by every command that can do it. */
export function everyWriteBack(block: Block, data: Buffer): ScsiCommand[] {
  const by = (name: string, opcode: number, length: CdbLength): ScsiCommand =>
    oneBlock(name, opcode, length, block, data);
  return [
    by('WRITE(6)', 0x0a, 6),
    writeBack(block, data),
    by('WRITE(12)', 0xaa, 12),
    by('WRITE(16)', 0x8a, 16),
    by('WRITE AND VERIFY(10)', 0x2e, 10),
    by('WRITE AND VERIFY(12)', 0xae, 12),
    by('WRITE AND VERIFY(16)', 0x8e, 16),
    by('WRITE SAME(10)', 0x41, 10),
    by('WRITE SAME(16)', 0x93, 16),
    by('ORWRITE(16)', 0x8b, 16),
    // First what to compare, then what to write.
    { ...by('COMPARE AND WRITE', 0x89, 16), dataOut: Buffer.concat([data, data]) },
    unmapNothing(block),
  ];
}

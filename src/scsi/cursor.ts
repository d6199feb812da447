import { incompleteReply } from '../errors.ts';

/** Reads big-endian fields in order. It fails at the end of the bytes, since a made-up 0 could pass for a key. */
export class Cursor {
  private offset = 0;

  constructor(
    private readonly buffer: Buffer,
    private readonly subject: string,
  ) {}

  get remaining(): number {
    return this.buffer.length - this.offset;
  }

  u8(): number {
    return this.buffer[this.advance(1)] ?? 0;
  }

  u16(): number {
    return 0x100 * this.u8() + this.u8();
  }

  u32(): number {
    return 0x10000 * this.u16() + this.u16();
  }

  u64(): bigint {
    return this.buffer.readBigUInt64BE(this.advance(8));
  }

  bytes(length: number): Buffer {
    return this.buffer.subarray(this.advance(length), this.offset);
  }

  /** As many of `length` bytes as there are. */
  upTo(length: number): Buffer {
    return this.bytes(Math.min(length, this.remaining));
  }

  skip(length: number): this {
    this.advance(length);
    return this;
  }

  private advance(length: number): number {
    if (length > this.remaining) {
      throw incompleteReply(`${this.subject} ends after ${this.buffer.length} bytes, in the middle of a field.`);
    }
    this.offset += length;
    return this.offset - length;
  }
}

export const bit = (byte: number, position: number): boolean => (byte & (1 << position)) !== 0;

export const flag = (isSet: boolean | undefined, position: number): number => (isSet ? 1 << position : 0);

/** The text before the first NUL. */
export function terminatedText(bytes: Buffer): string {
  const end = bytes.indexOf(0);
  return bytes.toString('utf8', 0, end < 0 ? bytes.length : end);
}

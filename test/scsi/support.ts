import fc from 'fast-check';
import { ScsiprError } from '../../src/errors.ts';

export const hex = (text) => Buffer.from(text.replace(/\s/g, ''), 'hex');
export const zeros = (length) => '00'.repeat(length);
export const ascii = (text) => Buffer.from(text).toString('hex');
export const digits = (value, bytes) => value.toString(16).padStart(2 * bytes, '0');

/** A parser's value or its ScsiprError. Any other exception fails the test. */
export function attempt(parse) {
  try {
    return { value: parse() };
  } catch (error) {
    if (error instanceof ScsiprError) return { error };
    throw error;
  }
}

export const failure = (parse) => attempt(parse).error;

export const anyKey = fc.bigInt({ min: 0n, max: 2n ** 64n - 1n });

/** Mostly small values, so that length fields often fit what follows them. */
export const anyBytes = (maxLength = 120, minLength = 0) =>
  fc
    .array(fc.oneof(fc.constant(0), fc.nat(32), fc.nat(255)), { minLength, maxLength, size: 'max' })
    .map((bytes) => Buffer.from(bytes));

/** Text made of the pieces that a parser cares about, and some that it does not expect. */
export const textFrom = (...pieces) =>
  fc.string({
    unit: fc.oneof({ weight: 12, arbitrary: fc.constantFrom(...pieces) }, fc.string({ unit: 'binary', maxLength: 2 })),
    maxLength: 24,
  });

/** As long as the largest file that is read. */
export const huge = (piece) => piece.repeat(Math.floor(2 ** 22 / piece.length));

import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  binaryValue,
  decodeTextKeys,
  describeTextKeys,
  encodeTextKeys,
  numericValue,
} from '../../../src/transport/iscsi/text-keys.ts';
import { RUNS } from '../../support/property.ts';
import { text } from '../../support/scripted-target.ts';

const value = fc.oneof(fc.string(), fc.string({ unit: 'binary' })).filter((string) => !string.includes('\0'));
const keys = fc.array(fc.tuple(fc.stringMatching(/^[A-Z][\w.+@#-]{0,20}$/), value));
const holds = (...property) => fc.assert(fc.property(...property), RUNS);

test('keys keep their order and values, whatever zeros follow', () =>
  holds(keys, fc.nat(3), (pairs, zeros) => {
    const bytes = text(pairs.map((pair) => pair.join('=')));
    expect(encodeTextKeys(pairs)).toEqual(bytes);
    expect(decodeTextKeys(Buffer.concat([bytes, Buffer.alloc(zeros)]))).toEqual(pairs);
  }));

test('any bytes give a protocol error, or keys that are safe to print', () =>
  holds(fc.array(fc.oneof(fc.nat(255), fc.constantFrom(0, 0x3d, 0x3d, 0x1b))), (bytes) => {
    let decoded;
    try {
      decoded = decodeTextKeys(Buffer.from(bytes));
    } catch (error) {
      return void expect(error.code).toBe('malformed-reply');
    }
    expect(describeTextKeys(decoded)).not.toMatch(/\p{Cc}/u);
  }));

test('a description does not depend on the CHAP response', () =>
  holds(keys, value, value, (pairs, one, other) => {
    expect(describeTextKeys([...pairs, ['CHAP_R', one]])).toBe(describeTextKeys([...pairs, ['CHAP_R', other]]));
  }));

test('numbers and binary values are read in both their notations', () =>
  holds(fc.nat(0xffffffff), fc.uint8Array({ minLength: 1 }), (number, array) => {
    const bytes = Buffer.from(array);
    expect([`${number}`, `0x${number.toString(16)}`].map(numericValue)).toEqual([number, number]);
    expect([`0x${bytes.toString('hex')}`, `0b${bytes.toString('base64')}`].map(binaryValue)).toEqual([bytes, bytes]);
  }));

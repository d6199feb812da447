import { expect, test } from 'vitest';
import { decodeCapabilities, describeAllowCommands, encodeCapabilities } from '../../src/scsi/capabilities.ts';
import { failure, hex } from './support.ts';

const NONE = {
  ...{ rlrC: false, pirh: false, crh: false, sipC: false, atpC: false, ptplC: false, ptplA: false },
  ...{ allowCommands: 0, types: null },
};
const types = [1, 3, 5, 6, 7, 8];

test.each([
  ['80 00 0000', { rlrC: true }],
  ['20 00 0000', { pirh: true }],
  ['10 00 0000', { crh: true }],
  ['08 00 0000', { sipC: true }],
  ['04 00 0000', { atpC: true }],
  ['01 00 0000', { ptplC: true }],
  ['00 01 0000', { ptplA: true }],
  ['00 50 0000', { allowCommands: 5 }],
  ['00 80 0000', { types: [] }],
  ['00 80 0200', { types: [1] }],
  ['00 80 0800', { types: [3] }],
  ['00 80 2000', { types: [5] }],
  ['00 80 4000', { types: [6] }],
  ['00 80 8000', { types: [7] }],
  ['00 80 0001', { types: [8] }],
  ['1d 90 ea01', { crh: true, sipC: true, atpC: true, ptplC: true, allowCommands: 1, types }],
])('%s is %o', (fields, set) => {
  const bytes = hex(`0008 ${fields} 0000`);
  expect(decodeCapabilities(bytes)).toEqual({ ...NONE, ...set });
  expect(encodeCapabilities({ ...NONE, ...set })).toEqual(bytes);
});

test('reserved bits, and a mask without TMV, mean nothing', () => {
  expect(decodeCapabilities(hex('0008 42 0e ffff ffff'))).toEqual(NONE);
});

test.each([
  ['0008 1d 90 ea', 'incomplete-reply'],
  ['0000 0000 0000 0000', 'malformed-reply'],
])('refuses %s', (bytes, code) => expect(failure(() => decodeCapabilities(hex(bytes))).code).toBe(code));

test.each([
  [0, /does not say which/],
  [1, /does not say whether MODE SENSE.* pass Write Exclusive$/],
  [2, /MODE SENSE.* do not pass Write Exclusive$/],
  [3, /Exclusive Access; MODE SENSE.* reads pass Write Exclusive$/],
  [4, /RECEIVE COPY RESULTS passes both.* reads pass Write Exclusive$/],
  [5, /REPORT SUPPORTED OPERATION CODES.* pass both.* reads pass Write Exclusive$/],
  [6, /reserved/],
  [7, /reserved/],
])('ALLOW COMMANDS %i in words', (code, words) => expect(describeAllowCommands(code)).toMatch(words));

import { expect, test } from 'vitest';
import { decodeSense, describeSense, encodeSense } from '../../src/scsi/sense.ts';
import { failure, hex } from './support.ts';

const plain = { format: 'fixed', deferred: false, additional: null, information: null, field: null };

test.each([
  ['70 00 06 00000009 0a 00000000 2a05 00 000000', { key: 6, additional: 0x2a05 }],
  ['f1 00 e3 00000009 0a 00000000 1100 00 800001', { key: 3, additional: 0x1100, information: 9n, deferred: true }],
  [
    '70 00 05 00000000 0a 00000000 2400 00 cc0001',
    { key: 5, additional: 0x2400, field: { in: 'cdb', byte: 1, bit: 4 } },
  ],
  ['70 00 05 00000000 06 00000000 2400 00 cc0001', { key: 5, additional: 0x2400 }],
  ['70 00 05 00000000 0a 00000000 24', { key: 5 }],
  ['70 00 02', { key: 2 }],
])('fixed format %s', (bytes, fields) => expect(decodeSense(hex(bytes))).toEqual({ ...plain, ...fields }));

test.each([
  ['72 06 2a03 000000 00', { key: 6, additional: 0x2a03 }],
  [
    '73 03 1100 000000 0c 000a 8000 0000000100000002',
    { key: 3, additional: 0x1100, information: 0x100000002n, deferred: true },
  ],
  [
    '72 05 2600 000000 0c 8002 ffff 0206 0000 800014 00',
    { key: 5, additional: 0x2600, field: { in: 'parameter-list', byte: 20, bit: null } },
  ],
  ['72 05 2600 000000 08 0206 0000 80', { key: 5, additional: 0x2600 }],
  ['72 05', { key: 5 }],
])('descriptor format %s', (bytes, fields) => {
  expect(decodeSense(hex(bytes))).toEqual({ ...plain, format: 'descriptor', ...fields });
});

test.each([
  ['', 'incomplete-reply'],
  ['70 00', 'incomplete-reply'],
  ['00 00 05', 'malformed-reply'],
  ['7f 00 05', 'malformed-reply'],
])('refuses "%s"', (bytes, code) => expect(failure(() => decodeSense(hex(bytes))).code).toBe(code));

test('encodes the fixed format', () => {
  expect(encodeSense({ key: 5, additional: 0x2604 })).toEqual(hex('70 00 05 00000000 0a 00000000 2604 00 000000'));
});

test.each([
  [
    '70 00 05 00000000 0a 00000000 2400 00 cc0001',
    'ILLEGAL REQUEST, invalid field in CDB, at CDB byte 1 bit 4 (05/24/00)',
  ],
  ['73 04 9999', 'HARDWARE ERROR, deferred from an earlier command (04/99/99)'],
  ['70 00 02', 'NOT READY (02)'],
])('%s in words', (bytes, words) => expect(describeSense(decodeSense(hex(bytes)))).toBe(words));

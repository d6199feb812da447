import { expect, test } from 'vitest';
import { describeType, isAllRegistrants, parseType, typeOf } from '../../src/scsi/reservation-type.ts';
import { failure } from './support.ts';

test.each([
  [1, 'WE', 'write-exclusive', 'everyone', 'holder'],
  [3, 'ea', 'Exclusive-Access', 'holder', 'holder'],
  [5, 'wero', 'write-exclusive-registrants-only', 'everyone', 'registrants'],
  [6, 'earo', 'exclusive-access-registrants-only', 'registrants', 'registrants'],
  [7, 'wear', 'write-exclusive-all-registrants', 'everyone', 'registrants'],
  [8, 'eaar', 'exclusive-access-all-registrants', 'registrants', 'registrants'],
])('type %i', (code, short, name, read, write) => {
  expect([String(code), short, name].map(parseType)).toEqual([code, code, code]);
  expect(typeOf(code)).toMatchObject({ read, write });
  expect(isAllRegistrants(code)).toBe(code >= 7);
});

test.each(['', '0', '2', '4', '9', 'write'])('refuses %j', (text) => {
  expect(failure(() => parseType(text)).code).toBe('usage');
});

test('an obsolete type from a device is shown by its number', () => {
  expect(describeType(2)).toBe('type 2 (not a known type)');
});

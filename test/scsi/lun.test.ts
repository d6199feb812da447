import { expect, test } from 'vitest';
import { decodeLun, decodeLunList, encodeLun } from '../../src/scsi/lun.ts';
import { failure, hex, zeros } from './support.ts';

test.each([
  [0, '0000'],
  [255, '00ff'],
  [256, '4100'],
  [16383, '7fff'],
  [16385, '4001'],
  [49409, 'c101'],
])('LUN %i is %s', (lun, address) => {
  expect(encodeLun(lun)).toEqual(hex(address + zeros(6)));
  expect(decodeLun(hex(address + zeros(6)))).toBe(lun);
});

test.each(['0001 0002 00000000', '0100 0000 00000000'])('%s has no number', (bytes) => {
  expect(decodeLun(hex(bytes))).toBeNull();
});

test('a cut address is an error', () => expect(failure(() => decodeLun(hex('0001'))).code).toBe('incomplete-reply'));

test('a list ends at its length', () => {
  expect(decodeLunList(hex(`00000008 00000000 0001 ${zeros(14)}`))).toEqual({ length: 16, luns: [1], unflattened: [] });
});

test('a cut list states the room that it needs', () => {
  expect(decodeLunList(hex(`00000018 00000000 0001 ${zeros(6)} 0002`))).toEqual({
    length: 32,
    luns: [1],
    unflattened: [],
  });
});

test("LIO's bare LUN 300 keeps its number and its address, unless a flat one has that number too", () => {
  expect(decodeLunList(hex(`00000008 00000000 012c ${zeros(6)}`))).toMatchObject({ luns: [300], unflattened: [300] });
  expect(encodeLun(300, true)).toEqual(hex(`012c ${zeros(6)}`));
  const both = hex(`00000010 00000000 012c ${zeros(6)} 412c ${zeros(6)}`);
  expect(decodeLunList(both)).toMatchObject({ luns: [null, 300], unflattened: [] });
});

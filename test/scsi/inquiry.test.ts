import { expect, test } from 'vitest';
import { decodeIdentification, decodeInquiry, decodeSerial } from '../../src/scsi/inquiry.ts';
import { ascii, digits, hex, zeros } from './support.ts';

const STANDARD = hex(`01 00 06 02 1f 000000 ${ascii('LIO-ORG FILEIO\0         4.0 ')}`);

test('standard data', () => {
  const expected = { present: true, deviceType: 1, vendor: 'LIO-ORG', product: 'FILEIO', revision: '4.0' };
  expect(decodeInquiry(STANDARD)).toEqual(expected);
  expect(decodeInquiry(STANDARD.subarray(0, 5))).toMatchObject({ vendor: null, product: null, revision: null });
});

test.each([
  ['7f', false],
  ['3f', false],
  ['20', true],
  ['0c', true],
])('with a first byte of %s, a unit is present: %s', (first, present) => {
  expect(decodeInquiry(hex(first)).present).toBe(present);
});

test('the serial number ends with its page', () => {
  expect(decodeSerial(hex(`00 80 0006 ${ascii('  beafXX')}`))).toBe('beaf');
});

test('standard data in place of a page says nothing', () => {
  expect(decodeSerial(STANDARD)).toBeNull();
  expect(decodeIdentification(STANDARD)).toEqual({ wwid: null, targetPort: null });
});

const page = (designators) => hex(`00 83 ${digits(hex(designators).length, 2)} ${designators}`);
const T10 = `02 01 00 0c ${ascii('IET     0001')}`;
const NAA = '01 03 00 08 3000000100000001';

test.each([
  ['NAA before T10', T10 + NAA, 'naa.3000000100000001'],
  ['the longer NAA', `${NAA} 01 03 00 10 6001405${'a'.repeat(25)}`, `naa.6001405${'a'.repeat(25)}`],
  ['EUI-64', `${T10} 01 02 00 08 0011223344556677`, 'eui.0011223344556677'],
  ['a name string', `03 08 00 08 ${ascii('iqn.a')} 000000`, 'iqn.a'],
  ['a UUID', `01 0a 00 12 1000 ${'ab'.repeat(16)}`, `uuid.${'ab'.repeat(16)}`],
  ["not the port's NAA", `01 13 00 08 5000000000000001 ${T10}`, 't10.IET     0001'],
  ['not a cut NAA', `${T10} 01 03 00 10 60014050`, 't10.IET     0001'],
  ['not an NAA of zeros', `01 03 00 10 ${zeros(16)} ${NAA}`, 'naa.3000000100000001'],
  ['not an empty name string', `03 08 00 04 00 ${ascii('abc')} ${T10}`, 't10.IET     0001'],
  ['not a T10 name of spaces', `02 01 00 08 ${'20'.repeat(8)}`, null],
])('the WWID is %s', (_, designators, wwid) => expect(decodeIdentification(page(designators)).wwid).toBe(wwid));

test('the relative target port, not the port group', () => {
  expect(decodeIdentification(page('51 94 00 04 00000102  51 95 00 04 00000007')).targetPort).toBe(0x102);
});

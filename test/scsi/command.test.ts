import { expect, test } from 'vitest';
import { inquiry, MODE_SENSE, nacaOf, reportLuns, spc2Command, TEST_UNIT_READY } from '../../src/scsi/command.ts';
import { hex, zeros } from './support.ts';

test.each([
  ['00 00000000 00', TEST_UNIT_READY],
  ['1a 00 3f 00 04 00', MODE_SENSE],
  ['12 00 00 0024 00', inquiry(36)],
  ['12 01 00 00fc 00', inquiry(252, 0)],
  ['12 01 83 1000 00', inquiry(4096, 0x83)],
  ['a0 00 00 000000 00010008 00 00', reportLuns(0x10008)],
  [`16 ${zeros(5)}`, spc2Command('reserve', false)],
  [`17 ${zeros(5)}`, spc2Command('release', false)],
  [`56 ${zeros(9)}`, spc2Command('reserve', true)],
  [`57 ${zeros(9)}`, spc2Command('release', true)],
])('the CDB %s', (bytes, { cdb }) => expect(cdb).toEqual(hex(bytes)));

test.each([
  ['00', 6],
  ['28', 10],
  ['5f', 10],
  ['88', 16],
  ['a0', 12],
])('NACA of operation %s is in the last of %i bytes', (opcode, length) => {
  expect(nacaOf(hex(`${opcode} ${zeros(length - 2)} 04 ${zeros(16 - length)}`))).toBe(true);
  expect(nacaOf(hex(`${opcode} ${'ff'.repeat(length - 2)} 00 ${'ff'.repeat(16 - length)}`))).toBe(false);
});

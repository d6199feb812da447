import { expect, test } from 'vitest';
import { persistentReserveOut, scopeOf } from '../../src/scsi/pr-out.ts';
import { ascii, failure, hex, zeros } from './support.ts';

const keys = { key: 0xa1n, serviceActionKey: 0xfedcba9876543210n };
const KEYS = '00000000000000a1 fedcba9876543210';
const sas = { protocol: 'sas', address: '5000c50005b32001' };
const SAS = `06000000 5000c50005b32001 ${zeros(12)}`;

test.each([
  ['register', '00', 'REGISTER'],
  ['reserve', '01', 'RESERVE'],
  ['release', '02', 'RELEASE'],
  ['clear', '03', 'CLEAR'],
  ['preempt', '04', 'PREEMPT'],
  ['preempt-and-abort', '05', 'PREEMPT AND ABORT'],
  ['register-and-ignore-existing-key', '06', 'REGISTER AND IGNORE EXISTING KEY'],
  ['replace-lost-reservation', '08', 'REPLACE LOST RESERVATION'],
])('%s is service action %s', (action, code, name) => {
  expect(persistentReserveOut({ action, ...keys, type: 5 })).toEqual({
    name,
    cdb: hex(`5f ${code} 05 0000 00000018 00`),
    dataOut: hex(`${KEYS} ${zeros(8)}`),
  });
});

test.each([
  [{ aptpl: true }, '01'],
  [{ allTargetPorts: true }, '04'],
  [{ aptpl: true, allTargetPorts: true }, '05'],
  [{ transportIds: [] }, '00'],
])('%o sets byte 20 to %s', (options, flags) => {
  const { dataOut } = persistentReserveOut({ action: 'register', ...keys, ...options });
  expect(dataOut).toEqual(hex(`${KEYS} 00000000 ${flags} 000000`));
});

test('SPEC_I_PT comes with the length of its list', () => {
  const transportIds = [sas, { protocol: 'iscsi', name: 'iqn.ab', isid: '00023d000001' }];
  const { cdb, dataOut } = persistentReserveOut({ action: 'register', ...keys, transportIds });
  expect(cdb).toEqual(hex('5f 00 00 0000 00000050 00'));
  expect(dataOut).toEqual(
    hex(`${KEYS} 00000000 08 000000 00000034 ${SAS} 45000018 ${ascii('iqn.ab,i,0x00023d000001')} 00`),
  );
});

test.each([
  [{}, '00'],
  [{ aptpl: true }, '01'],
  [{ unregister: true }, '02'],
])('REGISTER AND MOVE with %o has a list of its own', (options, flags) => {
  const request = { action: 'register-and-move', ...keys, type: 3, relativeTargetPort: 0x102, transportIds: [sas] };
  expect(persistentReserveOut({ ...request, ...options })).toMatchObject({
    cdb: hex('5f 07 03 0000 00000030 00'),
    dataOut: hex(`${KEYS} 00 ${flags} 0102 00000018 ${SAS}`),
  });
});

test.each([
  [0x1234, '23', '00001234'],
  [0, '23', '00000000'],
  [null, '03', '00000000'],
])('element %s gives scope and type %s', (element, scopeAndType, address) => {
  expect(persistentReserveOut({ action: 'reserve', key: 0xa1n, type: 3, ...scopeOf(element) })).toMatchObject({
    cdb: hex(`5f 01 ${scopeAndType} 0000 00000018 00`),
    dataOut: hex(`00000000000000a1 ${zeros(8)} ${address} 00000000`),
  });
});

test('a list beyond the limit is a usage error', () => {
  const transportIds = Array(3000).fill(sas);
  expect(failure(() => persistentReserveOut({ action: 'register', ...keys, transportIds })).code).toBe('usage');
});

import { describe, expect, test } from 'vitest';
import { decodeFullStatus, decodeKeys, decodeReservation, persistentReserveIn } from '../../src/scsi/pr-in.ts';
import { ascii, failure, hex, zeros } from './support.ts';

test.each([
  ['keys', '00', 'READ KEYS'],
  ['reservation', '01', 'READ RESERVATION'],
  ['capabilities', '02', 'REPORT CAPABILITIES'],
  ['full-status', '03', 'READ FULL STATUS'],
])('the CDB of %s', (action, code, name) => {
  const cdb = hex(`5e ${code} 0000000000 2001 00`);
  expect(persistentReserveIn(action, 0x2001)).toEqual({ name, cdb, dataInLength: 0x2001 });
});

describe('READ KEYS', () => {
  test('keeps order, duplicates and all 64 bits', () => {
    expect(decodeKeys(hex('ffffffff 00000018 ffffffffffffffff 00000000000000a1 00000000000000a1'))).toEqual({
      generation: 0xffffffff,
      length: 32,
      complete: true,
      keys: [0xffffffffffffffffn, 0xa1n, 0xa1n],
    });
  });

  test('takes no key from the padding after the list', () => {
    expect(decodeKeys(hex(`00000001 00000000 ${zeros(32)}`)).keys).toEqual([]);
  });

  test('gives the whole keys of a cut list, and says that it is cut', () => {
    const reply = decodeKeys(hex('00000001 00000010 00000000000000a1 000000'));
    expect(reply).toMatchObject({ length: 24, complete: false, keys: [0xa1n] });
  });

  test.each([
    ['', 'incomplete-reply'],
    ['00000001 000000', 'incomplete-reply'],
    ['00000001 00000004 000000a1', 'malformed-reply'],
  ])('refuses "%s"', (bytes, code) => expect(failure(() => decodeKeys(hex(bytes))).code).toBe(code));
});

describe('READ RESERVATION', () => {
  test.each([
    ['none', '00000000', []],
    [
      'a whole unit, whose obsolete bytes mean nothing',
      '00000010 00000000000000a1 deadbeef 00 05 ffff',
      [{ kind: 'persistent', key: 0xa1n, scope: 0, type: 5, element: null }],
    ],
    [
      'all registrants',
      '00000010 0000000000000000 00000000 00 08 0000',
      [{ kind: 'persistent', key: 0n, scope: 0, type: 8, element: null }],
    ],
    [
      'two elements',
      '00000020 00000000000000a1 00000100 00 23 0000  00000000000000b2 00000000 00 21 0000',
      [
        { kind: 'persistent', key: 0xa1n, scope: 2, type: 3, element: 256 },
        { kind: 'persistent', key: 0xb2n, scope: 2, type: 1, element: 0 },
      ],
    ],
    ['SPC2_R, which leaves the rest undefined', '00000010 00000000000000a1 00000000 01 05 0000', [{ kind: 'spc2' }]],
  ])('%s', (_, bytes, reservations) => {
    expect(decodeReservation(hex(`00000007 ${bytes}`)).reservations).toEqual(reservations);
  });

  test.each([
    ['00000010', 'incomplete-reply'],
    ['00000010 00000000000000a1 00000000', 'incomplete-reply'],
    ['00000008 00000000000000a1', 'malformed-reply'],
  ])('never takes "%s" for no reservation', (bytes, code) => {
    expect(failure(() => decodeReservation(hex(`00000007 ${bytes}`))).code).toBe(code);
  });
});

describe('READ FULL STATUS', () => {
  const sas = `06000000 5000c50005b32001 ${zeros(12)}`;
  const descriptor = (flags) => `00000000000000a1 00000000 ${flags} 06 00000000 0102 00000018 ${sas}`;

  test.each([
    ['00', {}],
    ['01', { holder: true }],
    ['02', { allTargetPorts: true }],
    ['04', { spc2: true }],
  ])('flags %s', (flags, set) => {
    expect(decodeFullStatus(hex(`00000002 00000030 ${descriptor(flags)}`)).descriptors).toEqual([
      {
        ...{ key: 0xa1n, holder: false, allTargetPorts: false, spc2: false, scope: 0, type: 6, targetPort: 0x102 },
        initiator: { protocol: 'sas', address: '5000c50005b32001' },
        ...set,
      },
    ]);
  });

  test("finds the descriptor after istgt's unpadded name, and one without a TransportID", () => {
    const bare = `00000000000000b2 ${zeros(12)} 00000017 ${ascii('iqn.ab,i,0x00023d000001')}`;
    const { descriptors } = decodeFullStatus(hex(`00000002 00000047 ${bare} 00000000000000c3 ${zeros(16)}`));
    expect(descriptors).toMatchObject([
      { key: 0xb2n, initiator: { name: 'iqn.ab', isid: '00023d000001' } },
      { key: 0xc3n, initiator: null },
    ]);
  });

  test('drops the descriptor that a cut reply ends in', () => {
    const reply = decodeFullStatus(hex(`00000002 00000060 ${descriptor('01')} ${descriptor('00')}`).subarray(0, 90));
    expect(reply).toMatchObject({ complete: false, descriptors: [{ holder: true }] });
  });

  test.each(['0000002c', '00000034'])('refuses a length of %s that parts a descriptor', (length) => {
    const bytes = hex(`00000002 ${length} ${descriptor('00')} 00000000`);
    expect(failure(() => decodeFullStatus(bytes)).code).toBe('malformed-reply');
  });
});

import { afterEach, describe, expect, test, vi } from 'vitest';
import {
  derivedName,
  nameInFile,
  parseInitiatorName,
  parseIsid,
  stableIsid,
  throwawayIsid,
} from '../../../src/transport/iscsi/identity.ts';

const MACHINE_ID = '0123456789abcdef0123456789abcdef\n';

afterEach(() => {
  vi.restoreAllMocks();
  vi.doUnmock('node:fs');
  vi.doUnmock('node:os');
});

// Registrations on real disks live under these values. A change here orphans them.
describe('what may never change', () => {
  test.each([
    ['iqn.2026-01.org.example:host-a', '8073fceaf378'],
    ['IQN.2026-01.org.example:HOST-A', '8073fceaf378'],
    ['iqn.1993-08.org.debian:01:abcdef012345', '8073ac3c2194'],
    ['iqn.2026-01.org.example:h19', '80730a2a4366'],
  ])('the stable ISID of %s is %s', (name, isid) => {
    expect(stableIsid(name)).toBe(isid);
  });

  test.each([
    ['node1', MACHINE_ID, 'node1.2c213042'],
    ['Node_1.example.org', MACHINE_ID, 'node-1.2c213042'],
    ['node1', '', 'node1.4e34e8a3'],
  ])('the name of host %s with machine id %j ends in %s', (host, machineId, ending) => {
    expect(derivedName(host, machineId)).toBe(`iqn.2026-12.invalid.scsipr:${ending}`);
  });

  test.each([
    ['InitiatorName=iqn.a\n', 'iqn.a'],
    ['#InitiatorName=iqn.a\n  InitiatorName = iqn.b \r\n', 'iqn.b'],
    ['InitiatorName=iqn.a\nInitiatorName=iqn.b', 'iqn.b'],
    ['GenerateName=yes\nInitiatorName=\nInitiatorAlias=a', null],
  ])('the name in %j is %s', (file, name) => {
    expect(nameInFile(file)).toBe(name);
  });

  const DERIVED = 'iqn.2026-12.invalid.scsipr:node1.2c213042';

  test.each([
    ['InitiatorName=iqn.a\n', { name: 'iqn.a', hostNameHidden: false }],
    [{ code: 'ENOENT' }, { name: DERIVED, hostNameHidden: false }],
    [{ code: 'EACCES' }, { name: DERIVED, hostNameHidden: true }],
  ])("the default name, where the host's file gives %j", async (nameFile, expected) => {
    const files = { '/etc/iscsi/initiatorname.iscsi': nameFile, '/etc/machine-id': MACHINE_ID };
    const readFileSync = (path) => {
      if (typeof files[path] !== 'string') throw files[path];
      return files[path];
    };
    vi.resetModules();
    vi.doMock('node:fs', () => ({ readFileSync }));
    vi.doMock('node:os', () => ({ hostname: () => 'node1.example.org' }));
    const { defaultInitiatorName } = await import('../../../src/transport/iscsi/identity.ts');
    expect(defaultInitiatorName()).toEqual(expected);
  });
});

test('throwaway ISIDs lie in a range that holds no stable one', () => {
  vi.spyOn(Math, 'random')
    .mockReturnValueOnce(0)
    .mockReturnValueOnce(1 - 2 ** -53);
  expect([throwawayIsid(), throwawayIsid()]).toEqual(['808000000000', '80ffffffffff']);
});

test('an ISID is read into twelve lower-case digits', () => {
  expect(['0x8073000000AB', '23d000001'].map(parseIsid)).toEqual(['8073000000ab', '00023d000001']);
});

test.each(['', '0x', '8073000000001', 'g'])('%j is no ISID', (text) => {
  expect(() => parseIsid(text)).toThrow('is not an ISID');
});

test('an initiator name is taken as it is', () => {
  expect(parseInitiatorName('eui.02004567A425678D')).toBe('eui.02004567A425678D');
});

test.each(['host-a', 'iqn.a,i,0x1', 'iqn.a\0AuthMethod=None'])('%j is no initiator name', (text) => {
  expect(() => parseInitiatorName(text)).toThrow('is not an iSCSI name');
});

import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { boot } from '../boot.ts';
import { inGuest, must, useGuest } from '../guest.ts';
import { canWrite, expectAccess, expectAccessThroughFencing, FAILED, hostAt, outcome, PASSED } from './access.ts';

const MAP = '/dev/mapper/mpatha';
let machine, B, C1, C2;

beforeAll(async () => {
  machine = await boot({ kernel: '6.12', bare: true });
  useGuest(machine.guest);
  const disks = await must(`install_build; . /run/project/test/lab/guest/fabric; start_fabric
    fc_disk 0b 01; fc_disk 0c 01; fc_disk 0c 02`);
  [B, C1, C2] = disks.trim().split('\n');
  await must(`make_map mpatha ${C1} ${C2}`);
});

afterAll(() => machine?.halt());

test('scsipr agrees with real writes, on a host with two paths', () =>
  expectAccessThroughFencing('lio', hostAt(MAP, [C1, C2]), hostAt(B)));

test('scsipr agrees with real writes, on a host with one path', () =>
  expectAccessThroughFencing('lio', hostAt(B), hostAt(MAP, [C1, C2])));

// LIO calls every target port 0, so the first path's registration looks just like one of the second.
describe('with only the first of two paths registered', () => {
  beforeEach(() =>
    must(`free_disk ${B}; drain ${B} ${C1} ${C2}
      sg_persist -n -o --register -S b1 ${B}; sg_persist -n -o --reserve -K b1 -T 5 ${B}
      sg_persist -n -o --register -S c1 ${C1}`),
  );

  test('only the first may write', async () => {
    await expectAccess('lio', hostAt(C1), true, 'of the first path');
    await expectAccess('lio', hostAt(C2), false, 'of the second path');
    expect(outcome(await inGuest(`check ${MAP} --writable`))).toEqual(FAILED);
  });

  test('the second is not said to be registered', async () => {
    for (const device of [C2, MAP]) {
      const { paths } = (await inGuest(`status ${device}`)).device;
      expect.soft(paths.find(({ path }) => path === C2).registered, `status ${device}`).not.toBe(true);
      expect.soft((await inGuest(`check ${device} --all-paths`)).code, `check ${device}`).toBe(36);
    }
  });

  test.each([
    ['the map', () => MAP],
    ['both devices', () => `${C1} ${C2}`],
  ])('joining %s lets both write', async (_, devices) => {
    await must(`scsipr join ${devices()} --key c1`);
    expect([await canWrite(C1), await canWrite(C2), await canWrite(MAP)]).toEqual([true, true, true]);
    expect(outcome(await inGuest(`check ${devices()} --all-paths --writable`))).toEqual(PASSED);
  });
});

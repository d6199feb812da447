import { describe, expect, test } from 'vitest';
import { join } from '../../../src/operations/change/plans/join.ts';
import { as, codes, json, ok } from '../../support/cli.ts';
import { lio, VERIFY } from '../../support/lio.ts';
import { onMap } from '../../support/map.ts';
import { nexus } from '../../support/nexus.ts';
import { isChange, practice, withoutFullStatus, withSense } from '../../support/practice.ts';
import { joined, on } from '../../support/rivals.ts';

const B = 'iqn.2026-01.org.example:b';
const joinB = join({ key: 0xb2n, type: 5 });

describe('a registered host that LIO bars, as its old key was fenced', () => {
  async function barred(joinAgain) {
    const disk = await lio();
    await ok(on(disk, 'a', 'join'));
    await ok(`${on(disk, 'b', 'join')} --isid 1`);
    await joinAgain(disk);
    await ok(on(disk, 'a', 'fence --victim b1'));
    expect(disk.admitted.has(B)).toBe(false);
    return disk;
  }

  test('is let in again by join, while its other path keeps the key on the disk', async () => {
    const disk = await barred((disk) => onMap(disk, 'b', joinB));
    const listed = [];
    disk.answer = (cdb, real) => (listed.push(disk.keys().includes('b2')), real());
    const { error, change, warnings } = await onMap(disk, 'b', joinB);
    expect([error, change.changed, disk.admitted.has(B), disk.keys()]).toEqual([
      undefined,
      true,
      true,
      ['a1', 'b2', 'b2'],
    ]);
    expect([codes(warnings).includes('access-restored'), listed.includes(false)]).toEqual([true, false]);
    expect(change.steps.filter(({ result }) => result === 'changed')).toHaveLength(2);
  });

  test('is told of a path that could not be given its key back', async () => {
    const disk = await barred((disk) => onMap(disk, 'b', joinB));
    disk.answer = (cdb, real) => (isChange(cdb) && disk.keys().length === 2 ? withSense(5, 0x55, 4) : real());
    const { error, warnings } = await onMap(disk, 'b', joinB);
    expect(error).toBeDefined();
    expect(warnings.map(({ message }) => message).join()).toContain('has not been registered again');
  });

  test('stays out if it is fenced while a path is without its key', async () => {
    const disk = await barred((disk) => onMap(disk, 'b', joinB));
    disk.answer = (cdb, real) => {
      const answer = real();
      if (disk.keys().length === 2) disk.set({ registrants: disk.state().registrants.slice(0, 1) });
      return answer;
    };
    const { error } = await onMap(disk, 'b', joinB);
    expect([error.message, disk.keys()]).toEqual([expect.stringContaining('Another host removed 0xb2'), ['a1']]);
  });

  test('keeps its only key, and is told the commands that mend it', async () => {
    const line = (disk) => `join ${disk.url} --key b2 ${as('b')}`;
    const disk = await barred((disk) => ok(line(disk)));
    const { code, device } = await json(line(disk));
    expect([code, device.paths[0].mayWrite, disk.keys()]).toEqual([14, false, ['a1', 'b2']]);
    for (const command of device.error.hint.match(/(?<=^ {2}scsipr ).*/gm)) await ok(command);
    expect(disk.admitted.has(B)).toBe(true);
  });

  test('does not unregister the path that holds the reservation', async () => {
    const disk = await lio();
    await onMap(disk, 'b', joinB);
    disk.admitted.clear();
    const { holder } = disk.state().reservation;
    await onMap(disk, 'b', joinB);
    expect([disk.state().reservation?.holder, disk.admitted.has(B)]).toEqual([holder, true]);
  });
});

test('a check by URL on LIO does not take a session without a key for barred, while its name has one', async () => {
  const disk = await lio();
  await ok(on(disk, 'a', 'join'));
  await ok(`${on(disk, 'b', 'join')} --isid 1`);
  const { device } = await json(`check ${disk.url} --writable ${as('b')}`);
  expect([device.error.code, device.error.message]).toEqual(['cannot-tell', expect.stringContaining('--isid')]);
});

test('a disk that answers the probe with DATA PROTECT is not writable', async () => {
  const disk = await practice();
  disk.answer = (cdb, real) => (cdb[0] === VERIFY ? withSense(7, 0x27, 0) : real());
  expect(codes((await ok(`${on(disk, 'b', 'join')} --isid 1`)).warnings)).toContain('no-access');
  expect((await json(`check ${disk.url} --writable ${as('b')} --isid 1`)).device.error.code).toBe('check-failed');
});

test('takeover probes no disk until it has taken them all', async () => {
  const disk = await practice({ luns: 3 });
  const urls = [0, 1, 2].map((lun) => disk.lun(lun)).join(' ');
  await ok(`join ${urls} --key a1 ${as('a')}`);
  const seen = [];
  disk.answer = (cdb, real) => (seen.push(cdb[0]), real());
  await ok(`takeover ${urls} --key b1 --type 5 --expect-holder a1 ${as('b')}`);
  expect(seen.indexOf(VERIFY)).toBeGreaterThan(seen.lastIndexOf(0x5f));
});

describe('fence', () => {
  test("goes on when a host leaves uncounted, on LIO under another vendor's name", async () => {
    const disk = await lio({ vendor: 'QNAP' });
    for (const host of 'abc') await ok(on(disk, host, 'join'));
    disk.answer = (cdb, real) => {
      if (isChange(cdb)) disk.set({ registrants: disk.state().registrants.filter(({ key }) => key !== 0xc1n) });
      return real();
    };
    await ok(on(disk, 'a', 'fence --victim b1'));
    expect(disk.keys()).toEqual(['a1']);
  });

  test('--strict says so if it cannot look for a second key', async () => {
    const disk = await joined('ab');
    await ok(`join ${disk.url} --key b2 ${as('b')} --isid 2`);
    disk.answer = withoutFullStatus;
    const { warnings } = await ok(on(disk, 'a', 'fence --victim b1 --strict'));
    expect(warnings).toContainEqual({ code: 'other-keys-unknown', message: expect.stringContaining('0xb2') });
  });

  test('names a key of the same LVM host with a newer generation, and --strict fails on it', async () => {
    const disk = await joined('a');
    const [older, newer] = ['0x1000000000020007', '0x1000000000030007'];
    await ok(`join ${disk.url} --key ${newer} ${as('b')}`);
    await ok(`join ${disk.url} --key 0x1000000000020008 ${as('c')}`);
    disk.answer = withoutFullStatus;
    const { warnings } = await ok(on(disk, 'a', `fence --victim ${older}`));
    const { message } = warnings.find(({ code }) => code === 'victim-has-other-key');
    expect(message).toContain(`as ${newer}, a key of the same LVM host`);
    await ok(`join ${disk.url} --key ${older} ${as('d')}`);
    expect((await json(on(disk, 'a', `fence --victim ${older} --strict`))).code).toBe(14);
  });
});

describe.each([
  ['names', (cdb, real) => real()],
  ['no names', withoutFullStatus],
])("a step that changes another nexus's registration, on a device with %s,", (_, reading) => {
  test.each([
    ['join', (entry) => [{ ...entry, key: 0xa1n }]],
    ['join', () => []],
    ['fence --victim b1', () => []],
    ['release', () => []],
  ])('fails %s', async (command, fate) => {
    const disk = await joined('abc');
    disk.answer = (cdb, real) => {
      const answer = reading(cdb, real);
      if (isChange(cdb))
        disk.set({
          registrants: disk.state().registrants.flatMap((entry) => (entry.key === 0xc1n ? fate(entry) : entry)),
        });
      return answer;
    };
    const { code, device } = await json(on(disk, 'a', command));
    expect([code, device.changed, device.error.message]).toEqual([
      14,
      true,
      expect.stringContaining('another nexus: 0xc1'),
    ]);
  });
});

test.each([
  ['another session of this host', nexus('b')],
  ['another host', nexus('c')],
])('takeover into type 7 does not preempt its key from %s', async (_, other) => {
  const disk = await practice({ state: { registrants: [{ ...other, key: 0xb1n }] } });
  const { code } = await json(on(disk, 'b', 'takeover --type 7 --expect-holder 0 --yes'));
  expect([code, disk.state().registrants, disk.state().reservation]).toEqual([36, [{ ...other, key: 0xb1n }], null]);
});

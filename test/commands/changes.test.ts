import { describe, expect, test } from 'vitest';
import { as, codes, json, keysOf, ok, scratch, scsipr, start } from '../support/cli.ts';
import { canWrite } from '../support/initiator.ts';
import { nexus } from '../support/nexus.ts';
import { isChange, isRead, practice, withoutFullStatus, withSense, withStatus } from '../support/practice.ts';
import { until } from '../support/process.ts';

const [A, B] = [as('a'), as('b')];

test.each([
  ['we', false],
  ['EA', false],
  ['5', true],
  ['earo', true],
  ['write-exclusive-all-registrants', true],
  ['8', true],
])('register now, reserve as %s and release later, proved by writes', async (type, shared) => {
  const { url, sent } = await practice();
  expect(await ok(`register ${url} --key a1 ${A}`)).toMatchObject({ changed: true, warnings: [{ code: 'own-nexus' }] });
  await ok(`register ${url} --key b1 ${B}`);
  expect((await ok(`reserve ${url} --key 0xA1 --type ${type} ${A}`)).changed).toBe(true);
  expect([await canWrite(url, 'a'), await canWrite(url, 'b'), await canWrite(url, 'c')]).toEqual([true, shared, false]);
  expect(await ok(`release ${url} --key a1 ${A}`)).toMatchObject({ changed: true, state: 'registered' });
  expect(await canWrite(url, 'c')).toBe(true);
  expect(sent).toHaveLength(4);
});

describe.each([
  ['with', (cdb, real) => real()],
  ['without', withoutFullStatus],
])('on a device %s full status', (_, answer) => {
  test('repeating a change is success with changed: false', async () => {
    const disk = Object.assign(await practice({ state: { registrants: [{ ...nexus('z'), key: 9n }] } }), { answer });
    for (const command of [
      'register --key a1',
      'register --key a2 --old-key a1',
      'register --key a1 --ignore-existing',
      'reserve --key a1 --type 1',
      'release --key a1',
      'unregister --key a1',
      'clear --yes',
    ]) {
      const results = [await ok(`${command} ${disk.url}`), await ok(`${command} ${disk.url}`)];
      expect(
        results.map(({ changed }) => changed),
        command,
      ).toEqual([true, false]);
    }
  });

  test("a listed key is never taken for this path's own", async () => {
    const disk = Object.assign(await practice({ scenario: 'stuck' }), { answer });
    expect((await json(`unregister ${disk.url} --key a1`)).code).toBe(24);
    expect((await ok(`register ${disk.url} --key a1`)).changed).toBe(true);
    expect((await json(`reserve ${disk.url} --key a1 --type 5`)).code).toBe(24);
    expect((await json(`release ${disk.url} --key a1`)).code).toBe(14);
    expect(disk.keys()).toEqual(['a1', 'a1', 'a1']);
  });

  test('unregister with a mistyped key does not pass for done', async () => {
    const disk = Object.assign(await practice(), { answer });
    await ok(`register ${disk.url} --key a1`);
    expect(await json(`unregister ${disk.url} --key a7`)).toMatchObject({
      code: 24,
      device: { error: { causes: expect.arrayContaining(['wrong-key']) } },
    });
    expect(await ok(`unregister ${disk.url} --ignore-existing`)).toMatchObject({ changed: true, state: 'free' });
  });
});

test('APTPL stays as it is unless told', async () => {
  const disk = await practice();
  await ok(`register ${disk.url} --key a1 --aptpl ${A}`);
  for (const command of [
    'register --key b1',
    'unregister --key b1',
    'join --key b1',
    'takeover --key b2 --type 1 --yes',
    'move --key b2 --new-key c1 --to iqn.c',
  ]) {
    await ok(`${command} ${disk.url} ${B}`);
    expect(disk.state().aptpl, command).toBe(true);
  }
  expect((await ok(`register ${disk.url} --key a1 --no-aptpl ${A}`)).changed).toBe(true);
  expect(disk.state().aptpl).toBe(false);
});

test('ALL_TG_PT and a list of TransportIDs register every pair', async () => {
  const { url } = await practice();
  const folder = scratch();
  const file = folder.write(
    'ids',
    Buffer.from('\ufeff# peers\r\n\r\n  sas,5000c50005b32001  # enclosure\r\n', 'utf16le'),
  );
  const device = await ok(
    `register --transport-id file=${file} --transport-id 10:00:00:00:c9:f3:a5:71 ${url} --key a1 --all-target-ports ${A}`,
  );
  folder.remove();
  const pairs = device.registrations.map(({ initiator, targetPort }) => `${initiator.slice(0, 8)} ${targetPort}`);
  expect(pairs).toEqual(['iqn.2026 1', 'iqn.2026 2', 'sas,5000 1', 'sas,5000 2', 'fcp,1000 1', 'fcp,1000 2']);
});

test('move takes an initiator as status prints it, and finds its target port', async () => {
  const { url, second } = await practice();
  const { initiator } = (await ok(`register ${second} --key b1 ${B}`)).registrations[0];
  await ok(`join ${url} --key a1 --type 1 ${A}`);
  const device = await ok(`move ${url} --key a1 --new-key b2 --to ${initiator} --unregister ${A}`);
  expect([device.reservation, keysOf(device)]).toMatchObject([{ key: '0xb2', initiator, targetPort: 2 }, ['0xb2']]);
  expect([await canWrite(url, 'a'), await canWrite(second, 'b')]).toEqual([false, true]);
});

test('an element is reserved, preempted and released', async () => {
  const disk = await practice();
  for (const [key, host] of [
    ['a1', A],
    ['b1', B],
  ])
    await ok(`register ${disk.url} --key ${key} ${host}`);
  expect((await ok(`reserve ${disk.url} --key a1 --type 1 --element 0x101 ${A}`)).reservation).toMatchObject({
    scope: 'element',
    element: 257,
  });
  expect((await ok(`preempt ${disk.url} --key b1 --victim a1 --element 258 ${B}`)).reservation).toMatchObject({
    key: '0xb1',
    element: 258,
  });
  expect((await ok(`release ${disk.url} --key b1 ${B}`)).reservation).toBe(null);
});

test('replace-lost cures a device that answers nothing else', async () => {
  const disk = await practice({ state: { lost: true } });
  expect(await json(`status ${disk.url}`)).toMatchObject({ code: 99, device: { error: { code: 'reservation-lost' } } });
  expect((await ok(`replace-lost ${disk.url} --key a1 --type 5 --dry-run`)).prediction.state).toBe('reserved');
  expect(await ok(`replace-lost ${disk.url} --key a1 --type 5 --yes`)).toMatchObject({
    changed: true,
    reservation: { key: '0xa1' },
  });
  expect(await json(`replace-lost ${disk.url} --key a1 --type 5 --yes`)).toMatchObject({
    code: 5,
    device: { error: { causes: ['nothing-lost'] } },
  });
});

test("preempt --abort gets through the victim's ACA", async () => {
  const disk = await practice({ scenario: 'stuck' });
  await ok(`register ${disk.url} --key b1`);
  disk.set({ faulted: [disk.state().reservation.holder] });
  expect((await json(`status ${disk.url} --timeout 2`)).code).toBe(26);
  expect((await ok(`preempt ${disk.url} --key b1 --victim a1 --type 5 --abort --timeout 12`)).reservation.key).toBe(
    '0xb1',
  );
});

test.each([
  'clear',
  'reset',
  'replace-lost --key 1 --type 1',
  'preempt --key b1 --victim 0',
  'takeover --key b1 --type 1',
])('off a terminal, %s needs --yes', async (command) => {
  const disk = await practice({ scenario: 'stuck' });
  let resets = 0;
  disk.target.reset = () => resets++;
  const { code, device } = await json(`${command} ${disk.url}`, { input: 'yes\n' });
  expect([code, device.error.code, device.changed, disk.sent, resets]).toEqual([36, 'not-confirmed', false, [], 0]);
  expect(device.error.hint).toContain('--yes');
});

test('clear shows who would lose what, and takes back its temporary key if it fails', async () => {
  const disk = await practice({ scenario: 'stuck' });
  expect((await json(`clear ${disk.url}`)).device.error.message).toMatch(
    /0xa1 \(.*node-1.*\) loses its registration and the reservation/,
  );
  disk.answer = (cdb, real) => (isChange(cdb, 3) ? withSense(5, 0x24, 0) : real());
  expect(await json(`clear ${disk.url} --yes`)).toMatchObject({ code: 5, device: { changed: false } });
  expect(disk.keys()).toEqual(['a1', 'a1']);
});

describe('reading back', () => {
  test.each([
    'register --key b2 --old-key b1',
    'unregister --key b1',
    'preempt --key b1 --victim a1',
    'clear --key b1 --yes',
    'fence --key b1 --victim a1',
    'takeover --key b1 --type 1 --yes',
  ])('GOOD without the effect of %s exits 14, and nothing more is sent', async (command) => {
    const disk = await practice({ scenario: 'stuck' });
    await ok(`register ${disk.url} --key b1`);
    disk.answer = (cdb, real) => (isChange(cdb) ? withStatus(0) : real());
    expect(await json(`${command} ${disk.url}`)).toMatchObject({ code: 14, device: { changed: false } });
    expect(disk.sent).toHaveLength(2);
  });

  test('an error after which the change is there is success, with a warning', async () => {
    const disk = await practice();
    disk.answer = (cdb, real) => (isChange(cdb) ? (real(), withSense(11, 0x4b, 0)) : real());
    expect(codes((await ok(`register ${disk.url} --key a1`)).warnings)).toContain('answer-lost');
    disk.answer = (cdb, real) => (isChange(cdb) ? withSense(4, 0x44, 0) : real());
    expect(await json(`unregister ${disk.url} --key a1`)).toMatchObject({
      code: 3,
      device: { changed: false, state: 'registered' },
    });
  });

  test('GOOD that cannot be read back exits 38, and shows no state', async () => {
    const disk = await practice();
    disk.answer = (cdb, real) => (isRead(cdb) && disk.sent.length > 0 ? withSense(4, 0x44, 0) : real());
    const { code, device } = await json(`join ${disk.url} --key a1`);
    expect([code, device.changed, device.state, disk.sent.length]).toEqual([38, null, undefined, 1]);
  });
});

describe('SPC-2', () => {
  test('--hold keeps a reservation until a signal, while a drill goes on beside it', async () => {
    const disk = await practice();
    const hold = start(`spc2 reserve ${disk.url} --hold --ten`);
    await until(() => hold.output.stdout.includes('holds an SPC-2 reservation'));
    expect(await json(`register ${disk.url} --key 1`)).toMatchObject({
      code: 24,
      device: { error: { causes: ['spc2-reservation'] } },
    });
    expect(await json(`spc2 release ${disk.url}`)).toMatchObject({
      code: 14,
      device: { error: { causes: ['not-the-holder'] } },
    });
    hold.child.kill('SIGINT');
    expect((await hold.done).code).toBe(0);
    expect(disk.sent.map(({ cdb }) => cdb[0])).toEqual([0x56, 0x5f, 0x17, 0x57]);
  });

  test('a reservation inside a persistent one is GOOD and idle, and so exits 14', async () => {
    const { url } = await practice();
    await ok(`join ${url} --key a1`);
    expect(await json(`spc2 reserve ${url}`)).toMatchObject({
      code: 14,
      device: { error: { causes: ['inside-persistent-reservation'] } },
    });
  });

  test('reset frees one logical unit alone, and warns of tapes', async () => {
    const disk = await practice({ scenario: 'spc2', luns: 2 });
    expect((await scsipr(`reset ${disk.url}`)).stderr).toMatch(/rewind\s+a\s+tape/);
    expect(codes((await ok(`reset ${disk.url} --yes`)).warnings)).toContain('tape-may-rewind');
    expect([0, 1].map((lun) => disk.state(lun).spc2Holder !== null)).toEqual([false, true]);
  });
});

test('runs under one identity take turns, and none evicts another', async () => {
  const disk = await practice({ luns: 6 });
  const results = await Promise.all([0, 1, 2, 3, 4, 5].map((lun) => ok(`join ${disk.lun(lun)} --key a1`)));
  expect(results.flatMap(({ warnings }) => codes(warnings))).toEqual(Array(6).fill('own-nexus'));
});

// What another host does between two steps of a change.
import { describe, expect, onTestFinished, test } from 'vitest';
import { as, codes, json, ok, start } from '../support/cli.ts';
import { canWrite } from '../support/initiator.ts';
import { isChange, isRead, practice, withoutFullStatus, withSense, withStatus } from '../support/practice.ts';
import { cdbIn, startRelay } from '../support/relay.ts';
import { joined, on, pausing } from '../support/rivals.ts';

const action = (code) => (cdb) => isChange(cdb, code);

describe('under an all registrants type', () => {
  test.each([5, 7])('the second of two takeovers by registered hosts loses, asking for type %i', async (type) => {
    const disk = await joined('abc');
    await ok(on(disk, 'b', 'takeover --type 7 --expect-holder a1'));
    const { code, device } = await json(on(disk, 'c', `takeover --type ${type} --expect-holder a1`));
    expect([code, device.steps, disk.keys()]).toEqual([36, [], ['b1', 'c1']]);
    expect(device.error.hint).toContain('--expect-holder 0xb1');
  });

  test('--expect-holder 0 expects a free device, not all registrants', async () => {
    const disk = await joined('ab', { type: 7 });
    expect([(await json(on(disk, 'b', 'takeover --type 1 --expect-holder 0'))).code, disk.keys()]).toEqual([
      36,
      ['a1', 'b1'],
    ]);
    await ok(on(await practice(), 'b', 'takeover --type 1 --expect-holder 0'));
  });
});

describe.each([
  ['with', (cdb, real) => real()],
  ['without', withoutFullStatus],
])('%s full status', (_, answer) => {
  test('a host that is fenced in the middle of a takeover does not register again', async () => {
    const disk = await joined('ba', { answer });
    const { code } = await pausing(disk, 'a', 'takeover --type 5 --expect-holder b1', action(), () =>
      ok(on(disk, 'b', 'fence --victim a1')),
    );
    expect([code, disk.keys(), await canWrite(disk.url, 'a')]).toEqual([24, ['b1'], false]);
  });

  test("preempting one's own key does not register the sender again", async () => {
    const disk = await joined('ab', { answer });
    expect((await ok(on(disk, 'a', 'preempt --victim a1 --type 6'))).steps).toHaveLength(1);
  });

  test('the loser of a race gets its old key back', async () => {
    const disk = await joined('a', { answer });
    await ok(`register ${disk.url} --key c0 ${as('c')}`);
    const takeover = 'takeover --type 5 --expect-holder a1';
    const { code, device } = await pausing(disk, 'c', takeover, action(4), () => ok(on(disk, 'b', takeover)));
    expect([code, device.changed, disk.keys()]).toEqual([36, false, ['b1', 'c0']]);
  });

  test("fence does not take this path's own key for the victim's", async () => {
    const disk = await joined('a', { answer });
    expect([(await json(`fence ${disk.url} --key b1 --victim a1 ${as('a')}`)).code, disk.keys()]).toEqual([36, ['a1']]);
  });
});

test("a fence that fails leaves the reservation that another's fence counts on", async () => {
  const disk = await joined('ad', {
    type: 0,
    answer: (cdb, real) => (isChange(cdb, 5) ? withSense(5, 0x24, 0) : real()),
  });
  const { code, device } = await pausing(disk, 'b', 'fence --victim a1', action(5), () =>
    ok(on(disk, 'c', 'fence --victim d1 --allow-no-abort')),
  );
  expect([code, device.changed, await canWrite(disk.url, 'd')]).toEqual([5, true, false]);
});

test("the loser's undo leaves the winner's APTPL on", async () => {
  const disk = await joined('a');
  const takeover = 'takeover --type 5 --expect-holder a1 --aptpl';
  const { code } = await pausing(disk, 'c', takeover, action(4), () => ok(on(disk, 'b', takeover)));
  expect([code, disk.keys(), disk.state().aptpl]).toEqual([36, ['b1'], true]);
});

describe.each(['release', 'unregister'])('when the holder chooses that moment to %s', (leave) => {
  test.each([
    ['takeover --type 5 --expect-holder a1', 4],
    ['fence --victim a1', 5],
  ])('%s still reaches its goal', async (command, code) => {
    const disk = await joined('a');
    const { device } = await pausing(disk, 'c', command, action(code), () => ok(on(disk, 'a', leave)));
    expect([device.error, device.reservation.key, disk.keys()]).toEqual([undefined, '0xc1', ['c1']]);
  });
});

test('a release is done, though the next holder has reserved before the read-back', async () => {
  const disk = await joined('ab');
  const { code, device } = await pausing(
    disk,
    'a',
    'release',
    (cdb) => cdb[0] === 0,
    () => ok(on(disk, 'b', 'reserve --type 5')),
    2,
  );
  expect([code, device.changed, device.reservation.key]).toEqual([0, true, '0xb1']);
});

test("another host's change is not counted as ours", async () => {
  const disk = await joined('a');
  expect(
    (await pausing(disk, 'a', 'reserve --type 5', action(1), () => ok(on(disk, 'b', 'join')))).device.changed,
  ).toBe(false);
});

test('two paths to one device are not taken for rivals', async () => {
  const disk = await joined('a');
  const { code } = await json(`takeover ${disk.url} ${disk.second} --key b1 --type 5 --expect-holder a1`);
  expect([code, disk.keys()]).toEqual([0, ['b1', 'b1']]);
  for (const flag of ['--expect-holder a1', '--yes']) {
    const again = await json(`takeover ${disk.second} ${disk.url} --key b1 --type 5 ${flag}`);
    expect([again.code, again.json.changed, disk.keys()]).toEqual([0, false, ['b1', 'b1']]);
  }
});

test('an element reservation stops join by its scope, and is taken over as the whole unit', async () => {
  const disk = await joined('a', { type: 0 });
  await ok(on(disk, 'a', 'reserve --type 5 --element 7'));
  expect((await json(on(disk, 'b', 'join'))).device.error.message).toMatch(/^The scope differs/);
  expect((await ok(on(disk, 'b', 'takeover --type 5 --expect-holder a1'))).reservation).toMatchObject({
    key: '0xb1',
    element: null,
  });
});

test('an expected holder that had released keeps its key, which is warned of', async () => {
  const disk = await joined('a', { type: 0 });
  expect(codes((await ok(on(disk, 'b', 'takeover --type 5 --expect-holder a1'))).warnings)).toContain(
    'expected-holder-remains',
  );
});

describe('APTPL', () => {
  test.each(['register', 'join', 'takeover --type 1 --yes'])('that the device ignores fails %s', async (command) => {
    const disk = await practice();
    disk.answer = (cdb, real) => [real(), disk.set({ aptpl: false })][0];
    expect(await json(on(disk, 'a', `${command} --aptpl`))).toMatchObject({
      code: 14,
      device: { error: { causes: [] } },
    });
  });

  test('that the device does not report is sent when asked for, and warned of when not', async () => {
    const disk = await joined('a', { answer: (cdb, real) => (isRead(cdb, 2) ? withSense(5, 0x24, 0) : real()) });
    await ok(on(disk, 'a', 'register --aptpl'));
    expect(disk.state().aptpl).toBe(true);
    expect(codes((await ok(on(disk, 'b', 'join'))).warnings)).toContain('aptpl-unknown');
  });
});

test('an error after half a change exits 38', async () => {
  const disk = await joined('ab');
  disk.answer = (cdb, real) =>
    isChange(cdb)
      ? (disk.set({ registrants: disk.state().registrants.slice(1), reservation: null }), withSense(4, 0x44, 0))
      : real();
  expect(await json(on(disk, 'b', 'preempt --victim a1'))).toMatchObject({ code: 38, device: { changed: null } });
});

test("no hint advises taking another host's disk because its key was typed", async () => {
  const disk = await joined('a');
  const hintOf = async (command) => (await json(`${command} ${disk.url} --key a1 ${as('b')}`)).device.error.hint;
  expect(await hintOf('unregister')).not.toContain('takeover');
  expect(await hintOf('release')).toMatch(
    /^Release it on the host that has 0xa1. If that host is down,[^]* --key YOUR_KEY/,
  );
  expect((await json(`register ${disk.url} --key b2 --old-key b1`)).device.error.hint).toMatch(/--key 0xb2$/);
});

describe('a signal', () => {
  test('stops the retries of a change that was BUSY', async () => {
    const disk = await joined('a');
    const run = start(on(disk, 'a', 'clear --yes'));
    // The longest pause between tries is far more than a signal needs to arrive.
    disk.answer = (cdb, real) =>
      isChange(cdb) && disk.sent.length < 8 ? (run.child.kill('SIGTERM'), withStatus(8)) : real();
    expect([(await run.done).code, disk.keys()]).toEqual([26, ['a1']]);
  });

  test('ends a batch that waits on a read', async () => {
    const relay = await startRelay((await practice()).url);
    onTestFinished(relay.close);
    const run = start('batch - --timeout 600', { input: `status ${relay.url}` });
    relay.onPdu = (pdu) => (cdbIn(pdu) ? (run.child.kill('SIGINT'), 'drop') : undefined);
    expect((await run.done).code).toBe(99);
  });
});

test('many devices at once print no warning of Node', async () => {
  const disk = await practice({ luns: 20 });
  expect(
    (await json(`register ${Array.from({ length: 20 }, (_, lun) => disk.lun(lun)).join(' ')} --key 1`)).stderr,
  ).toBe('');
});

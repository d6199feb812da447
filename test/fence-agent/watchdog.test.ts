import { appendFileSync, chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { cluster } from '../support/agent.ts';
import { as, launch, ok, ROOT, scratch } from '../support/cli.ts';
import { isChange, isRead, withSense, withStatus } from '../support/practice.ts';

test('it passes until the node is fenced, and then fails test and repair', async () => {
  const { watchdog, passes, unfence } = await cluster('a');
  expect(await watchdog('b', 'test')).toMatchObject({ code: 0, stdout: '', stderr: '' });
  await unfence('b');
  expect(await watchdog('b', 'test')).toMatchObject({ code: 0, stdout: '', stderr: '' });
  await passes('a', 'off', 'b');
  expect(await watchdog('b', 'test')).toMatchObject({ code: 1, stderr: expect.stringContaining('is fenced') });
  expect((await watchdog('b', 'repair', '1', '/etc/watchdog.d/scsipr')).code).toBe(1);
  expect((await watchdog('a', 'repair', '1', '/etc/watchdog.d/scsipr')).code).toBe(0);
});

test('one disk that has fenced it counts, though another is away and a line is no device', async () => {
  const { rig, watchdog, path } = await cluster('ab');
  await ok(`fence ${rig.lun(1)} --key f9660000 --victim f9660001 ${as('a')}`);
  rig.answer = (cdb, real, lun) => (lun === 0 ? withSense(4, 0x44, 0) : real());
  appendFileSync(path('b/fence_scsi.dev'), 'what?\n');
  expect((await watchdog('b', 'test')).code).toBe(1);
});

test.each([
  ['is busy', withStatus(8)],
  ['is on standby', withSense(2, 4, 0x0b)],
  ['is unavailable', withSense(2, 4, 0x0c)],
  ['is in transition', withSense(2, 4, 0x0a)],
  ['has failed', withSense(4, 0x44, 0)],
])('it passes a node whose array %s', async (_, refusal) => {
  const { rig, watchdog } = await cluster('a');
  rig.answer = (cdb, real) => (cdb[0] === 0x12 ? real() : refusal);
  expect(await watchdog('a', 'test')).toMatchObject({ code: 0, stderr: '' });
});

test('it passes a node whose array is gone, or has restarted and forgotten every key', async () => {
  const { rig, watchdog, path } = await cluster('a');
  for (const lun of [0, 1]) rig.set({ registrants: [], reservation: null }, lun);
  expect((await watchdog('a', 'test')).code).toBe(0);
  writeFileSync(path('a/fence_scsi.dev'), `${path('no-such-disk')}\n${rig.lun(7)}\n`);
  expect((await watchdog('a', 'test')).code).toBe(0);
});

test('it passes a node that another agent unfenced, when its on for a new key fails or is killed', async () => {
  const { rig, agent, start, watchdog, reboot, passes } = await cluster('abc');
  reboot('b/fence_scsipr');
  expect((await agent('b', 'on', 'b', { key_value: 'hash', devices: `${rig.url},${rig.lun(7)}` })).code).toBe(1);
  expect((await watchdog('b', 'test')).code).toBe(0);
  await passes('b', 'off', 'c');

  const running = start('b', 'on', 'b', { key_value: 'hash' });
  rig.answer = (cdb, real) => (isChange(cdb) && running.child.kill('SIGKILL'), real());
  await running.done;
  expect((await watchdog('b', 'test')).code).toBe(0);
});

test('it asks a healthy disk for its identity, its keys and its reservation alone, and a fenced one for no names', async () => {
  const { rig, watchdog, passes } = await cluster('ab');
  await passes('a', 'off', 'b');
  const seen = [];
  rig.answer = (cdb, real, lun) => (lun === 0 && seen.push(Buffer.from(cdb)), real());
  rig.sent.length = 0;
  await watchdog('a', 'test');
  expect(seen.filter((cdb) => cdb[0] !== 0x12).map((cdb) => cdb.toString('hex', 0, 2))).toEqual(['5e00', '5e01']);
  await watchdog('b', 'test');
  expect([seen.filter((cdb) => isRead(cdb, 3)), rig.sent]).toEqual([[], []]);
});

test('neither a mistake in its arguments nor a damaged file is taken for a fence', async () => {
  const { watchdog, path } = await cluster('a');
  expect(await watchdog('a', 'tset')).toMatchObject({
    code: 245,
    stderr: expect.stringContaining('Use test or repair'),
  });
  writeFileSync(path('a/fence_scsi.key'), 'no key\n');
  expect(await watchdog('a', 'test')).toMatchObject({ code: 0, stderr: expect.stringContaining('fence_scsi.key') });
});

test.each([
  [0, 0],
  [1, 1],
  [99, 0],
  [127, 0],
])('the script for /etc/watchdog.d makes exit %i into %i', async (code, expected) => {
  const folder = scratch();
  onTestFinished(folder.remove);
  chmodSync(folder.write('fence_scsipr_check', `#!/bin/sh\necho "$*"; exit ${code}\n`), 0o755);
  const script = launch(join(ROOT, 'packaging/watchdog.sh'), ['repair', '1'], { env: { PATH: folder.path } });
  expect(await script.done).toMatchObject({ code: expected, stdout: 'repair 1\n' });
});

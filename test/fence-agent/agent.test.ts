import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { describe, expect, test } from 'vitest';
import { fromArguments, fromLines } from '../../src/fence-agent/given.ts';
import { actionIn, requestIn } from '../../src/fence-agent/request.ts';
import { deriveNamedNode } from '../../src/fence-agent/named-node.ts';
import { splitLines } from '../../src/input/text-file.ts';
import { A, B, C, cluster } from '../support/agent.ts';
import { as, ok } from '../support/cli.ts';
import { isChange, withSense, withStatus } from '../support/practice.ts';

test('a node is fenced on every disk, a second survivor agrees, and the victim cannot fence back', async () => {
  const { rig, agent, refuses, file } = await cluster('bac');
  expect([file('a/fence_scsi.key'), file('a/fence_scsi.dev')]).toEqual([`${A}\n`, `${rig.lun(0)}\n${rig.lun(1)}\n`]);
  expect(await agent('a', 'status', 'b')).toMatchObject({ code: 0, stdout: 'Status: ON\n' });
  expect(await agent('a', 'off', 'b')).toMatchObject({ code: 0, stdout: 'Success: Powered OFF\n' });
  expect([rig.keys(0), rig.keys(1)]).toEqual([
    [A, C],
    [A, C],
  ]);
  expect(await agent('c', 'off', 'b')).toMatchObject({ code: 0, stdout: 'Success: Already OFF\n' });
  expect(await agent('a', 'status', 'b')).toMatchObject({ code: 2, stdout: 'Status: OFF\n' });
  expect((await agent('a', 'monitor')).code).toBe(0);
  await refuses('is not registered', 'b', 'monitor');
  await refuses('fenced itself', 'b', 'off', 'a');
});

test('the wrong node, a missing disk or no corosync changes nothing', async () => {
  const { rig, refuses } = await cluster('ab');
  await refuses('cannot fence itself', 'a', 'off', 'a');
  await refuses('cannot fence itself', 'a', 'off', undefined, { key: A });
  await refuses('is not this node', 'a', 'on', 'b');
  await refuses('has not been unfenced', 'c', 'off', 'b');
  await refuses('cannot be derived', 'a', 'off', 'b', { corosync_cmap_path: '/bin/false' });
  for (const action of ['off', 'status', 'monitor'])
    await refuses(rig.lun(7), 'a', action, 'b', { devices: `${rig.url},${rig.lun(7)}` });
});

test('a wrongly derived key does not pass for a fenced node', async () => {
  const { refuses } = await cluster('abc');
  for (const action of ['off', 'status']) await refuses(`as 0x${B}`, 'a', action, 'b', { key_value: 'hash' });
  await refuses(`0x${B}`, 'a', 'off', 'b.example.org', { key_value: 'hash' });
  // With node-b gone from the list, node-c's position gives node-b's key.
  await refuses(`as 0x${C}`, 'a', 'off', 'c', {}, { NODES: 'node-a node-c' });
});

test('off reserves a disk on which the absent key would keep nobody out', async () => {
  const { rig, agent } = await cluster('a');
  rig.set({ reservation: null }, 1);
  expect((await agent('a', 'off', 'b')).code).toBe(0);
  expect(rig.state(1).reservation).toMatchObject({ type: 5 });
});

test('off fails if one disk answers GOOD and keeps the key', async () => {
  const { rig, agent } = await cluster('ab');
  rig.answer = (cdb, real, lun) => (lun === 1 && isChange(cdb, 5) ? withStatus(0) : real());
  expect(await agent('a', 'off', 'b')).toMatchObject({ code: 1, stdout: '' });
  expect(await agent('a', 'status', 'b')).toMatchObject({ code: 0, stdout: 'Status: ON\n' });
});

test('on switches APTPL on when asked, and off leaves it so', async () => {
  const { rig, agent } = await cluster('b');
  await agent('a', 'on', 'a', { aptpl: 1 });
  expect((await agent('a', 'off', 'b', { delay: 0.1 })).code).toBe(0);
  expect([rig.state(0).aptpl, rig.state(1).aptpl]).toEqual([true, true]);
});

test('list names the nodes, whatever is on the disks and with no devices', async () => {
  const { agent } = await cluster('');
  expect(await agent('a', 'list', undefined, { devices: '' })).toMatchObject({
    code: 0,
    stdout: 'node-a\nnode-b\nnode-c\n',
  });
  expect((await agent('a', 'metadata')).stdout).toContain('<action name="list"/>');
});

test('a disk without PREEMPT AND ABORT needs allow_no_abort, as the error says', async () => {
  const { rig, agent, passes, writers } = await cluster('ab');
  rig.answer = (cdb, real) => (isChange(cdb, 5) ? withSense(5, 0x24, 0) : real());
  expect(await agent('a', 'off', 'b')).toMatchObject({ code: 1, stderr: expect.stringContaining('allow_no_abort=1') });
  await passes('a', 'off', 'b', { allow_no_abort: 1 });
  expect(await writers('ab')).toBe('a');
});

test.each([
  ['', {}, 20_000],
  ['', { PCMK_service: 'pacemaker-fenced' }, 86_400_000],
  ['--power-timeout=30', { PCMK_service: 'pacemaker-fenced' }, 30_000],
  ['--disable-timeout=false', { PCMK_service: 'pacemaker-fenced' }, 20_000],
  ['--power-timeout=30 --disable-timeout=1', {}, 86_400_000],
])('with "%s" and %o, a disk gets %i ms', (words, env, timeoutMs) => {
  const given = fromArguments(`-d /dev/sdb ${words}`.trim().split(' '));
  expect(requestIn(given, env).timeoutMs).toBe(timeoutMs);
});

describe('coming from fence_mpath', () => {
  test('a key in plug is refused, and what pcs sends for pcmk_host_argument=key is valid', async () => {
    const { agent, refuses } = await cluster('');
    await refuses('pcmk_host_argument=key', 'a', 'on', 'a', { plug: '1' });
    await refuses('pcmk_host_argument=key', 'a', 'on', undefined, { plug: 'a1', key_value: 'hash' });
    const extras = { key: 'node1', debug: '/tmp/x', mpath_register_method: 'single', mpathpersist_path: '/bin/x' };
    expect(await agent('a', 'validate-all', undefined, extras)).toMatchObject({ code: 0, stderr: '' });
    expect((await agent('a', 'validate-all', undefined, { nodename: 'db1.example.org', plug: 'db1' })).code).toBe(0);
  });

  test('a node that it unfenced passes monitor and the watchdog, and fences', async () => {
    const { rig, path, passes, watchdog, writers } = await cluster('');
    for (const node of 'ab') {
      await ok(`join ${rig.lun(0)} ${rig.lun(1)} --key ${node}1 ${as(node)}`);
      mkdirSync(path(node));
      writeFileSync(path(`${node}/mpath.devices`), `${rig.lun(0)}\t${node}1\n${rig.lun(1)}\t${node}1\n`);
    }
    await passes('a', 'monitor', undefined, { state_dir: '', store_path: path('a') });
    await passes('a', 'off', 'b', { key: 'b1' });
    expect(await writers('ab')).toBe('a');
    expect([(await watchdog('a', 'test')).code, (await watchdog('b', 'test')).code]).toEqual([0, 1]);
  });
});

describe("this node's files", () => {
  test('on for several resources at once loses no device', async () => {
    const { rig, passes, file } = await cluster('');
    const devices = [rig.lun(0), rig.lun(1), rig.second, rig.second.replace(/0$/, '1')];
    await Promise.all(devices.map((device) => passes('a', 'on', 'a', { devices: device })));
    expect(file('a/fence_scsi.dev').trim().split('\n').sort()).toEqual(devices.sort());
  });

  test('on that cannot write its key changes no disk, and leaves no file', async () => {
    const { path, refuses } = await cluster('');
    mkdirSync(path('a/fence_scsi.key/in-the-way'), { recursive: true });
    await refuses('fence_scsi.key', 'a', 'on', 'a');
    expect(readdirSync(path('a'))).toEqual(['fence_scsi.key']);
  });

  test('off fences although its records cannot be written, and warns', async () => {
    const { path, passes, writers, reboot } = await cluster('ab');
    reboot('a/fence_scsipr');
    writeFileSync(path('a/fence_scsipr'), '');
    expect((await passes('a', 'off', 'b')).stderr).toContain('A later action will not know');
    expect(await writers('ab')).toBe('a');
  });
});

test('each on and off leaves one line in syslog and in logfile', async () => {
  const { rig, agent, file, path } = await cluster('ab');
  const logfile = path('log');
  for (const action of ['status', 'monitor', 'off', 'off']) await agent('a', action, 'b', { logfile });
  await agent('b', 'off', 'a', { logfile });
  await agent('a', 'off', 'b', { logfile, delay: 'soon' });
  const disks = `${rig.lun(0)},${rig.lun(1)}`;
  const line = (priority, text) => `-t fence_scsipr -p daemon.${priority} -- ${hostname()} ran ${text}`;
  expect(file('syslog').trim().split('\n')).toEqual([
    line('notice', `on for node-a, key 0x${A} on ${disks}: Success: Powered ON`),
    line('notice', `on for node-b, key 0x${B} on ${disks}: Success: Powered ON`),
    line('notice', `off for node-b, key 0x${B} on ${disks}: Success: Powered OFF`),
    line('notice', `off for node-b, key 0x${B} on ${disks}: Success: Already OFF`),
    expect.stringContaining(
      line('err', `off for node-a, key 0x${A} on ${disks}: Failed: ${rig.lun(0)}: This host is not`),
    ),
    expect.stringContaining('off for node-b on no disk: Failed: delay is not'),
  ]);
  expect(file('log')).toMatch(/^\S+Z fence_scsipr\[\d+\]: Status: ON\n[^]*Powered OFF\n[^]*ERROR: .*fenced itself/);
  expect((await agent('a', 'monitor', 'b', { logfile: path('no/log') })).code).toBe(0);
});

test("keys are fence_scsi's", () => {
  const nodes = [0, 12].map((position) => ({ position, name: `n${position}`, addresses: [`192.0.2.${position}`] }));
  const keyOf = (...args) => deriveNamedNode({ name: 'lab', nodes }, ...args).key;
  expect([keyOf('n12', 'id'), keyOf('192.0.2.12', 'id'), keyOf('lab', 'hash')]).toEqual([
    0xf9660012n,
    0xf9660012n,
    0xf966f966n,
  ]);
  expect(() => keyOf('n1', 'id')).toThrow('not in corosync');
});

test('what Pacemaker adds is passed over, and a slip is named without its value', () => {
  const warnings = [];
  const text = '# note\nport="n1"\nkey-value=hash\nnodeid=2\npcmk_host_list=n1\nCRM_meta_timeout=20000\npaswd=secret\n';
  const given = fromLines(splitLines(text, 'input'), (message) => warnings.push(message));
  expect(given).toEqual(fromArguments(['-n', 'n1', '--key-value=hash']));
  expect(warnings).toEqual(['The unknown parameter paswd is ignored.']);
});

test.each([
  ['-d /dev/sdb -o reboot', 'cannot reboot'],
  ['-d /dev/sdb -o diag', 'unknown'],
  ['-d /dev/sdb -o on -k node1', 'key'],
  ['-n n1', 'No devices'],
  ['-d /dev/sdb /dev/sdc', 'only options'],
  ['-d iscsi://127.0.0.1/iqn.2026-01.org.example:t', 'no single LUN'],
  ['-d /dev/sdb -k 0', 'key 0'],
  ['-d /dev/sdb --key-value=name', 'neither id nor hash'],
  ['-d /dev/sdb --delay=soon', 'seconds'],
])('%s is refused', (line, phrase) => {
  const parse = (given) => [actionIn(given), requestIn(given)];
  expect(() => parse(fromArguments(line.split(' ')))).toThrow(phrase);
});

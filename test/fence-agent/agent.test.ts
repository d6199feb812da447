import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { fromArguments, fromLines } from '../../src/fence-agent/given.ts';
import { actionIn, requestIn } from '../../src/fence-agent/request.ts';
import { deriveNamedNode } from '../../src/fence-agent/named-node.ts';
import { splitLines } from '../../src/input/text-file.ts';
import { launch, ROOT, scratch } from '../support/cli.ts';
import { isChange, practice, withStatus } from '../support/practice.ts';

const [A, B, C] = ['f9660000', 'f9660001', 'f9660002'];

/** Two disks, and the nodes a, b and c, of which `members` are unfenced. Parameters go in as Pacemaker sends them. */
async function cluster(members) {
  const rig = await practice({ luns: 2 });
  const folder = scratch();
  onTestFinished(folder.remove);
  const agent = (node, action, target, more = {}, env = {}) => {
    const parameters = {
      action,
      nodename: target && `node-${target}`,
      devices: `${rig.lun(0)},${rig.lun(1)}`,
      corosync_cmap_path: join(ROOT, 'test/support/corosync-cmapctl'),
      state_dir: join(folder.path, node),
      ...more,
    };
    return launch(join(ROOT, 'bin/fence_scsipr.js'), [], {
      input: Object.entries(parameters)
        .map(([name, value = '']) => `${name}=${value}\n`)
        .join(''),
      env: { LOCAL: 'abc'.indexOf(node), SCSIPR_INITIATOR_NAME: `iqn.2026-01.org.example:${node}`, ...env },
    }).done;
  };
  for (const node of members) expect(await agent(node, 'on', node)).toMatchObject({ code: 0 });
  const refuses = async (phrase, ...args) => {
    rig.sent.length = 0;
    expect(await agent(...args)).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining(phrase) });
    expect(rig.sent).toEqual([]);
  };
  return { rig, agent, refuses, file: (name) => readFileSync(join(folder.path, name), 'utf8') };
}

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
  ['-d /dev/sdb -o list', 'unknown'],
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

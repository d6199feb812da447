// corosync's list changes while the nodes stay registered. Real writes are the judge.
import { describe, expect, test } from 'vitest';
import { A, B, C, cluster } from '../support/agent.ts';
import { as, ok } from '../support/cli.ts';
import { isChange, isRead, withoutFullStatus } from '../support/practice.ts';
import { cdbIn, startRelay } from '../support/relay.ts';

const HASH = { key_value: 'hash' };

/** Node a may refuse, but only if monitor has said so. It never passes a writer, and never takes a bystander. */
async function expectHonest(nodes, victim, common) {
  const before = await nodes.writers(nodes.list);
  const monitor = await nodes.agent('a', 'monitor', undefined, common);
  const off = await nodes.agent('a', 'off', victim, common);
  expect(await nodes.writers(nodes.list), off.stderr).toBe(off.code === 0 ? before.replace(victim, '') : before);
  if (off.code !== 0)
    expect([monitor.code, off.stderr]).toEqual([1, expect.stringMatching(/key_value.* unfences? every node/)]);
  return off.code === 0;
}

describe.each([
  ['with names', (cdb, real) => real()],
  ['without names', withoutFullStatus],
])('keys by id, on a disk %s', (_, answer) => {
  describe.each([
    ['the first node leaves', 'xabc', 'abc'],
    ['a middle node leaves', 'axbc', 'abc'],
    ['a node is replaced by one at the end', 'axb', 'abc'],
    ['two nodes change places', 'acb', 'abc'],
  ])('%s', (_, before, after) => {
    test.each([true, false])('off is honest until all are unfenced again; was it fenced first: %s', async (fenced) => {
      const nodes = await cluster(before, { list: before });
      if (fenced && before.includes('x')) await nodes.passes('a', 'off', 'x');
      nodes.rig.answer = answer;
      nodes.list = after;
      expect([await expectHonest(nodes, 'b'), await expectHonest(nodes, 'c')]).toEqual([false, false]);

      await nodes.unfence(fenced ? 'abc' : 'cba');
      expect([await expectHonest(nodes, 'b'), await expectHonest(nodes, 'c')]).toEqual([true, true]);
      expect((await nodes.passes('a', 'off', 'b')).stdout).toBe('Success: Already OFF\n');
      await nodes.passes('a', 'monitor');
    });
  });
});

test('an on of this node alone does not make it trust the others', async () => {
  const nodes = await cluster('axb', { list: 'axb' });
  await nodes.passes('a', 'off', 'x');
  nodes.list = 'abc';
  await nodes.unfence('a');
  expect([await expectHonest(nodes, 'b'), await expectHonest(nodes, 'c')]).toEqual([false, false]);
});

test('a node that has rebooted since the change sees two hosts under one key', async () => {
  const nodes = await cluster('axb', { list: 'axb' });
  nodes.list = 'abc';
  nodes.reboot('a');
  await nodes.unfence('ac');
  expect([await expectHonest(nodes, 'b'), await expectHonest(nodes, 'c')]).toEqual([false, false]);
});

test('a node that the older release unfenced notes the list at its first monitor', async () => {
  const nodes = await cluster('axb', { list: 'axb' });
  nodes.reboot('a/fence_scsipr');
  await nodes.passes('a', 'monitor');
  nodes.list = 'abc';
  expect(await expectHonest(nodes, 'c')).toBe(false);
});

test.each([
  ['a node joins at the end', 'ab', 'abc'],
  ['the last node leaves', 'abx', 'ab'],
  ['a node after the victim leaves', 'abxc', 'abc'],
])('a node whose key has not shifted is still fenced when %s', async (_, before, after) => {
  const nodes = await cluster(before, { list: before });
  nodes.list = after;
  expect(await expectHonest(nodes, 'b')).toBe(true);
  await nodes.passes('a', 'off', 'b');
});

test('keys by hash outlive the removal of a node, whose key stays behind', async () => {
  const nodes = await cluster('xabc', { list: 'xabc', common: HASH });
  nodes.list = 'abc';
  await nodes.passes('a', 'monitor');
  expect(await expectHonest(nodes, 'b')).toBe(true);
  await nodes.passes('c', 'off', 'b');
  nodes.reboot('a');
  await nodes.unfence('a');
  expect(await expectHonest(nodes, 'c')).toBe(true);
});

test('a node under a new name does not pass for fenced while its old key is there', async () => {
  const nodes = await cluster('ax', { list: 'ax', common: HASH });
  nodes.list = 'ab';
  await nodes.refuses('may be registered as', 'a', 'off', 'b');
  await nodes.refuses('off would fail for node-b', 'a', 'monitor');
});

test('a change to key_value=hash mends shifted keys', async () => {
  const nodes = await cluster('xabc', { list: 'xabc' });
  nodes.list = 'abc';
  await nodes.unfence('abc', HASH);
  expect([await expectHonest(nodes, 'b', HASH), await expectHonest(nodes, 'c', HASH)]).toEqual([true, true]);
});

test('half way through that change, a node that still has its key by id does not pass for fenced', async () => {
  const nodes = await cluster('xba', { list: 'xba' });
  await nodes.passes('a', 'off', 'x');
  nodes.list = 'ba';
  nodes.reboot('a/fence_scsipr');
  await nodes.unfence('a', HASH);
  for (const action of ['off', 'monitor']) await nodes.refuses(`as 0x${B}`, 'a', action, 'b', HASH);
});

test('a node that has left the list can still be fenced by its hash, and again', async () => {
  const nodes = await cluster('abc', { common: HASH });
  nodes.list = 'ab';
  for (let repeat = 0; repeat < 2; repeat++) await nodes.passes('a', 'off', 'c');
  expect(await nodes.writers('abc')).toBe('ab');
});

test('keys by hash work on a list that has addresses and no names', async () => {
  const nodes = await cluster('abc', { common: HASH, env: { NAMELESS: 1 } });
  await nodes.refuses('cannot fence itself', 'a', 'off', 'a');
  await nodes.passes('a', 'monitor');
  expect(await expectHonest(nodes, 'b')).toBe(true);
  expect((await nodes.passes('c', 'off', 'b')).stdout).toBe('Success: Already OFF\n');
  await ok(`register ${nodes.rig.url} --key f966abcd ${as('b')}`);
  await nodes.refuses('may be registered as', 'c', 'off', 'b');
});

test.each([
  ['whose own key shifts', 'axbc'],
  ['that is new', 'axb'],
])('a node %s passes on, wherever the on of the node that had its key falls', async (_, before) => {
  for (let step = 1, met = true; met; step++) {
    const nodes = await cluster(before.replace('x', ''), { list: before });
    nodes.list = 'abc';
    const relay = await startRelay(nodes.rig.url);
    let [seen, rival] = [0];
    relay.onPdu = async (pdu, toTarget) => {
      const cdb = toTarget && cdbIn(pdu);
      if (cdb && (isChange(cdb) || isRead(cdb, 0)) && ++seen === step) await (rival = nodes.agent('b', 'on', 'b'));
    };
    const own = await nodes.agent('c', 'on', 'c', { devices: relay.url });
    relay.close();
    expect([own.code, (await rival)?.code ?? 0], `step ${step}: ${own.stderr}`).toEqual([0, 0]);
    met = rival !== undefined;
    if (met) expect(nodes.rig.keys(0)).toEqual([A, B, C]);
  }
});

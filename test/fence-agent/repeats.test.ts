// Pacemaker runs a failed action again after a second. The repeat must not hide why the first try failed.
import { readdirSync, rmSync, utimesSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { A, B, C, cluster } from '../support/agent.ts';
import { as, ok } from '../support/cli.ts';
import { canWrite, logIn } from '../support/initiator.ts';
import { isChange, isRead, withoutFullStatus, withSense } from '../support/practice.ts';
import { cdbIn, startRelay } from '../support/relay.ts';

const register = (key) => ({
  action: 'register-and-ignore-existing-key',
  key: 0n,
  serviceActionKey: BigInt(`0x${key}`),
});
const OTHER_ISID = '00023d000009';
const logsOf = (nodes) => readdirSync(nodes.path('a/fence_scsipr')).filter((name) => name.startsWith('off-'));

/** Registers a second session of a host on LUN 0. */
async function secondSession({ rig }, host, key) {
  const session = await logIn(rig.url, host, OTHER_ISID);
  expect((await session.out(register(key))).status).toBe(0);
  await session.close();
}

describe('a PREEMPT AND ABORT without its GOOD', () => {
  const abortedOnLun = (wanted) => (cdb, real, lun) => {
    const answer = real();
    return isChange(cdb, 5) && lun === wanted ? withSense(0x0b, 0, 0) : answer;
  };

  test('fails every repeat and monitor, until the record is removed', async () => {
    const nodes = await cluster('ab');
    nodes.rig.answer = abortedOnLun(0);
    expect((await nodes.agent('a', 'off', 'b')).code).toBe(1);
    for (const action of ['off', 'off', 'monitor'])
      expect(await nodes.agent('a', action, 'b')).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('got no GOOD'),
      });
    expect(await nodes.writers('ab')).toBe('a');
    for (const name of logsOf(nodes)) rmSync(nodes.path(`a/fence_scsipr/${name}`));
    await nodes.passes('a', 'off', 'b');
  });

  test('is not hidden by the end of the agent', async () => {
    const nodes = await cluster('ab');
    const running = nodes.start('a', 'off', 'b');
    nodes.rig.answer = (cdb, real) => (isChange(cdb, 5) && running.child.kill('SIGKILL'), real());
    expect((await running.done).signal).toBe('SIGKILL');
    nodes.rig.answer = (cdb, real) => real();
    expect(await nodes.agent('a', 'off', 'b')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('got no GOOD'),
    });
    expect(await nodes.writers('ab')).toBe('a');
  });

  test('counts no more once the key is back and is removed with a GOOD', async () => {
    const nodes = await cluster('ab');
    nodes.rig.answer = abortedOnLun(1);
    expect((await nodes.agent('a', 'off', 'b')).code).toBe(1);
    nodes.rig.answer = (cdb, real) => real();
    await nodes.unfence('b');
    await nodes.passes('a', 'monitor');
    await nodes.passes('a', 'off', 'b');
    expect(logsOf(nodes)).toEqual([]);
  });

  test('is forgotten once the node has long been back, so that another may fence it', async () => {
    const nodes = await cluster('abc');
    nodes.rig.answer = abortedOnLun(1);
    await nodes.agent('a', 'off', 'b');
    nodes.rig.answer = (cdb, real) => real();
    await nodes.unfence('b');
    for (const name of logsOf(nodes)) utimesSync(nodes.path(`a/fence_scsipr/${name}`), 1, 1);
    await nodes.passes('a', 'monitor');
    await nodes.passes('c', 'off', 'b');
    await nodes.passes('a', 'off', 'b');
  });
});

test('a refusal leaves nothing open, so the repeat passes after another survivor', async () => {
  const nodes = await cluster('abc');
  nodes.rig.answer = (cdb, real, lun) => (isChange(cdb, 5) && lun === 1 ? withSense(2, 4, 3) : real());
  expect((await nodes.agent('a', 'off', 'b')).code).toBe(1);
  nodes.rig.answer = (cdb, real) => real();
  await nodes.passes('c', 'off', 'b');
  await nodes.passes('a', 'off', 'b');
});

test('the holder passes when another survivor removes the key just before it', async () => {
  const nodes = await cluster('abc');
  const relay = await startRelay(nodes.rig.url);
  onTestFinished(relay.close);
  relay.onPdu = async (pdu, toTarget) => {
    if (toTarget && cdbIn(pdu) && isChange(cdbIn(pdu), 5)) await nodes.agent('c', 'off', 'b');
  };
  await nodes.passes('a', 'off', 'b', { devices: relay.url });
  expect(await nodes.writers('abc')).toBe('ac');
});

describe.each([
  ['derived', () => ({})],
  ['given', (node) => ({ key: { a: A, b: B }[node] })],
])('with %s keys', (_, keyOf) => {
  async function twoNodes() {
    const nodes = await cluster('', { list: 'ab' });
    for (const node of 'ab') await nodes.unfence(node, keyOf(node));
    return nodes;
  }

  test("a second key of the victim's host goes too", async () => {
    const nodes = await twoNodes();
    await secondSession(nodes, 'b', 'b2');
    await nodes.passes('a', 'monitor');
    await nodes.passes('a', 'off', 'b', keyOf('b'));
    expect([nodes.rig.keys(0), nodes.rig.keys(1)]).toEqual([[A], [A]]);
  });

  test('so does one on a disk that has no other key of that host', async () => {
    const nodes = await twoNodes();
    await ok(`register ${nodes.rig.lun(1)} --key b2 --old-key ${B} ${as('b')}`);
    const { code } = await nodes.agent('a', 'off', 'b', keyOf('b'));
    expect([code, await nodes.writers('ab')]).toEqual(keyOf('b').key ? [0, 'a'] : [1, 'ab']);
  });

  test('neither goes if another host has that key too', async () => {
    const nodes = await twoNodes();
    for (const host of 'bz') await secondSession(nodes, host, 'b2');
    for (let repeat = 0; repeat < 2; repeat++)
      await nodes.refuses('could shut out another', 'a', 'off', 'b', keyOf('b'));
  });

  test.each([
    ['with', (cdb, real) => real()],
    ['without', withoutFullStatus],
  ])('a victim that changes its key in time is not taken for fenced, %s names', async (_, answer) => {
    const nodes = await twoNodes();
    nodes.rig.answer = answer;
    const relay = await startRelay(nodes.rig.url);
    onTestFinished(relay.close);
    relay.onPdu = async (pdu, toTarget) => {
      if (!toTarget || !cdbIn(pdu) || !isChange(cdbIn(pdu), 5)) return;
      relay.onPdu = () => {};
      await ok(`register ${nodes.rig.url} --key b2 --old-key ${B} ${as('b')}`);
    };
    const off = () => nodes.agent('a', 'off', 'b', { ...keyOf('b'), devices: relay.url });
    expect((await off()).code).toBe(1);
    const { code, stderr } = await off();
    expect(code, stderr).toBe((await canWrite(nodes.rig.url, 'b')) ? 1 : 0);
  });
});

test("a second key that is another node's is never removed", async () => {
  const nodes = await cluster('abc');
  await secondSession(nodes, 'b', C);
  for (const action of ['off', 'monitor']) await nodes.refuses('Several hosts are registered as', 'a', action, 'b');
});

test('an on that met a fence is not repeated into the cluster, until the node has rebooted', async () => {
  const nodes = await cluster('a');
  const relay = await startRelay(nodes.rig.url);
  onTestFinished(relay.close);
  relay.onPdu = async (pdu, toTarget) => {
    if (!toTarget || !cdbIn(pdu) || !isChange(cdbIn(pdu)) || pdu[9] !== 1) return;
    relay.onPdu = () => {};
    await nodes.agent('a', 'off', 'b');
  };
  const devices = `${relay.url},${relay.url.replace(/0$/, '1')}`;
  expect((await nodes.agent('b', 'on', 'b', { devices })).code).toBe(1);
  await nodes.refuses('a repeat would let it back in', 'b', 'on', 'b');
  expect(await nodes.writers('ab')).toBe('a');
  nodes.reboot('b');
  await nodes.unfence('b');
});

test.each(['ab', 'ba'])("on removes what the node's old session has left under its key, after %s", async (order) => {
  const nodes = await cluster(order);
  await secondSession(nodes, 'b', B);
  expect((await nodes.passes('b', 'on', 'b')).stderr).not.toMatch(/preempt|no longer/);
  expect([nodes.rig.keys(0), await nodes.writers('abc')]).toEqual([[A, B], 'ab']);
});

test('the routine actions of a healthy cluster send no READ FULL STATUS', async () => {
  const nodes = await cluster('');
  const names = [];
  nodes.rig.answer = (cdb, real) => (isRead(cdb, 3) && names.push(cdb), real());
  await nodes.unfence('abca');
  for (const action of ['status', 'monitor']) await nodes.passes('a', action, 'b');
  expect(names).toEqual([]);
});

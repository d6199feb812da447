import { getEventListeners } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { Deadline } from '../../src/deadline.ts';
import { identityFor } from '../../src/device/login.ts';
import { lockIdentity } from '../../src/transport/iscsi/identity-lock.ts';
import { json } from '../support/cli.ts';
import { connect, nameOf } from '../support/library.ts';
import { isChange, practice } from '../support/practice.ts';
import { until } from '../support/process.ts';
import { cdbIn, startRelay } from '../support/relay.ts';

async function relayed(setting) {
  const disk = await practice(setting);
  const relay = await startRelay(disk.url);
  onTestFinished(relay.close);
  return { disk, relay, url: relay.url };
}

/** Holds the first change back until `release` is called. */
function holdFirstChange(relay) {
  const gate = { reached: false };
  const opened = new Promise((resolve) => (gate.release = resolve));
  relay.onPdu = (pdu) => (isChange(cdbIn(pdu) ?? []) ? ((gate.reached = true), opened) : undefined);
  return gate;
}

test('reads share one session, and see what has changed', async () => {
  const [{ disk, relay, url }, client] = [await relayed(), connect()];
  await Promise.all([client.status(url), client.keys(url), client.status(url)]);
  await json(`join ${disk.url} --key a1`);
  expect([(await client.status(url)).devices[0].state, relay.connections]).toEqual(['reserved', 1]);
});

test('a session that has ended between two reads is replaced', async () => {
  const [{ relay, url }, client] = [await relayed(), connect()];
  await client.status(url);
  relay.onPdu = () => (relay.connections === 1 ? 'cut' : undefined);
  expect([(await client.status(url)).ok, relay.connections]).toEqual([true, 2]);
});

test('a session serves no call with another name or secret', async () => {
  const [{ relay, url }, client] = [await relayed(), connect()];
  await client.status(url);
  await client.status(url, { initiatorName: 'iqn.2026-01.org.example:other' });
  await client.status(url.replace('//', '//alice@'), { chapSecret: 'Sesame123456' });
  expect(relay.connections).toBe(3);
});

test('changes run in the order of their calls', async () => {
  const [disk, client] = [await practice(), connect()];
  const keys = Array.from({ length: 20 }, (_, index) => BigInt(index + 1));
  const documents = await Promise.all(keys.map((key) => client.register(disk.url, { key, oldKey: key - 1n })));
  expect(documents.map(({ ok, changed }) => ok && changed)).toEqual(keys.map(() => true));
  expect(disk.keys()).toEqual(['14']);
});

test('a read passes a change, and a change that is given up in the queue sends nothing', async () => {
  const [{ disk, relay, url }, client, stop] = [await relayed(), connect(), new AbortController()];
  const gate = holdFirstChange(relay);
  const first = client.register(url, { key: 'a1' });
  const second = client.register(url, { key: 'a2', oldKey: 'a1', signal: stop.signal });
  const third = client.register(url, { key: 'a3', oldKey: 'a1' });
  await until(() => gate.reached);
  expect((await client.status(url)).devices[0].state).toBe('free');
  stop.abort();
  expect((await second).devices[0].error.code).toBe('interrupted');
  gate.release();
  expect([(await first).ok, (await third).ok, disk.keys()]).toEqual([true, true, ['a3']]);
});

test('an idle client keeps no other process from the identity', async () => {
  const [disk, client] = [await practice(), connect()];
  await client.join(disk.url, { key: 'a1' });
  await client.status(disk.url);
  expect((await json(`unregister ${disk.url} --key a1`)).code).toBe(0);
  expect([(await client.join(disk.url, { key: 'a2' })).ok, disk.keys()]).toEqual([true, ['a2']]);
});

test('a run that a change has kept waiting goes before the next in the queue', async () => {
  const [{ disk, relay, url }, initiatorName] = [await relayed(), nameOf(`waiting-${process.pid}`)];
  const client = connect({ initiatorName });
  const gate = holdFirstChange(relay);
  const changes = [client.register(url, { key: 'a1' }), client.register(url, { key: 'a2', oldKey: 'a1' })];
  await until(() => gate.reached);
  const identity = identityFor({ initiatorName, stable: true });
  // The error names the holder, so the client has heard that it is wanted.
  await until(() =>
    lockIdentity(identity, disk.target.name, new Deadline(100)).catch(({ message }) => message.includes(process.pid)),
  );
  const waiting = lockIdentity(identity, disk.target.name, new Deadline(30_000));
  gate.release();
  const unlock = await waiting;
  expect(disk.keys()).toEqual(['a1']);
  unlock();
  expect((await Promise.all(changes)).map(({ ok }) => ok)).toEqual([true, true]);
});

test('close stops a read, lets the changes end, and refuses later calls', async () => {
  const [{ disk, relay, url }, client] = [await relayed(), connect()];
  const gate = holdFirstChange(relay);
  const changes = [client.register(url, { key: 'a1' }), client.reserve(url, { key: 'a1', type: 5 })];
  const waiting = client.check(url, { registered: 'ff', wait: 3600 });
  await until(() => gate.reached);
  const closed = client.close();
  expect((await waiting).ok).toBe(false);
  await expect(client.status(url)).rejects.toMatchObject({ code: 'usage', message: 'The client is closed.' });
  gate.release();
  await closed;
  expect(disk.state().reservation).toMatchObject({ type: 5 });
  expect((await Promise.all(changes)).map(({ ok }) => ok)).toEqual([true, true]);
});

test("many calls put one listener on a caller's signal, and leave none", async () => {
  const [disk, { signal }] = [await practice(), new AbortController()];
  const client = connect({ signal });
  const calls = Array.from({ length: 30 }, () => client.status(disk.url));
  expect(getEventListeners(signal, 'abort')).toHaveLength(1);
  await Promise.all(calls);
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});

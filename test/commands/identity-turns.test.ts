// Runs under one iSCSI identity must neither wait for each other for ever, nor evict their own sessions.
import { expect, onTestFinished, test } from 'vitest';
import { Deadline } from '../../src/deadline.ts';
import { identityFor } from '../../src/device/login.ts';
import { lockIdentity } from '../../src/transport/iscsi/identity-lock.ts';
import { codes, json } from '../support/cli.ts';
import { practice } from '../support/practice.ts';
import { cdbIn, startRelay } from '../support/relay.ts';

/** The practice target under another name of the same length. */
async function targetNamed(letter) {
  const disk = await practice({ luns: 2 });
  const relay = await startRelay(disk.url);
  onTestFinished(relay.close);
  const [real, alias] = [':practice', `:target-${letter}`];
  relay.onPdu = (pdu, toTarget) =>
    toTarget && !cdbIn(pdu) ? Buffer.from(pdu.toString('latin1').replace(alias, real), 'latin1') : undefined;
  const url = relay.url.replace(real, alias);
  return { disk, name: url.split('/')[3], lun: (number) => url.replace(/0$/, number) };
}

test('two batches that name two targets in opposite orders take turns', async () => {
  const [a, b] = [await targetNamed('a'), await targetNamed('b')];
  const initiatorName = `iqn.2026-01.org.example:turns-${process.pid}`;
  const identity = identityFor({ initiatorName, stable: true });
  const batch = (first, second, lun) =>
    json(`batch - --initiator-name ${initiatorName}`, {
      input: [first, second].map((target) => `register ${target.lun(lun)} --key a1`).join('\n'),
    });
  // While target a is busy, a batch that went by its own order would take b, and the other would later wait for that.
  let onWanted;
  const wanted = () => new Promise((resolve) => (onWanted = resolve));
  const unlock = await lockIdentity(identity, a.name, new Deadline(1000), () => onWanted());
  const backwards = batch(b, a, 0);
  await wanted();
  expect(b.disk.sent).toEqual([]);
  const forwards = batch(a, b, 1);
  unlock();
  expect((await Promise.all([backwards, forwards])).map(({ code }) => code)).toEqual([0, 0]);
  expect([a, b].flatMap(({ disk }) => [disk.keys(0), disk.keys(1)])).toEqual(Array(4).fill(['a1']));
});

/** Registers LUN 0 and LUN 1 by one change, through two portals. */
async function registerThrough(disk, otherPortal) {
  const nexuses = new Set();
  const execute = disk.target.execute;
  disk.target.execute = (nexus, address, cdb, dataOut) => {
    if (cdb[0] === 0x5f) nexuses.add(nexus);
    return execute(nexus, address, cdb, dataOut);
  };
  const { code, json: document } = await json(`register ${disk.url} ${otherPortal.replace(/0$/, '1')} --key a1`);
  expect([code, disk.keys(0), disk.keys(1)]).toEqual([0, ['a1'], ['a1']]);
  expect(document.devices.flatMap(({ warnings }) => codes(warnings))).not.toContain('reconnected');
  return [...nexuses].map(({ targetPort }) => targetPort).sort();
}

test('127.0.0.1 and localhost are one session', async () => {
  const disk = await practice({ luns: 2 });
  expect(await registerThrough(disk, disk.url.replace('127.0.0.1', 'localhost'))).toEqual([1]);
});

test('two addresses of one target port are one session', async () => {
  const disk = await practice({ luns: 2 });
  const relay = await startRelay(disk.url);
  onTestFinished(relay.close);
  expect(await registerThrough(disk, relay.url)).toEqual([1]);
});

test('two target ports are two sessions', async () => {
  const disk = await practice({ luns: 2 });
  expect(await registerThrough(disk, disk.second)).toEqual([1, 2]);
});

test('one disk under both spellings gets one registration', async () => {
  const disk = await practice();
  const { code } = await json(`join ${disk.url} ${disk.url.replace('127.0.0.1', 'localhost')} --key a1`);
  expect([code, disk.keys()]).toEqual([0, ['a1']]);
});

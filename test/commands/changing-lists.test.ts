// Disks and targets that come and go while `check --wait` waits, or `watch` watches.
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { parseDevice } from '../../src/device/address.ts';
import { localDevices } from '../../src/device/linux/local-devices.ts';
import { connect } from '../../src/index.ts';
import { inProcess } from '../support/in-process.ts';
import { nexus } from '../support/nexus.ts';
import { isRead, practice, withData, withSense } from '../support/practice.ts';
import { until } from '../support/process.ts';
import { cdbIn, startRelay } from '../support/relay.ts';

vi.mock('../../src/device/linux/local-devices.ts', async (real) => ({ ...(await real()), localDevices: vi.fn() }));

const WITH_KEY = { registrants: [{ ...nexus('a'), key: 0xa1n }] };
const [INQUIRY, REPORT_LUNS] = [0x12, 0xa0];
const isStandardInquiry = (cdb) => cdb[0] === INQUIRY && cdb[1] === 0;
const asController = (real) => withData(Buffer.from(real().data).fill(0x0c, 0, 1));

/** Two LUNs that have the key a1, of which `mapped` are there. They are this host's disks too. */
async function target(mapped) {
  const rig = await practice({ luns: 2, state: WITH_KEY });
  const units = [...rig.target.units];
  const map = (count) => rig.target.units.splice(0, 2, ...units.slice(0, count));
  map(mapped);
  localDevices.mockImplementation(() => rig.target.units.map((_, lun) => parseDevice(rig.lun(lun))));
  const names = { 'a target': rig.whole, 'a portal': `iscsi://127.0.0.1:${rig.port}`, '--all': '--all' };
  const dropKey = (lun) => (units[lun].state = { ...units[lun].state, registrants: [] });
  /** Runs `step` just before READ KEYS reaches LUN 0 for the nth time. */
  const atRead = (steps) => {
    let reads = 0;
    rig.answer = (cdb, real, lun) => (isRead(cdb, 0) && lun === 0 && steps[++reads]?.(), real());
  };
  /** Runs `step` just before the disks are listed for the nth time, in either way. */
  const atList = (steps) => {
    const list = localDevices.getMockImplementation();
    let lists = 0;
    localDevices.mockImplementation(() => (steps[++lists]?.(), list()));
    rig.answer = (cdb, real) => (cdb[0] === REPORT_LUNS && steps[++lists]?.(), real());
  };
  return Object.assign(rig, { map, names, dropKey, atRead, atList });
}

const check = async (name, seconds) =>
  (await inProcess(['check', name, '--not-registered', 'a1', '--wait', String(seconds)])).document;

describe.each(['a target', 'a portal', '--all'])('check --wait of %s', (kind) => {
  test('reads a disk that comes in the very reading that would pass', async () => {
    const rig = await target(1);
    let seen = false;
    rig.atRead({ 2: () => (rig.map(2), rig.dropKey(0)), 4: () => ((seen = true), rig.dropKey(1)) });
    const { ok, devices } = await check(rig.names[kind], 30);
    expect([ok, seen, devices.length]).toEqual([true, true, 2]);
  });

  test('does not pass because a failing disk has gone', async () => {
    const rig = await target(2);
    rig.dropKey(0);
    rig.atList({ 2: () => rig.map(1) });
    const { devices } = await check(rig.names[kind], 1);
    expect([devices[0].ok, devices[1].ok, devices[1].device]).toEqual([true, false, rig.lun(1)]);
  });

  test('does not pass because a disk has gone that never said which it is', async () => {
    const rig = await target(2);
    rig.dropKey(0);
    rig.answer = (cdb, real, lun) => (lun === 1 && cdb[0] === INQUIRY ? (rig.map(1), withSense(4, 0x44, 0)) : real());
    const { devices } = await check(rig.names[kind], 1);
    expect(devices).toMatchObject([{ ok: true }, { device: rig.lun(1), error: { code: 'cannot-tell' } }]);
  });

  test('passes once a disk that could not be opened does', async () => {
    const rig = await target(2);
    [0, 1].forEach(rig.dropKey);
    let failures = 1;
    rig.answer = (cdb, real, lun) =>
      lun === 1 && cdb[0] === INQUIRY && failures-- > 0 ? withSense(4, 0x44, 0) : real();
    expect(await check(rig.names[kind], 30)).toMatchObject({ ok: true, devices: [{}, {}] });
  });

  test("does not pass because another disk has taken a failing one's name", async () => {
    const rig = await target(2);
    rig.dropKey(1);
    rig.atList({ 2: () => rig.target.units.shift() });
    const { ok, devices } = await check(rig.names[kind], 1);
    expect([ok, devices.at(-1).error?.message]).toEqual([false, expect.stringContaining('had not passed')]);
  });

  test('follows two disks that swap names', async () => {
    const rig = await target(2);
    rig.dropKey(1);
    rig.atList({ 2: () => rig.target.units.reverse(), 3: () => rig.dropKey(0) });
    expect(await check(rig.names[kind], 30)).toMatchObject({ ok: true, devices: [{}, {}] });
  });
});

test.each([
  ['list of LUNs', (cdb) => cdb[0] === REPORT_LUNS],
  ['controller', (cdb, lun) => lun === 1 && cdb[0] === INQUIRY],
])('check --wait of a portal passes though its %s failed once', async (_, fails) => {
  const rig = await target(2);
  rig.dropKey(0);
  let failures = 1;
  rig.answer = (cdb, real, lun) => {
    if (fails(cdb, lun) && failures-- > 0) return withSense(4, 0x44, 0);
    return lun === 1 && isStandardInquiry(cdb) ? asController(real) : real();
  };
  expect(await check(rig.names['a portal'], 30)).toMatchObject({ ok: true, devices: [{ device: rig.url }] });
});

test('check --wait of one named disk takes whichever disk has that name', async () => {
  const rig = await target(2);
  rig.dropKey(1);
  let inquiries = 0;
  rig.answer = (cdb, real) => (isStandardInquiry(cdb) && ++inquiries === 2 && rig.target.units.shift(), real());
  expect((await check(rig.url, 30)).ok).toBe(true);
});

test('check --wait lets a disk go that had passed, and waits for one that had not', async () => {
  const passing = await target(2);
  passing.dropKey(1);
  passing.atRead({ 2: () => passing.map(1), 3: () => passing.dropKey(0) });
  expect((await check(passing.whole, 30)).ok).toBe(true);

  const failing = await target(2);
  failing.dropKey(0);
  failing.atRead({ 2: () => failing.map(1), 4: () => (failing.dropKey(1), failing.map(2)) });
  expect(await check(failing.whole, 30)).toMatchObject({ ok: true, devices: [{}, {}] });
});

/** `seen(event, device)` waits for that event. */
function watching(name, options = {}) {
  const client = connect();
  onTestFinished(() => client.close());
  const [events, told] = [[], []];
  const all = name === '--all';
  const done = (async () => {
    for await (const { event, devices, changes } of client.watch(all ? [] : name, {
      interval: 0.02,
      all,
      ...options,
    })) {
      events.push(`${event} ${devices[0]?.device}`);
      told.push(...changes);
    }
  })();
  return { events, told, done, seen: (event, device) => until(() => events.includes(`${event} ${device}`)) };
}

test.each(['a target', 'a portal', '--all'])('watch of %s follows the disks that come and go', async (kind) => {
  const rig = await target(1);
  const { seen, events } = watching(rig.names[kind]);
  await seen('start', rig.url);
  for (const [count, event] of [
    [2, 'start'],
    [1, 'lost'],
    [2, 'back'],
  ]) {
    rig.map(count);
    await seen(event, rig.lun(1));
  }
  rig.dropKey(1);
  await seen('change', rig.lun(1));
  expect(events.filter((event) => event.endsWith(rig.url))).toEqual([`start ${rig.url}`]);
});

test.each(['a target', '--all'])('watch of %s waits for its first disk', async (kind) => {
  const rig = await target(0);
  const { seen } = watching(rig.names[kind]);
  await seen('lost', rig.names[kind]);
  rig.map(1);
  await seen('start', rig.url);
});

test.each([
  ['a target', /\/0$/],
  ['a portal', /\/iqn.*/],
])('watch of %s outlives it, be it down at the start or later', async (_, tail) => {
  const rig = await target(1);
  const relay = await startRelay(rig.url);
  onTestFinished(relay.close);
  // Discovery must not offer a way round the relay.
  rig.target.portals.length = 0;
  const name = relay.url.replace(tail, '');
  const setUp = (up) => (relay.onPdu = () => (up ? undefined : 'cut'));
  setUp(false);
  expect((await inProcess(['watch', name, '--count', '2', '--interval', '0'])).document.error.code).toBe(
    'connection-lost',
  );
  const { seen } = watching(name);
  await seen('lost', name);
  for (const [up, event] of [
    [true, 'start'],
    [false, 'lost'],
    [true, 'back'],
  ]) {
    setUp(up);
    await seen(event, relay.url);
  }
});

test('watch says that another disk is behind a name, though no command failed', async () => {
  const rig = await target(2);
  rig.dropKey(1);
  const { seen, told } = watching(rig.url);
  await seen('start', rig.url);
  rig.target.units.reverse();
  await seen('change', rig.url);
  expect(told[0]).toContain('it is another disk now');
});

test('watch says that it can no longer list a target whose disks still answer', async () => {
  const rig = await target(1);
  const { seen } = watching(rig.whole);
  await seen('start', rig.url);
  rig.answer = (cdb, real) => (cdb[0] === REPORT_LUNS ? withSense(4, 0x44, 0) : real());
  await seen('lost', rig.whole);
});

test('a hung list holds up no disk of a watch', async () => {
  const rig = await target(1);
  const relay = await startRelay(rig.url);
  onTestFinished(relay.close);
  const { seen } = watching(relay.url.replace(/\/0$/, ''), { timeout: 600 });
  await seen('start', relay.url);
  await new Promise(
    (hung) => (relay.onPdu = (pdu) => (cdbIn(pdu)?.[0] === REPORT_LUNS ? (hung(), 'drop') : undefined)),
  );
  rig.dropKey(0);
  await seen('change', relay.url);
});

test('watch does not succeed on a controller alone, and does not wait for a mistyped target', async () => {
  const rig = await target(1);
  rig.answer = (cdb, real) => (isStandardInquiry(cdb) ? asController(real) : real());
  expect((await inProcess(['watch', rig.whole, '--count', '1'])).document.error.code).toBe('device-not-found');
  expect((await inProcess(['watch', `${rig.whole}x`])).document.error.code).toBe('login-refused');
});

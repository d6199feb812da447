import { describe, expect, test } from 'vitest';
import { Deadline } from '../../src/deadline.ts';
import { Notes } from '../../src/device/notes.ts';
import { Path } from '../../src/device/path.ts';
import { unusablePaths } from '../../src/device/usable-paths.ts';
import { EMPTY } from '../../src/model/state.ts';
import { overviewOf } from '../../src/operations/inspect/overview.ts';
import { readSnapshot } from '../../src/operations/run/read-snapshot.ts';
import { spc2Command } from '../../src/scsi/command.ts';
import { persistentReserveOut } from '../../src/scsi/pr-out.ts';
import { LogicalUnit, PRACTICE_FEATURES } from '../../src/target/logical-unit.ts';
import { timedOut } from '../../src/transport/transport.ts';
import { codes } from '../support/cli.ts';
import { isRead, withoutFullStatus, withSense, withStatus } from '../support/practice.ts';

const nexus = (host, targetPort = 1) => ({
  initiator: { protocol: 'iscsi', name: `iqn.2026-01.org.example:${host}`, isid: '00023d000001' },
  targetPort,
});

function disk() {
  const unit = new LogicalUnit('serial', EMPTY, { ...PRACTICE_FEATURES, pirh: false });
  const send = (from, { cdb, dataOut = Buffer.alloc(0) }) => {
    for (;;) {
      const completion = unit.execute(from, cdb, dataOut);
      if (completion.sense[2] !== 6) return completion;
    }
  };
  const out = (host, fields) => expect(send(nexus(host), persistentReserveOut(fields)).status).toBe(0);
  const register = (host, key, more) =>
    out(host, { action: 'register-and-ignore-existing-key', key: 0n, serviceActionKey: key, ...more });
  return { send, out, register };
}

/** Host A's map. Each path is a disk, or a disk and what stands between: `(cdb, real) => completion`. */
function map(...ends) {
  const [notes, sent] = [new Notes(), []];
  const paths = ends.map((end, index) => {
    const [{ send }, answer = (cdb, real) => real()] = [end].flat();
    const own = nexus('a', index + 1);
    const execute = (command, deadline) => {
      sent.push(command.name);
      const completion = Promise.resolve(answer(command.cdb, () => send(own, command)));
      return deadline.race(completion, () => timedOut('an answer', true));
    };
    const known = { ports: [own.initiator], certain: true, targetPort: own.targetPort };
    return new Path(`p${index + 1}`, known, 'kernel', { execute, takeNotices: () => [] }, notes);
  });
  const unit = { name: 'map', identity: { serial: null }, paths, deadPaths: [], map: 'map', notes };
  return {
    unit,
    sent,
    read: (milliseconds = 10_000) => readSnapshot(unit, new Deadline(milliseconds), { names: true }),
  };
}

const HOLD = { action: 'reserve', key: 0xb1n, type: 5 };
const notReady = (ascq) => () => withSense(2, 4, ascq);
const standby = (cdb, real) => (cdb[0] === 0 ? withSense(2, 4, 0x0b) : real());

test('each path costs five commands when they agree, and four if there is nobody to name', async () => {
  const shared = disk();
  const free = map(shared);
  await free.read();
  expect(free.sent).toHaveLength(4);
  shared.register('b', 0xb1n);
  for (const { read, sent, unit } of [map(shared), map(shared, shared)]) {
    expect(await read()).toMatchObject({ down: [], warnings: [] });
    expect(sent).toHaveLength(5 * unit.paths.length);
  }
});

describe('paths that lead to separate states', () => {
  test.each([
    ['keys', (other) => other.register('c', 0xc1n), 'p2 shows no reservation, 2 keys (0xb1 and 0xc1)'],
    ['the reservation', (other) => other.out('b', HOLD), 'p2 shows type 5 held by 0xb1'],
    ['APTPL', (other) => other.register('b', 0xb1n, { aptpl: true }), 'APTPL on'],
    [
      'who has a key',
      (other) => [other.register('b', 0n), other.register('c', 0xb1n)],
      '0xb1 of iqn.2026-01.org.example:c',
    ],
  ])('disagree on %s', async (_, change, words) => {
    const [one, other] = [disk(), disk()];
    for (const each of [one, other]) each.register('b', 0xb1n);
    change(other);
    const { read, unit } = map(one, other);
    const snapshot = await read();
    expect(snapshot.disagreement).toContain(words);
    expect(snapshot).toMatchObject({ reservation: null, registrations: [{ key: 0xb1n }] });
    expect(overviewOf({ unit, now: snapshot }).paths.map(({ mayWrite }) => mayWrite)).toEqual([true, null]);
  });

  test('disagree when an SPC-2 reservation lets two of them through', async () => {
    const [one, other] = [disk(), disk()];
    other.send(nexus('b'), spc2Command('reserve', false));
    expect((await map(one, one, other).read()).disagreement).toContain('p3 shows an SPC-2 reservation');
  });
});

test('a path without full status does not disagree, and the fuller reading is taken', async () => {
  const shared = disk();
  shared.register('b', 0xb1n);
  const snapshot = await map([shared, withoutFullStatus], shared).read();
  expect(snapshot).toMatchObject({ warnings: [], registrations: [{ initiator: nexus('b').initiator }] });
});

test.each(['keys', 'reservation'])('a rival that changes the %s at any pace is no disagreement', async (what) => {
  for (let pace = 1; pace <= 24; pace++) {
    const shared = disk();
    shared.register('b', 0xb1n);
    let [commands, changes] = [0, 0];
    const rival = (cdb, real) => {
      if (++commands % pace > 0) return withoutFullStatus(cdb, real);
      if (what === 'keys') shared.register('c', BigInt(++changes % 2));
      else shared.out('b', { ...HOLD, action: ++changes % 2 ? 'reserve' : 'release' });
      return withoutFullStatus(cdb, real);
    };
    const { read } = map([shared, rival], [shared, rival]);
    const outcome = await read().then(
      ({ disagreement }) => disagreement ?? undefined,
      ({ message }) => void expect(message).toContain('kept changing'),
    );
    expect(outcome?.code, `every ${pace} commands`).toBeUndefined();
  }
});

test('a hung path is down, and leaves most of the time', async () => {
  const shared = disk();
  const { unit } = map([shared, () => new Promise(() => {})], shared);
  const deadline = new Deadline(1500);
  const snapshot = await readSnapshot(unit, deadline, { names: true });
  expect([snapshot.down, codes(unit.notes.take().warnings)]).toEqual([['p1'], ['path-down']]);
  expect(deadline.expired).toBe(false);
  expect(overviewOf({ unit, now: snapshot }).paths).toMatchObject([{ up: false, state: 'down' }, { state: 'active' }]);
});

test('a state that a path enters after it was opened is shown', async () => {
  const shared = disk();
  const { unit, read } = map([shared, notReady(0x0a)], [shared, standby], shared);
  const snapshot = await read();
  expect(snapshot).toMatchObject({ down: ['p1'], answers: { p2: { idle: 'standby' } } });
  expect(overviewOf({ unit, now: snapshot })).toMatchObject({
    warnings: [],
    paths: [
      { up: false, state: 'transitioning', mayWrite: false },
      { up: true, state: 'standby', mayWrite: false },
      { up: true, state: 'active', mayWrite: true },
    ],
  });
});

test('a path that is not ready is set aside only while another works', async () => {
  const aside = (...ends) => unusablePaths(map(...ends).unit.paths, new Deadline(1000));
  const refusing = [disk(), notReady(0x0c)];
  expect(await aside(refusing, [disk(), standby])).toMatchObject([{ name: 'p1', state: 'unavailable' }]);
  expect(await aside(refusing, refusing)).toEqual([]);
  await expect(map(refusing, refusing).read()).rejects.toMatchObject({ code: 'not-ready' });
});

describe('under an SPC-2 reservation', () => {
  const reservedBy = (holder) => {
    const shared = disk();
    shared.send(holder, spc2Command('reserve', false));
    return shared;
  };
  const always = (opcodes, completion) => (cdb, real) => (opcodes.includes(cdb[0]) ? completion : real());

  test("the holder's path differs from the other, which is no disagreement", async () => {
    const shared = reservedBy(nexus('a', 1));
    const lenient = (cdb, real) => (isRead(cdb) ? disk().send(nexus('a'), { cdb }) : real());
    for (const first of [shared, [shared, lenient]]) {
      expect(await map(first, shared).read()).toMatchObject({ reservation: { path: 'p1' }, warnings: [] });
    }
    expect((await map(shared).read()).reservation).toMatchObject({ heldHere: true });
  });

  test.each([
    ['GOOD to every MODE SENSE', always([0x00, 0x1a], withStatus(0)), null],
    ['GOOD to every MODE SENSE, but a conflict otherwise', always([0x1a], withStatus(0)), false],
    ['NOT READY', always([0x00, 0x1a], withSense(2, 4, 1)), null],
    ['GOOD to TEST UNIT READY alone', always([0x00], withStatus(0)), false],
  ])('a path that answers %s is not named', async (_, answer, heldHere) => {
    const { reservation } = await map([reservedBy(nexus('b')), answer]).read();
    expect(reservation).toMatchObject({ kind: 'spc2', heldHere, path: null });
  });
});

/** More than two paths, and what can happen at any step of a run. */
import { describe, expect, test, vi } from 'vitest';
import { apply } from '../../src/model/apply.ts';
import { without } from '../../src/model/state.ts';
import { persistentReserveOut } from '../../src/scsi/pr-out.ts';
import { isChange, isRead, withData, withStatus } from '../support/practice.ts';
import { directDisk, lostConnection, validateOn } from './bench.ts';
import { WRITING } from './defects.ts';

// No time has to pass here.
vi.mock('../../src/deadline.ts', async (real) => ({
  ...(await real()),
  sleep: async () => undefined,
  pauseWithin: async (_, deadline) => !deadline.expired,
}));

const FREE = { registrants: [], reservation: null, aptpl: false };
const [READ, WRITE] = [0x28, 0x2a];
const [BLOCK, BLOCK_BYTES] = [1023, 512];

/** A whole sweep takes minutes, so each goes in strides. For every step, set EVERY_STEP and give --testTimeout=0. */
const EVERY_STEP = Boolean(process.env.EVERY_STEP);

describe('every path of a map', () => {
  const MAP = [1, 2, 3, 4];
  const features = { targetPorts: MAP, types: [5, 6] };

  test('passes on a sound disk', async () => {
    const { error, tests } = await validateOn(directDisk({ features }), { map: MAP });
    expect([error, tests.at(-1)]).toMatchObject([undefined, { name: 'other-paths', result: 'pass' }]);
  });

  test.each(MAP.flatMap((port) => [READ, WRITE].map((opcode) => [port, opcode])))(
    'is tried as the outsider: port %i lets operation code %i through',
    async (port, opcode) => {
      const disk = directDisk({ features });
      disk.answer = (cdb, real, { targetPort }) => {
        const answer = real();
        return targetPort === port && cdb[0] === opcode && answer.status === 0x18 ? withStatus(0) : answer;
      };
      const { failed } = await validateOn(disk, { map: MAP, write: opcode === WRITE, untilFailure: true });
      expect(failed[0].detail).toContain(`(sd${port - 1}), which has no key, got GOOD`);
    },
  );

  test('of a victim must go in a preempt', async () => {
    const disk = directDisk({ features });
    disk.unit.rules.apply = (features, state, nexus, request) => {
      const outcome = apply(features, state, nexus, request);
      const [, spared] = state.registrants.filter(({ key }) => key === request.serviceActionKey);
      if (request.action !== 'preempt' || !spared) return outcome;
      return { ...outcome, state: { ...outcome.state, registrants: [...outcome.state.registrants, spared] } };
    };
    expect((await validateOn(disk, { map: MAP, untilFailure: true })).failed[0].name).toBe('preempt');
    expect(disk.unit.state).toMatchObject(FREE);
  });

  test("leaves the kernel's sessions unproven", async () => {
    const { warnings } = await validateOn(directDisk({ features }), { map: [1, 2] });
    expect(warnings).toEqual([{ code: 'not-proven', message: expect.stringContaining('outlive a session') }]);
  });

  test('on LIO, under any name, plays only against another portal group', async () => {
    const disk = directDisk({ features: { ...features, allowCommands: 1, rlrC: false, pirh: false } });
    disk.answer = (cdb, real, { targetPort }) =>
      cdb[0] === WRITE && disk.unit.state.reservation?.holder?.targetPort === targetPort ? withStatus(0) : real();
    expect((await validateOn(disk, { map: [1, 1, 2] })).error).toBeUndefined();
    const { error, tests } = await validateOn(disk, { map: [1, 1] });
    expect([error.code, error.message, tests]).toEqual(['guard-refused', expect.stringContaining('not two hosts'), []]);
  });
});

test('a reservation that is not enforced while its holder is away fails', async () => {
  const disk = directDisk();
  disk.answer = (cdb, real) => (cdb[0] === WRITE && disk.sessions < 2 ? withStatus(0) : real());
  expect((await validateOn(disk)).failed.map(({ name }) => name)).toEqual(['new-login']);
});

test.each([true, false])('with --write %s, no command could change a byte', async (write) => {
  const [disk, data, seen] = [directDisk(), Buffer.alloc(1 << 20, 'some data'), new Map()];
  disk.unit.disk.bytes = Buffer.from(data);
  disk.answer = (cdb, real, _, dataOut) => {
    if (Object.values(WRITING).includes(cdb[0])) seen.set(cdb.toString('hex'), dataOut.toString('hex'));
    return real();
  };
  expect((await validateOn(disk, { write })).error).toBeUndefined();
  const own = data.subarray(BLOCK * BLOCK_BYTES, (BLOCK + 1) * BLOCK_BYTES).toString('hex');
  const commands = [
    ['0a0003ff0100', own],
    ...['2a', '2e', '41'].map((opcode) => [`${opcode}00000003ff00000100`, own]),
    ...['aa', 'ae'].map((opcode) => [`${opcode}00000003ff000000010000`, own]),
    ...['8a', '8e', '93', '8b'].map((opcode) => [`${opcode}0000000000000003ff000000010000`, own]),
    ['890000000000000003ff000000010000', own + own],
    ['42000000000000001800', '001600100000000000000000000003ff0000000000000000'],
  ];
  expect(seen).toEqual(new Map(write ? commands : []));
});

test.each([
  ['port 1', (_, { targetPort }) => targetPort === 1],
  ['port 2', (_, { targetPort }) => targetPort === 2],
  ['a disk of type 6', ({ reservation }) => reservation?.type === 6],
])('the zeros that %s gives for a read are not written back', async (_, isWrong) => {
  const [disk, data] = [directDisk(), Buffer.alloc(1 << 20, 'some data')];
  disk.unit.disk.bytes = Buffer.from(data);
  disk.answer = (cdb, real, nexus) => {
    const answer = real();
    const wrong = cdb[0] === READ && answer.status === 0 && isWrong(disk.unit.state, nexus);
    return wrong ? withData(Buffer.alloc(BLOCK_BYTES)) : answer;
  };
  const { error } = await validateOn(disk);
  expect([disk.unit.disk.bytes.equals(data), error?.code]).toEqual([true, 'guard-refused']);
  expect(disk.unit.state).toMatchObject(FREE);
});

/** Calls `check` with disks on which `event` comes in place of one of the commands that `counts`, each time a later one. */
async function atAnyStep(counts, event, check, stride = 37) {
  for (let step = 0; ; step += EVERY_STEP ? 1 : stride) {
    const disk = directDisk({ features: { types: [5, 7] } });
    let left = step;
    disk.answer = (cdb, real) => (counts(cdb) && left-- === 0 ? event(disk, real, cdb) : real());
    const report = await validateOn(disk);
    if (left >= 0) return expect(step).toBeGreaterThan(0);
    check(report, disk, `at step ${step}: ${report.error?.message}`);
  }
}

const changes = (cdb) => isChange(cdb) || cdb[0] === WRITE;

describe('a drop at any step is waited out, and the disk is fit', () => {
  const outage = (carriedOut) => (disk, real) => {
    if (carriedOut) real();
    let refusals = 40;
    disk.answer = (_, real) => {
      if (refusals-- > 0) throw lostConnection(false);
      return real();
    };
    throw lostConnection(true);
  };
  const fit = ({ change }, disk, label) => {
    expect(change.summary, label).toBe('Fit for fencing.');
    expect(disk.unit.state, label).toMatchObject(FREE);
  };
  test('before a change', () => atAnyStep(changes, outage(false), fit, 101));
  test('after one', () => atAnyStep(changes, outage(true), fit, 103));
  test('in a reading', () => atAnyStep((cdb) => isRead(cdb, 0), outage(false), fit, 307));

  test('unless it comes every time', async () => {
    const disk = directDisk();
    disk.answer = (cdb, real) => {
      if (isChange(cdb, 5)) throw lostConnection(true);
      return real();
    };
    expect((await validateOn(disk)).error.code).toBe('connection-lost');
    expect(disk.unit.state).toMatchObject(FREE);
  });
});

describe('a rival at any step', () => {
  const RIVAL = { initiator: { protocol: 'iscsi', name: 'iqn.2026-01.org.example:r', isid: null }, targetPort: 1 };
  const MARK = Buffer.alloc(BLOCK_BYTES, 'rival');
  const write = { cdb: Buffer.from([WRITE, 0, 0, 0, BLOCK >> 8, BLOCK & 0xff, 0, 0, 1, 0]), dataOut: MARK };

  /** It registers with APTPL, and writes to the very block if it may. */
  function arrive(disk) {
    disk.execute(RIVAL, persistentReserveOut({ action: 'register', key: 0n, serviceActionKey: 0xeen, aptpl: true }));
    disk.wrote = disk.execute(RIVAL, write).status === 0;
  }
  const keptWrite = ({ wrote, unit }) => !wrote || unit.disk.bytes.includes(MARK);

  function keptOrTold({ error }, disk, label) {
    const { registrants, reservation, aptpl } = disk.unit.state;
    expect(error?.code, label).toBe('guard-refused');
    if (reservation) expect(error.message, label).toContain('may have passed to it');
    if (registrants.length === 0) return expect(error.message, label).toContain('may have lost its key');
    expect(registrants, label).toMatchObject([{ key: 0xeen }]);
    if (!aptpl) expect(error.message, label).toContain('APTPL may be lost');
    if (!keptWrite(disk)) expect(error.message, label).toContain(`block ${BLOCK} was written back`);
  }
  const comes = (disk, real) => (arrive(disk), real());

  test('keeps all that it did, or is told what may be lost', () => atAnyStep(changes, comes, keptOrTold));

  test('keeps all if it comes before a reading', () =>
    atAnyStep(
      (cdb) => cdb[0] === READ,
      (disk, real) => [real(), arrive(disk)][0],
      (report, disk, label) => {
        keptOrTold(report, disk, label);
        expect(keptWrite(disk), label).toBe(true);
      },
    ));

  test("is told that the reservation which it joined was the tests', and has ended", async () => {
    const disk = directDisk();
    disk.answer = (cdb, real) => {
      if (disk.unit.state.reservation?.type === 5 && disk.wrote === undefined) arrive(disk);
      return real();
    };
    expect((await validateOn(disk)).error.hint).toContain('must join again');
    expect(disk.unit.state).toMatchObject({ registrants: [{ key: 0xeen }], reservation: null });
  });

  test('is seen though it has left again, if its write may be undone', () =>
    atAnyStep(
      (cdb) => cdb[0] === WRITE,
      (disk, real) => {
        arrive(disk);
        const { state } = disk.unit;
        disk.unit.state = { ...without(state, state.registrants.slice(-1)), aptpl: false };
        return real();
      },
      ({ error }, disk, label) => keptWrite(disk) || expect(error?.message, label).toContain('was written back'),
    ));

  test.each([
    ['REGISTER', 0, 37],
    ['CLEAR', 3, 1],
  ])('is told of a %s though the connection drops too', (_, action, stride) =>
    atAnyStep(
      (cdb) => isChange(cdb, action),
      (disk, real) => {
        comes(disk, real);
        throw lostConnection(true);
      },
      keptOrTold,
      stride,
    ),
  );
});

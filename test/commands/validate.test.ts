import { expect, onTestFinished, test, vi } from 'vitest';
import { exitCodeOf } from '../../src/output/exit-codes.ts';
import { start } from '../support/cli.ts';
import { inProcess } from '../support/in-process.ts';
import { isChange, practice, withData, withSense, withStatus } from '../support/practice.ts';
import { startRelay } from '../support/relay.ts';
import { validated } from '../support/schema.ts';

// The practice target needs no time to see that a session has ended.
vi.mock('../../src/deadline.ts', async (real) => {
  const deadline = await real();
  return { ...deadline, sleep: (milliseconds, signal) => deadline.sleep(Math.min(milliseconds, 5), signal) };
});

const FREE = { registrants: [], reservation: null };
const RIVAL = {
  initiator: { protocol: 'iscsi', name: 'iqn.2026-01.org.example:r', isid: '800000000001' },
  targetPort: 1,
  key: 0xeen,
};
/** For a shorter run. */
const ONE_TYPE = { features: { types: [6] } };
const [READ, WRITE] = [0x28, 0x2a];

async function validate(line) {
  const { output, document } = await inProcess(`validate ${line} --json`.split(' '));
  const [device] = validated(output).devices;
  const named = (wanted) => device.tests.filter(({ result }) => result === wanted).map(({ name }) => name);
  return { ...device, code: exitCodeOf(document), named };
}

/** Calls `event` once, after the first change that leaves the disk in such a state. */
function once(disk, when, event) {
  disk.answer = (cdb, real) => {
    const answer = real();
    if (isChange(cdb) && when(disk.state())) {
      disk.answer = (_, honest) => honest();
      event();
    }
    return answer;
  };
}
const admitRival = (disk) => disk.set({ registrants: [...disk.state().registrants, RIVAL] });

test.each([false, true])('the practice target is fit, and keeps its data and APTPL %s', async (aptpl) => {
  const disk = await practice({ state: { aptpl } });
  const data = Buffer.alloc(1 << 20, 'some data');
  disk.target.units[0].disk.bytes = Buffer.from(data);
  const { code, named, result, warnings } = await validate(`${disk.url} ${disk.second} --write --yes`);
  expect([code, result, warnings, named('pass').length]).toEqual([0, 'Fit for fencing.', [], 17]);
  expect(disk.state()).toMatchObject({ ...FREE, aptpl });
  expect(disk.target.units[0].disk.bytes.equals(data)).toBe(true);
});

test('without --write nothing is written, and the verdict says what that leaves open', async () => {
  const disk = await practice(ONE_TYPE);
  const opcodes = new Set();
  disk.answer = (cdb, real) => (opcodes.add(cdb[0]), real());
  const { output } = await inProcess(['validate', disk.url, '--yes']);
  expect(output).toMatch(
    /^pass +register .*^skipped +writes .*as far as tested.*Not proven: .*that an outsider's write/ms,
  );
  expect([opcodes.has(READ), opcodes.has(WRITE)]).toEqual([true, false]);
});

test('a disk whose types refuse no read gets no verdict without --write', async () => {
  const disk = await practice({ features: { types: [1, 5] } });
  expect(await validate(`${disk.url} --yes`)).toMatchObject({ code: 36, error: { code: 'cannot-tell' } });
});

test.each([
  ['reads', '', (cdb, real) => (cdb[0] === READ ? withData(Buffer.alloc(512)) : real()), 'type-3'],
  ['writes', ' --write', (cdb, real) => (cdb[0] === WRITE ? withStatus(0) : real()), 'type-1'],
  ['changes', '', (cdb, real) => (isChange(cdb) ? withStatus(0) : real()), 'register'],
  ['preempts', '', (cdb, real) => (isChange(cdb, 4) ? withStatus(0) : real()), 'preempt'],
])('a target that answers GOOD to all %s is not fit', async (_, flag, answer, first) => {
  const disk = Object.assign(await practice(), { answer });
  const { code, error, named } = await validate(`${disk.url} --yes${flag}`);
  expect([code, error.code, named('fail')[0]]).toEqual([36, 'check-failed', first]);
  expect(disk.state()).toMatchObject(FREE);
});

test.each(['first', 'last'])('a lax portal is not fit, named %s', async (place) => {
  const disk = await practice(ONE_TYPE);
  const execute = disk.target.execute;
  disk.target.execute = (nexus, address, cdb, dataOut) =>
    nexus.targetPort === 1 && cdb[0] === WRITE ? withStatus(0) : execute(nexus, address, cdb, dataOut);
  const urls = place === 'first' ? [disk.url, disk.second] : [disk.second, disk.url];
  const { code, tests } = await validate(`${urls.join(' ')} --write --yes`);
  expect([code, tests.find(({ name }) => name === 'type-6').detail]).toEqual([
    36,
    expect.stringContaining(`(${disk.url}), which has no key, got GOOD`),
  ]);
});

test.each([
  [1000, 30, 0],
  [Infinity, 2, 38],
])('a target that takes no login for %d ms, with --timeout %i, gives exit %i', async (awayMs, timeout, exit) => {
  const disk = await practice(ONE_TYPE);
  const relay = await startRelay(disk.url);
  onTestFinished(relay.close);
  once(
    disk,
    ({ reservation }) => reservation,
    () => {
      const back = Date.now() + awayMs;
      relay.onPdu = () => (Date.now() < back ? 'cut' : undefined);
    },
  );
  const { code, error, warnings } = await validate(`${relay.url} --yes --timeout ${timeout}`);
  expect(code, error?.message).toBe(exit);
  if (exit === 0) expect([disk.state(), warnings[0].code]).toMatchObject([FREE, 'test-repeated']);
});

test.each([
  ['clear', []],
  ['evict', [RIVAL]],
])('the keys of a run that was killed are named, with the %s that removes them', async (verb, others) => {
  const disk = await practice();
  const run = start(`validate ${disk.url} --yes`);
  disk.answer = (_, real) => {
    if (!disk.state().reservation || disk.keys().length < 2) return real();
    run.child.kill('SIGKILL');
    return withStatus(8);
  };
  await run.done;
  disk.answer = (_, real) => real();
  const keys = disk.keys();
  disk.set({ registrants: [...disk.state().registrants, ...others] });

  const { code, error } = await validate(`${disk.url} --yes`);
  expect([code, error.message]).toEqual([36, expect.stringContaining(`own keys 0x${keys[0]} and 0x${keys[1]}`)]);
  expect(error.message.includes('in use')).toBe(others.length > 0);
  const words = /with `scsipr ([^`]* --yes)`/.exec(error.hint)[1].split(' ');
  expect([words[0], exitCodeOf((await inProcess(words)).document)]).toEqual([verb, 0]);
  expect(disk.state().registrants).toMatchObject(others);
});

test("the temporary key of another command is not taken for validate's", async () => {
  const disk = await practice({ state: { registrants: [{ ...RIVAL, key: 0x7363736970724556n }] } });
  expect((await validate(`${disk.url} --yes`)).error.message).toMatch(/^The disk is in use: [^.]*\. Nothing/);
});

test('two gateways that share no state fail, and both are left free', async () => {
  const disks = [await practice(), await practice()];
  const { code, named, error } = await validate(`${disks[0].url} ${disks[1].url} --yes --write`);
  expect([code, named('pass'), named('fail')]).toEqual([36, ['register'], ['same-state']]);
  expect(error.message).toContain('through another');
  for (const disk of disks) expect(disk.state()).toMatchObject(FREE);
});

test('a signal leaves the disk free, with APTPL as it was', async () => {
  const disk = await practice(ONE_TYPE);
  once(
    disk,
    ({ aptpl }) => aptpl,
    () => process.listeners('SIGHUP').at(-1)(),
  );
  expect((await validate(`${disk.url} --yes`)).error.code).toBe('interrupted');
  expect(disk.state()).toMatchObject({ ...FREE, aptpl: false });
});

test('a rival that registers under an all registrants type keeps its key, and gets no reservation of ours', async () => {
  const disk = await practice();
  once(
    disk,
    ({ reservation }) => reservation?.type === 7,
    () => admitRival(disk),
  );
  expect(await validate(`${disk.url} --yes`)).toMatchObject({ code: 36, error: { code: 'guard-refused' } });
  expect(disk.state()).toMatchObject({ registrants: [RIVAL], reservation: null });
});

test('a rival that reserves keeps its reservation', async () => {
  const disk = await practice();
  const reservation = { holder: null, type: 7, element: null };
  once(
    disk,
    ({ registrants }) => registrants.length === 2,
    () => (admitRival(disk), disk.set({ reservation, aptpl: true })),
  );
  expect((await validate(`${disk.url} --yes`)).code).toBe(36);
  expect(disk.state()).toMatchObject({ registrants: [RIVAL], reservation, aptpl: true });
});

test('a rival that registers as the CLEAR is on its way is reported', async () => {
  const disk = await practice(ONE_TYPE);
  disk.answer = (cdb, real) => {
    if (isChange(cdb, 3) && disk.keys().length === 2) disk.set({ generation: admitRival(disk).state.generation + 1 });
    return real();
  };
  expect((await validate(`${disk.url} --yes`)).error.message).toContain('may have lost its key');
});

test.each([
  [14, (cdb, real) => (isChange(cdb) ? withSense(4, 0x44, 0) : real())],
  [38, () => withSense(4, 0x44, 0)],
])('a disk that cannot be put back exits %i', async (exit, answer) => {
  const disk = await practice();
  once(
    disk,
    () => true,
    () => (disk.answer = answer),
  );
  expect((await validate(`${disk.url} --yes`)).code).toBe(exit);
});

test('a disk with a key, a tape, two disks and a run without consent get no change', async () => {
  const [keyed, tape, disk] = [
    await practice({ state: { registrants: [RIVAL] } }),
    await practice(),
    await practice({ luns: 2 }),
  ];
  tape.answer = (cdb, real) => (cdb[0] === 0x12 ? withData(Buffer.from([1, ...real().data.subarray(1)])) : real());
  for (const [line, said] of [
    [`${keyed.url} --yes`, 'the key 0xee'],
    [`${tape.url} --yes`, 'is tape'],
    [`${disk.url} ${disk.lun(1)} --yes`, 'different disks'],
    [disk.url, 'not confirmed'],
  ])
    expect(await validate(line)).toMatchObject({ code: 36, error: { message: expect.stringContaining(said) } });
  expect([...keyed.sent, ...tape.sent, ...disk.sent]).toEqual([]);
});

import { expect, onTestFinished, test } from 'vitest';
import { parseDevice } from '../../src/device/address.ts';
import { Devices } from '../../src/device/devices.ts';
import { changeExpanded } from '../../src/operations/change/change-expanded.ts';
import { clear } from '../../src/operations/change/plans/clear.ts';
import { join } from '../../src/operations/change/plans/join.ts';
import { scratch, start } from '../support/cli.ts';
import { inProcess } from '../support/in-process.ts';
import { practice, withData, withSense } from '../support/practice.ts';
import { until } from '../support/process.ts';

const run = async (line) => (await inProcess([...line.split(' '), '--json'])).document;
const errors = ({ devices }) => devices.map(({ error }) => error?.code);

test('a URL is expanded only with --expand and consent, and each disk once', async () => {
  const disk = await practice({ luns: 2 });
  const register = `register ${disk.whole} --key a1`;
  expect((await run(register)).error).toMatchObject({ code: 'usage', hint: expect.stringContaining('--expand') });
  expect(errors(await run(`${register} --expand`))).toEqual(['not-confirmed', 'not-confirmed']);
  expect((await run(`${register} --expand --dry-run`)).devices).toMatchObject([0, 1].map(() => ({ dryRun: true })));
  expect(disk.sent).toEqual([]);
  const { devices } = await run(`${register} ${disk.whole} ${disk.lun(1)} --expand --yes`);
  expect(devices).toMatchObject([0, 1].map((lun) => ({ device: disk.lun(lun), changed: true })));
  expect([disk.keys(0), disk.keys(1)]).toEqual([['a1'], ['a1']]);
  expect((await run(`clear iscsi://127.0.0.1:${disk.port} --expand --yes`)).ok).toBe(true);
  expect([disk.keys(0), disk.keys(1)]).toEqual([[], []]);
});

test('a controller is left out', async () => {
  const disk = await practice({ luns: 2 });
  disk.answer = (cdb, real, lun) =>
    cdb[0] === 0x12 && cdb[1] === 0 && lun === 0 ? withData(Buffer.from(real().data).fill(0x0c, 0, 1)) : real();
  expect((await run(`join ${disk.whole} --key a1 --expand --yes`)).devices).toMatchObject([
    { device: disk.lun(1), ok: true },
  ]);
});

test.each([
  ['REPORT LUNS', 0xa0],
  ['INQUIRY', 0x12],
])('a target that refuses %s stops the change everywhere', async (_, opcode) => {
  const [good, bad] = [await practice(), await practice()];
  bad.answer = (cdb, real) => (cdb[0] === opcode ? withSense(4, 0x44, 0) : real());
  const document = await run(`register ${good.whole} ${bad.whole} --key a1 --expand --yes`);
  expect([document.ok, document.changed, errors(document)[0]]).toEqual([false, false, 'not-attempted']);
  expect([...good.sent, ...bad.sent]).toEqual([]);
});

test('a batch checks consent before its first line runs, and can give --expand to all', async () => {
  const [disk, folder] = [await practice({ luns: 2 }), scratch()];
  onTestFinished(folder.remove);
  const file = folder.write('steps', `register ${disk.url} --key a1\nregister ${disk.whole} --key a1\n`);
  expect((await run(`batch ${file}`)).error.code).toBe('usage');
  expect((await run(`batch ${file} --expand`)).error).toMatchObject({
    code: 'not-confirmed',
    message: expect.stringContaining('2: this will change every disk'),
  });
  expect(errors(await run(`batch ${file} --expand --dry-run`))).toEqual([undefined, undefined, undefined]);
  expect(disk.sent).toEqual([]);
  expect([(await run(`batch ${file} --expand --yes`)).ok, disk.keys(1)]).toEqual([true, ['a1']]);
});

test.each([
  ['join', join({ key: 0xa1n, type: 5 })],
  ['clear', clear({}, 0xffn)],
])('%s asks once, with every disk in the question', async (_, change) => {
  const [disk, devices] = [await practice({ luns: 2 }), new Devices()];
  onTestFinished(() => devices.close());
  if (change.dangerous) await run(`register ${disk.whole} --key b1 --expand --yes`);
  for (const answer of [false, true]) {
    const [questions, before] = [[], disk.sent.length];
    const ask = async (question) => (questions.push(question), answer);
    const login = { initiatorName: 'iqn.2026-01.org.example:asked', stable: true };
    const context = { devices, login, ask, timeoutMs: 20_000, signal: new AbortController().signal };
    const reports = await changeExpanded([parseDevice(disk.whole)], context, change);
    expect(questions).toEqual([expect.stringContaining(`${disk.lun(0)}, from ${disk.whole}\n  ${disk.lun(1)}, from`)]);
    expect(reports.map(({ error }) => error?.code)).toEqual(Array(2).fill(answer ? undefined : 'not-confirmed'));
    expect(disk.sent.length > before).toBe(answer);
  }
});

test('--hold releases every disk that it found', async () => {
  const disk = await practice({ luns: 2 });
  const { child, output, done } = start(`spc2 reserve ${disk.whole} --hold --expand --yes`);
  onTestFinished(() => child.kill());
  await until(() => output.stdout.includes(disk.lun(1)));
  child.kill('SIGINT');
  expect((await done).code).toBe(0);
  expect(new Set(disk.sent.filter(({ cdb }) => cdb[0] === 0x17).map(({ lun }) => lun))).toEqual(new Set([0, 1]));
});

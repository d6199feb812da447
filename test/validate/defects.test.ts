import { readFileSync } from 'node:fs';
import { beforeAll, expect, test, vi } from 'vitest';
import { apply } from '../../src/model/apply.ts';
import { RULES } from '../../src/model/outcome.ts';
import { EMPTY } from '../../src/model/state.ts';
import { directDisk, validateOn } from './bench.ts';
import { afflict, DEFECTS, text } from './defects.ts';

// A session ends at once here.
vi.mock('../../src/deadline.ts', async (real) => ({ ...(await real()), sleep: async () => undefined }));

const chosen = vi.hoisted(() => ({ names: null }));
vi.mock('../../src/operations/validate/tests/all.ts', async (real) => {
  const { testsFor } = await real();
  return { testsFor: (setup) => testsFor(setup).filter(({ name }) => chosen.names?.includes(name) ?? true) };
});

const PORTS = [1, 2];

/** Each entry is what one pair of backquotes holds: a term, or "term in COMMAND". */
const [, beyond] = /^## Beyond the test\n(.*)/ms.exec(
  readFileSync(new URL('../../docs/validate.md', import.meta.url), 'utf8'),
);
const table = beyond.split('\n').filter((line) => line.startsWith('|'));
const names = table.map((line) => line.split('|')[2]).join();
const LISTED = [...names.matchAll(/`([^`]+)`/g)].map(([, entry]) => entry);
const covers = (entry, { terms }) => entry.split(' in ').every((term) => terms.includes(term));

/** What a sound disk is asked in each test: the calls of the model with their outcomes, each once. */
async function callsByTest() {
  const [disk, tests] = [directDisk(), new Map()];
  let calls = new Map();
  disk.unit.rules.apply = (...call) => {
    const [outcome, [, state, nexus, request]] = [apply(...call), call];
    calls.set(text([{ ...state, generation: 0 }, nexus, request]), [outcome, call]);
    return outcome;
  };
  const onTest = ({ name }) => {
    tests.set(name, [...calls.values()]);
    calls = new Map();
  };
  expect((await validateOn(disk, { onTest })).change.summary).toBe('Fit for fencing.');
  return tests;
}

/** For each defect, the first test that fails with it on each port. */
const caughtBy = new Map();
/** The defects after which the disk was said to be as it was, and was not. */
const leftBehind = [];
/** Those that stopped the run, and failed no test. */
const misread = [];

beforeAll(async () => {
  const tests = await callsByTest();
  for (const defect of DEFECTS) {
    const found = [];
    for (const port of PORTS) {
      // Each test starts on a free disk. So one in which the defect never shows goes as on a sound disk, and is left out.
      const shows = ([outcome, call]) => call[2].targetPort === port && defect.when(outcome, call);
      chosen.names = defect.lose ? ['new-login'] : [...tests.keys()].filter((name) => tests.get(name).some(shows));
      const disk = directDisk();
      afflict(disk, defect, port);
      const report = chosen.names.length > 0 ? await validateOn(disk, { untilFailure: true }) : undefined;
      found.push(report?.failed[0]?.name);
      // Only a run with a test that refuses I/O has a verdict.
      if (report?.error && report.failed.length === 0 && report.error.code !== 'cannot-tell')
        misread.push(`${defect.name}: ${report.error.message}`);
      const { registrants, reservation, spc2Holder, aptpl } = disk.unit.state;
      if (report?.change.changed === false && (registrants.length > 0 || reservation || spc2Holder || aptpl))
        leftBehind.push(defect.name);
    }
    caughtBy.set(defect, found);
  }
}, 300_000);

test('there is a defect for every rule of the model, and for every part of its state', () => {
  const terms = DEFECTS.flatMap(({ terms }) => terms);
  expect([...Object.keys(RULES), ...Object.keys(EMPTY)].filter((term) => !terms.includes(term))).toEqual([]);
});

test('each defect fails a test on either path, or the manual lists it as beyond the test', () => {
  const missed = DEFECTS.filter((defect) => !LISTED.some((entry) => covers(entry, defect))).filter(
    (defect) => !caughtBy.get(defect).every(Boolean),
  );
  expect(missed.map((defect) => `${defect.name}: ${caughtBy.get(defect)}`)).toEqual([]);
});

test('all that the manual lists as beyond the test is a defect that is not caught', () => {
  const wrong = LISTED.filter((entry) => {
    const meant = DEFECTS.filter((defect) => covers(entry, defect));
    return meant.length === 0 || meant.some((defect) => caughtBy.get(defect).some(Boolean));
  });
  expect(wrong).toEqual([]);
});
test('no defect keeps it from putting the disk back, unless it says so', () => expect(leftBehind).toEqual([]));

test('no defect is taken for another host, or for an outage', () => expect(misread).toEqual([]));

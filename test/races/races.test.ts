import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { registrationOf } from '../../src/assess/registration.ts';
import { PROMISES } from '../../src/operations/change/engine/promises.ts';
import { check, DEEP, failovers, QUICK } from './bounds.ts';
import { replay } from './script.ts';

describe('no schedule makes the engine lie', () => {
  test.each(Object.entries(process.env.RACES === 'deep' ? DEEP : QUICK))(
    '%s',
    { timeout: 3_600_000 },
    (name, bound) => {
      const { scenarios, states, lie } = check(bound);
      if (lie) expect.fail(`Keep this in test/races/schedules/, and mend the engine:\n\n${lie}`);
      console.log(`${name}: ${scenarios} scenarios, ${states} states`);
      expect(states).toBeGreaterThan(2 * scenarios);
    },
  );
});

const byName = ({ unit, now }) => ({
  keys: new Map(unit.paths.map((path) => [path, registrationOf(path, now).own?.key ?? 0n])),
  holder: null,
});

test.each([
  ['1, the last reading', { needsAnotherReading: () => false }, { shapes: ['two disks'] }, /promise 1/],
  ['2, being fenced', { takenFromUs: () => [] }, { rivals: 1 }, /promise 2/],
  [
    '2, every disk of a fenced run',
    { failsWhenFenced: (disk) => disk.stop !== undefined },
    { shapes: ['two disks'], from: ['A1=a1 C1=c1 C1:5'], rivals: 1 },
    /promise 2: disk 1 succeeded/,
  ],
  ['3, an abort', { needsGood: () => false }, { losses: 1 }, /promise 3/],
  ['4, a refusal', { wasCarriedOut: () => false }, { targets: ['unsaved'] }, /promise 4/],
  ['5, an undo', { mayWithdraw: () => true }, { shapes: ['two disks'], rivals: 1 }, /promise 5/],
  ['6, a nexus', { proofsAtFirst: byName }, { targets: ['misnaming'] }, /promise 1 or 6/],
  [
    '6, a disk',
    { isOneDisk: () => true },
    { shapes: ['two disks of one identity'], from: ['C1=c1 C1:1 | C2=a1 C2:1'], types: [1] },
    /promise 1 or 6/,
  ],
])('with promise %s switched off, it finds a lie and prints a script that shows it again', (_, off, where, broken) => {
  const promises = { ...PROMISES, ...off };
  const bound = { targets: ['standard'], shapes: ['two paths'], commands: failovers, types: [5], ...where };
  const { lie } = check(bound, { promises, onLie: (script) => !broken.test(script) });
  expect(lie).toMatch(broken);
  expect(replay(lie, promises)).toBe(lie);
  expect(replay(lie)).not.toContain('LIE');
});

const SCHEDULES = join(import.meta.dirname, 'schedules');

// `vitest --update` rewrites a script with what the engine does now.
test.each(readdirSync(SCHEDULES))('the schedule %s ends as written', async (name) => {
  const script = replay(readFileSync(join(SCHEDULES, name), 'utf8'));
  expect(script).not.toContain('LIE');
  await expect(script).toMatchFileSnapshot(join(SCHEDULES, name));
});

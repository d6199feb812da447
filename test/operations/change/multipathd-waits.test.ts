/** How long a change waits for multipathd. The daemon is scripted, and the clock is the test's own. */
import { execFile } from 'node:child_process';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { informMultipathd } from '../../../src/operations/change/tell-multipathd.ts';

vi.mock('node:child_process', () => ({ execFile: vi.fn() }));
beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const REPLIES = { show: 'pid 1 idle', getprkey: '0xa1', getprhold: 'unknown' };
const healthy = (verb, after = 10) => ({ after, reply: REPLIES[verb] ?? 'ok' });
const NEVER = null;

/** Tells a daemon of `count` maps. `answer(verb, map)` says what each command gets, and after how many milliseconds. */
async function tell(count, answer, change = { mapKey: 0xa1n }) {
  const seen = { verbs: [], running: 0, most: 0 };
  vi.mocked(execFile).mockImplementation((_program, [verb, , map], _options, done) => {
    seen.verbs.push(verb);
    seen.most = Math.max(seen.most, ++seen.running);
    const answered = answer(verb, map);
    const finish = () => (seen.running--, done(answered.error ?? null, `${answered.reply}\n`));
    const timer = answered ? setTimeout(finish, answered.after) : undefined;
    return { kill: () => (seen.running--, clearTimeout(timer)), unref: () => undefined };
  });
  const readings = Array.from({ length: count }, (_, index) => ({
    unit: { map: `mpath${index}`, paths: [], deadPaths: [] },
    now: {},
  }));
  const run = { timeoutMs: 30_000, signal: new AbortController().signal };
  const began = Date.now();
  const telling = informMultipathd({ keys: [0xa1n], ...change }, readings, run);
  await vi.runAllTimersAsync();
  const aftermaths = await telling;
  const warnings = readings.map(({ unit }) => aftermaths.get(unit).warnings);
  return { ...seen, warnings, seconds: Math.round((Date.now() - began) / 1000) };
}

const notTold = (words) => [{ code: 'multipathd-not-told', message: expect.stringMatching(words) }];

test.each([
  ['show', { mapKey: 0xa1n }, 'may not have the key 0xa1'],
  ['setprkey', { mapKey: 0xa1n }, 'may not have the key 0xa1'],
  ['getprkey', { mapKey: 0xa1n }, 'may not have the key 0xa1'],
  ['setprstatus', { mapKey: 0xa1n }, 'may not have the key 0xa1'],
  ['show', { mapKey: null }, 'may still have the key'],
  ['unsetprkey', { mapKey: null }, 'may still have the key'],
  ['unsetprstatus', { mapKey: null }, 'may still have the key'],
  ['show', {}, 'may not know the holder'],
  ['getprhold', {}, 'may not know the holder'],
  ['unsetprhold', {}, 'may not know the holder'],
])('a daemon that hangs at %s costs 40 maps one wait: %#', async (hangsAt, change, risk) => {
  const { seconds, running, warnings } = await tell(40, (verb) => (verb === hangsAt ? NEVER : healthy(verb)), change);
  expect([seconds, running]).toEqual([10, 0]);
  expect(warnings).toEqual(Array(40).fill(notTold(`^multipathd did not answer for 10 s\\. It ${risk}`)));
});

test.each(['timeout', 'fail\ntimeout', 'timeout receiving packet', 'error -110 receiving packet'])(
  'the reply %j is no answer',
  async (reply) => {
    const hung = await tell(40, () => ({ after: 4000, reply }));
    expect([hung.seconds, hung.warnings]).toEqual([10, Array(40).fill(notTold('did not answer'))]);
    let left = 1;
    const busy = await tell(1, (verb) => (verb === 'setprkey' && left-- > 0 ? { after: 4000, reply } : healthy(verb)));
    expect([busy.warnings, busy.verbs.slice(1, 4)]).toEqual([[[]], ['setprkey', 'setprkey', 'getprkey']]);
  },
);

test('a slow daemon is told of 400 maps, eight at a time', async () => {
  const { seconds, most, warnings } = await tell(400, (verb) => healthy(verb, 3000));
  expect([warnings.flat(), most, seconds]).toEqual([[], 8, 3 + (400 / 8) * 5 * 3]);
});

test('one map that hangs keeps no other from being told', async () => {
  const { warnings } = await tell(40, (verb, map) => (map === 'mpath3' ? NEVER : healthy(verb)));
  expect(warnings).toEqual(Array(40).fill([]).with(3, notTold('did not answer')));
});

test.each([
  [1, 'no-multipathd', 'is not running'],
  ['ENOENT', 'no-multipathd', 'is not running'],
  ['EMFILE', 'multipathd-not-told', 'could not be run (EMFILE)'],
])('a program that fails with %s is run once for all maps', async (failure, code, words) => {
  const { verbs, warnings } = await tell(40, () => ({ after: 1, reply: '', error: { code: failure } }));
  // One that is missing is looked for in the two sbin folders too.
  const tries = Array(failure === 'ENOENT' ? 3 : 1).fill('show');
  expect([verbs, warnings]).toEqual([tries, Array(40).fill([{ code, message: expect.stringContaining(words) }])]);
});

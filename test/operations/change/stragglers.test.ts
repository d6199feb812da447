import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { ScsiprError } from '../../../src/errors.ts';
import { answerWaves } from '../../../src/operations/change/drivers/stragglers.ts';
import { Engine } from '../../../src/operations/change/engine/engine.ts';
import { TARGETS, Family, nameOf } from '../../races/disks.ts';
import { changeOf, unitsOf } from '../../races/hosts.ts';

const TIMEOUT_MS = 1000;
const TIMEOUT = new ScsiprError('timeout', 'No answer.', '');

// The clock is a made-up one, so these count timeouts and measure nothing.
beforeEach(() => {
  vi.useFakeTimers();
  vi.spyOn(process, 'uptime').mockImplementation(() => Date.now() / 1000);
});
afterEach(() => (vi.useRealTimers(), vi.restoreAllMocks()));

/** Runs a change on a target that answers in 1 ms, until it hangs at the first order for the 17th disk. */
async function timeoutsAfterHang(line, count) {
  const devices = Array.from({ length: count }, (_, disk) => `1>${disk}`);
  const units = unitsOf('A', { devices }, TARGETS.standard);
  const start = new Family(TARGETS.standard).parse('A1=a1 C1=c1 C1:5');
  const states = new Map(units.map((unit) => [unit, start]));
  const readings = units.map((unit) => ({ unit, now: start.reading('A').snapshot }));
  const engine = new Engine(changeOf(line), readings, { batch: false, shown: false });
  const after = (milliseconds, reply) => new Promise((resolve) => setTimeout(resolve, milliseconds, reply));
  let hungAt;
  const run = answerWaves(engine.run(), TIMEOUT_MS / 4, ({ unit, order }) => {
    if (order && unit === engine.disks[16].unit) hungAt ??= Date.now();
    if (hungAt) return after(TIMEOUT_MS, order ? { silence: TIMEOUT } : TIMEOUT);
    if (!order) return after(1, states.get(unit).reading('A').snapshot);
    const { disk, verdict } = states.get(unit).send('A1', order.request, nameOf(order.request));
    states.set(unit, disk);
    return after(1, verdict);
  }).then(() => Date.now());
  await vi.runAllTimersAsync();
  expect(engine.disks.filter(({ stop }) => !stop)).toEqual([]);
  return ((await run) - hungAt) / TIMEOUT_MS;
}

const LINES = ['fence --key a1 --victim c1', 'takeover --key a1 --type 5 --expect-holder c1', 'unregister --key a1'];

test.each(LINES.flatMap((line) => [32, 128].map((count) => [line, count])))(
  'a target that hangs costs `%s` of %i disks a few timeouts',
  async (line, count) => expect(await timeoutsAfterHang(line, count)).toBeLessThan(5),
);

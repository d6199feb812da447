import { expect, onTestFinished, test } from 'vitest';
import { json, ok } from '../support/cli.ts';
import { startIstgt, startTgt } from './targets.ts';

test.each([
  [
    'tgt',
    startTgt,
    {
      writes: /WRITE AND VERIFY.*WRITE SAME.*ORWRITE.* got GOOD/,
      'preempt-and-abort': /05\/24\/00/,
      'wrong-key': /RESERVE .* got GOOD/,
      'spc2-reserve': /RESERVE\(6\) .* got GOOD/,
      'new-login': /lost the registration/,
    },
    ['register', 'same-state', 'type-1', 'type-3', 'type-5', 'type-6', 'clear'],
  ],
  [
    'istgt',
    startIstgt,
    { preempt: /sees B's key.* should see A's key/, 'spc2-reserve': /gave it a key/ },
    ['register', 'same-state'],
  ],
])('%s is not fit for fencing, and is left free', async (_, start, reasons, passes) => {
  const target = await start();
  onTestFinished(target.stop);
  const { code, device } = await json(`validate ${target.url} --write --yes`);
  expect([code, device.error.code]).toEqual([36, 'check-failed']);
  for (const [name, reason] of Object.entries(reasons))
    expect(device.tests).toContainEqual({ name, result: 'fail', detail: expect.stringMatching(reason) });
  for (const name of passes) expect(device.tests).toContainEqual(expect.objectContaining({ name, result: 'pass' }));
  expect((await ok(`status ${target.url}`)).state).toBe('free');
});

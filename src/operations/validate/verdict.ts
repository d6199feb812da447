/** What the results of the tests come to. */
import { ScsiprError } from '../../errors.ts';
import { listOf } from '../../text.ts';
import type { Findings } from '../run/report.ts';
import type { Results } from './run-tests.ts';
import type { Test } from './tests/test.ts';

function unfit(failed: readonly Test[]): ScsiprError {
  const harms = [...new Set(failed.map(({ harm }) => harm))].map(
    (harm) => `${listOf(failed.filter((test) => test.harm === harm).map(({ name }) => name))}: ${harm}`,
  );
  return new ScsiprError(
    'check-failed',
    ['The disk is not fit for fencing. In a failover:', ...harms].join('\n'),
    'Fence by other means, or show the failed tests and the output of --verbose to the vendor.',
  );
}

const unproven = (): ScsiprError =>
  new ScsiprError(
    'cannot-tell',
    'The disk has no type that refuses reads, so nothing showed that it keeps an outsider out.',
    'Run it again with --write.',
  );

export function verdictOn({ tests, failed, gaps, warnings, enforced, stop, leftover }: Results): Findings {
  const verdict = failed.length > 0 ? unfit(failed) : undefined;
  const error = leftover ?? stop ?? verdict ?? (enforced ? undefined : unproven());
  const caveat = gaps.size > 0 ? `Not proven: ${[...gaps].join('; ')}.` : null;
  const fit = caveat ? `Fit for fencing, as far as tested. ${caveat}` : 'Fit for fencing.';
  const summary = verdict ? 'Not fit for fencing.' : error ? null : fit;
  const changed = leftover ? leftover.code === 'state-mismatch' || null : false;
  const outranked = [stop, verdict].flatMap((each) => (each && each !== error ? each : []));
  return {
    error,
    tests,
    change: { changed, summary, steps: [] },
    warnings: [
      ...warnings,
      ...outranked.map(({ code, message }) => ({ code, message })),
      ...(caveat && !error ? [{ code: 'not-proven', message: caveat } as const] : []),
    ],
  };
}

/** Runs each test with each pair of hosts, and puts the disk back after every trial. */
import { asScsiprError, interrupted, type ScsiprError, type Warning } from '../../errors.ts';
import type { Run } from '../run/context.ts';
import type { TestResult } from '../run/report.ts';
import { Deviation } from './deviation.ts';
import type { Pair } from './hosts.ts';
import { Lookout } from './lookout.ts';
import { isOutage } from './outage.ts';
import { restore } from './restore.ts';
import type { Setup } from './setup.ts';
import { testsFor } from './tests/all.ts';
import type { Shown, Test } from './tests/test.ts';
import { Trial, type Bench } from './trial.ts';

/** How often a trial is begun. A target that drops the connection at one command would do so for ever. */
const ATTEMPTS = 3;

export interface Results {
  readonly tests: TestResult[];
  readonly failed: Test[];
  /** What fencing depends on, and was not tried. */
  readonly gaps: Set<string>;
  readonly warnings: Warning[];
  /** Whether the disk has rightly refused any I/O. */
  enforced: boolean;
  /** Why the tests could not go on. */
  stop?: ScsiprError;
  /** Why the disk is not known to be as it was. */
  leftover?: ScsiprError;
}

/** Gives what the trial showed, how the disk went wrong, or why it could not be finished. */
async function runTrial(test: Test, pair: Pair, bench: Bench, results: Results): Promise<Shown | Error> {
  const { run, lookout } = bench;
  for (let attempt = 1; ; attempt++) {
    const trial = new Trial(bench, pair);
    const outcome = await test.run(trial, pair).catch((error: unknown) => {
      if (!(error instanceof Deviation)) return asScsiprError(error);
      lookout.suspect();
      return lookout.rival ?? error;
    });
    const broken = outcome instanceof Error && !(outcome instanceof Deviation) && isOutage(outcome);
    if (trial.touched) results.leftover = await restore(trial, run.timeoutMs);
    if (outcome instanceof Error && run.signal.aborted) return interrupted();
    if (!broken || results.leftover || lookout.rival || attempt === ATTEMPTS) return outcome;
    const away = await trial.awaitEveryPath().catch(asScsiprError);
    if (away) return away;
    results.warnings.push({
      code: 'test-repeated',
      message: `The test ${test.name} was begun again. ${outcome.message}`,
    });
  }
}

/** It fails at the first pair that it fails with. */
async function runTest(test: Test, bench: Bench, results: Results): Promise<Omit<TestResult, 'name'>> {
  let shown: Shown = { detail: '', skipped: true };
  for (const pair of bench.setup.pairs) {
    const outcome = await runTrial(test, pair, bench, results);
    results.stop = bench.lookout.rival;
    if (outcome instanceof Deviation) {
      results.failed.push(test);
      return { result: 'fail', detail: outcome.message };
    }
    if (outcome instanceof Error) results.stop ??= asScsiprError(outcome);
    else {
      if (outcome.gap) results.gaps.add(outcome.gap);
      // A pair that has to skip it leaves a gap, and takes nothing from what another pair showed.
      if (shown.skipped) shown = outcome;
    }
    const end = results.stop ?? results.leftover;
    if (end) return { result: 'skipped', detail: end.message };
  }
  return { result: shown.skipped ? 'skipped' : 'pass', detail: shown.detail };
}

export async function runTests(
  setup: Setup,
  writes: boolean,
  onTest: (result: TestResult) => void,
  run: Run,
): Promise<Results> {
  const lookout = new Lookout(setup.unit, setup.keys);
  const bench: Bench = { setup, run, lookout, writes, declined: new Set(), enforced: false };
  const results: Results = { tests: [], failed: [], gaps: new Set(), warnings: [], enforced: false };
  for (const test of testsFor(setup)) {
    const basic = results.failed.find((each) => each.basic);
    const detail = basic ? `It depends on ${basic.name}, which failed.` : 'The run stopped before it.';
    const ended = basic ?? results.stop ?? results.leftover;
    const result: TestResult = {
      name: test.name,
      ...(ended ? { result: 'skipped', detail } : await runTest(test, bench, results)),
    };
    results.tests.push(result);
    onTest(result);
  }
  return { ...results, enforced: bench.enforced };
}

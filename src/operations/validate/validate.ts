/** `validate` from end to end: open the disk, get consent, run the tests, put the disk back, and give the verdict. */
import type { DeviceAddress } from '../../device/address.ts';
import type { Unit } from '../../device/unit.ts';
import { asScsiprError, interrupted, ScsiprError } from '../../errors.ts';
import { listOf } from '../../text.ts';
import { notConfirmed } from '../change/explain/consent.ts';
import { failure, reportOn, type Findings, type Report, type TestResult } from '../run/report.ts';
import type { Run } from '../run/context.ts';
import { restore } from './restore.ts';
import { open, openPeer, refuseIfUsed, setUp, type Opening, type Setup } from './setup.ts';
import { testsFor, type Test } from './tests.ts';
import { Deviation, Trial } from './trial.ts';

export interface Validation {
  readonly device: DeviceAddress;
  readonly second?: DeviceAddress;
  readonly peerName?: string;
  readonly write: boolean;
  readonly onTest: (result: TestResult) => void;
}

/** The tests cause these themselves. */
const EXPECTED_WARNINGS = ['unit-attention', 'reconnected'];

async function getConsent({ unit }: Setup, write: boolean, run: Run): Promise<void> {
  const data = write ? 'It writes one block back with its own bytes.' : 'It writes no data.';
  const cost = `This will register, reserve, preempt and clear on ${unit.name}. Any host that uses the disk without a key will get I/O errors meanwhile. ${data}`;
  const consent = await run.ask(cost);
  if (consent !== true) throw notConfirmed(cost, consent !== null);
}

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

async function runTests(setup: Setup, { write, onTest }: Validation, run: Run): Promise<Findings> {
  const trial = new Trial(setup, run, write);
  const [tests, failed, gaps]: [TestResult[], Test[], string[]] = [[], [], []];
  let stop: ScsiprError | undefined;
  let leftover: ScsiprError | undefined;
  for (const test of testsFor(setup)) {
    const record = (result: TestResult['result'], detail: string): void => {
      tests.push({ name: test.name, result, detail });
      onTest({ name: test.name, result, detail });
    };
    const basic = failed.find((each) => each.basic);
    if (basic ?? stop ?? leftover) {
      record('skipped', basic ? `It depends on ${basic.name}, which failed.` : 'The run stopped before it.');
      continue;
    }
    trial.begin();
    try {
      const outcome = await test.run(trial, setup);
      if (typeof outcome === 'string') record('pass', outcome);
      else record('skipped', outcome.skipped);
      if (typeof outcome !== 'string' && outcome.gap) gaps.push(outcome.gap);
    } catch (error) {
      if (error instanceof Deviation && !run.signal.aborted) failed.push(test);
      else stop = run.signal.aborted ? interrupted() : asScsiprError(error);
      record(stop ? 'skipped' : 'fail', (stop ?? (error as Deviation)).message);
    }
    if (trial.touched) leftover = await restore(trial, run.timeoutMs);
    trial.touched = false;
  }

  const verdict = failed.length > 0 ? unfit(failed) : undefined;
  const error = leftover ?? stop ?? verdict ?? (trial.enforced ? undefined : unproven());
  const caveat = gaps.length > 0 ? `Not proven: ${gaps.join('; ')}.` : null;
  const fit = caveat ? `Fit for fencing, as far as tested. ${caveat}` : 'Fit for fencing.';
  const summary = verdict ? 'Not fit for fencing.' : error ? null : fit;
  const changed = leftover ? leftover.code === 'state-mismatch' || null : false;
  const outranked = [stop, verdict].flatMap((each) => (each && each !== error ? each : []));
  return {
    error,
    tests,
    change: { changed, summary, steps: [] },
    warnings: [
      ...outranked.map(({ code, message }) => ({ code, message })),
      ...(caveat && !error ? [{ code: 'not-proven', message: caveat }] : []),
    ],
  };
}

export async function validate(validation: Validation, run: Run): Promise<Report> {
  const { device, second = device.kind === 'iscsi' ? device : undefined, peerName, write } = validation;
  const units: Unit[] = [];
  let findings: Findings;
  try {
    const openings: [Opening, ...Opening[]] = [await open(device, run.login, run)];
    units.push(openings[0].unit);
    if (second) openings.push(await openPeer(second, peerName, run));
    units.push(...openings.slice(1).map(({ unit }) => unit));
    const setup = await setUp(openings, run);
    if (!run.yes) {
      await getConsent(setup, write, run);
      // The answer may have been long in coming.
      await refuseIfUsed(units);
    }
    findings = await runTests(setup, validation, run);
  } catch (caught) {
    const error = run.signal.aborted ? interrupted() : asScsiprError(caught);
    findings = { error, tests: [], change: { changed: false, summary: null, steps: [] } };
  }
  const [unit, peer] = units;
  const report = unit ? reportOn(unit, findings) : { ...failure(device.name, findings.error), ...findings };
  const warnings = [...(peer?.notes.take().warnings ?? []), ...report.warnings];
  return { ...report, warnings: warnings.filter(({ code }) => !EXPECTED_WARNINGS.includes(code)) };
}

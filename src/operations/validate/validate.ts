/** `validate` from end to end: open the disk, get consent, run the tests, and report. */
import type { DeviceAddress } from '../../device/address.ts';
import type { Unit } from '../../device/unit.ts';
import { asScsiprError, interrupted } from '../../errors.ts';
import { notConfirmed } from '../change/explain/consent.ts';
import { failure, reportOn, type Findings, type Report, type TestResult } from '../run/report.ts';
import type { Run } from '../run/context.ts';
import type { Opening } from './hosts.ts';
import { runTests } from './run-tests.ts';
import { open, openPeer, refuseIfUsed, setUp, type Setup } from './setup.ts';
import { verdictOn } from './verdict.ts';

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
    findings = verdictOn(await runTests(setup, write, validation.onTest, run));
  } catch (caught) {
    const error = run.signal.aborted ? interrupted() : asScsiprError(caught);
    findings = { error, tests: [], change: { changed: false, summary: null, steps: [] } };
  }
  const [unit, peer] = units;
  const report = unit ? reportOn(unit, findings) : { ...failure(device.name, findings.error), ...findings };
  const warnings = [...(peer?.notes.take().warnings ?? []), ...report.warnings];
  return { ...report, warnings: warnings.filter(({ code }) => !EXPECTED_WARNINGS.includes(code)) };
}

/** `check`: passes only what the device's answers prove. */
import type { Deadline } from '../../deadline.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { notSupportedError } from '../../device/state/read-reply.ts';
import { stateOf } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import type { Warning } from '../../errors.ts';
import { commandFor } from '../explain/phrases.ts';
import type { Run } from '../run/context.ts';
import { eachUnit, type ReadUnit } from '../run/each-unit.ts';
import { readState, type Detail } from '../run/read-state.ts';
import { failure, type Findings, type Report } from '../run/report.ts';
import { errorFor, evaluate, isAboutPaths, type Conditions } from './conditions.ts';
import { localDisks, noLocalDisk } from './local-disks.ts';
import { overviewOf } from './overview.ts';
import { untilPassed } from './until-passed.ts';

/** The devices to check. The local ones are listed again for each poll. */
export type Checked = readonly DeviceAddress[] | 'all';

export async function addressesOf(devices: Checked, run: Run, conditions: Conditions): Promise<DeviceAddress[]> {
  if (devices === 'all') return localDisks(run);
  return devices.map((address) =>
    conditions.allPaths && address.kind === 'kernel' ? { ...address, siblings: 'map' } : address,
  );
}

/** What reads a unit for a poll, and for a round. Of one without persistent reservations they give only the overview. */
export function readersFor(run: Run, conditions: Conditions, names = false): Record<'lightly' | 'fully', ReadUnit> {
  const checkAt = async (detail: Detail, unit: Unit, deadline: Deadline): Promise<Findings> => {
    const now = await readState(run, unit, deadline, detail);
    if (stateOf(now) === null) return { overview: overviewOf({ unit, now }) };
    const checks = evaluate(unit, now, conditions);
    const error = errorFor(checks, `See the whole state:\n${commandFor(unit, 'status')}`);
    return { overview: overviewOf({ unit, now }), checks, error };
  };
  const light: Detail = { names: false, probes: conditions.writable ? 'verify' : undefined };
  const lightly: ReadUnit = (unit, deadline) => checkAt(light, unit, deadline);
  const fully: ReadUnit = async (unit, deadline) => {
    const findings = await checkAt({ ...light, names }, unit, deadline);
    const { overview, checks = [] } = findings;
    const isOpen = (wanted: string): boolean => checks.some(({ check, ok }) => check === wanted && ok === null);
    // Names and a flush tell nothing more of a disk that is not answering.
    const mayTellMore = overview?.paths.some(
      ({ route, mayWrite }) => mayWrite === null && overview.snapshot.answers[route.name]?.verify !== 'unanswered',
    );
    if (!isOpen('all-paths') && !(isOpen('writable') && mayTellMore)) return findings;
    return checkAt({ names: true, probes: conditions.writable ? 'all' : undefined }, unit, deadline);
  };
  return { lightly, fully };
}

/** A host's own disks often have no persistent reservations. `--all` passes over them, but not over every disk. */
function passingOver(reports: readonly Report[]): Report[] {
  const lacks = ({ overview }: Report): boolean => overview?.state === null;
  if (reports.every(lacks)) return [failure('--all', noLocalDisk())];
  const warning: Warning = {
    code: 'not-supported',
    message: 'This device has no persistent reservations, and was not checked.',
  };
  return reports.map((report) => (lacks(report) ? { ...report, warnings: [...report.warnings, warning] } : report));
}

export function check(devices: Checked, run: Run, conditions: Conditions, waitMs: number): Promise<Report[]> {
  const roundWith = (read: ReadUnit) => async (): Promise<Report[]> => {
    const addresses = await addressesOf(devices, run, conditions);
    if (devices === 'all') return passingOver(await eachUnit(addresses, run, read));
    return eachUnit(addresses, run, async (unit, deadline, found) => {
      const findings = await read(unit, deadline, found);
      if (findings.overview?.state === null) throw notSupportedError(unit.identity);
      return findings;
    });
  };
  const { lightly, fully } = readersFor(run, conditions);
  return untilPassed(waitMs, run, {
    round: roundWith(fully),
    poll: isAboutPaths(conditions) ? roundWith(lightly) : undefined,
    listed: () => addressesOf(devices, run, conditions),
    named: devices === 'all' ? [] : devices,
  });
}

/** `check`: passes only what the device's answers prove. */
import { momentOf } from '../../assess/sameness.ts';
import { Deadline, sleep } from '../../deadline.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { notSupportedError } from '../../device/state/read-reply.ts';
import { stateOf } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import { commandFor } from '../explain/phrases.ts';
import type { Run } from '../run/context.ts';
import { eachUnit, type ReadUnit } from '../run/each-unit.ts';
import { readState, type Detail } from '../run/read-state.ts';
import type { Findings, Report } from '../run/report.ts';
import { errorFor, evaluate, isAboutPaths, type Conditions } from './conditions.ts';
import { overviewOf } from './overview.ts';

const POLL_MS = 250;

/** Equal for two polls between which nothing that bears on a condition has changed. */
const pollText = (reports: readonly Report[]): string =>
  JSON.stringify(
    reports.map(({ device, error, overview, hosts }) => [
      [device, error?.message, overview && momentOf(overview.snapshot)],
      [
        overview?.paths.map(({ route, state, mayWrite }) => [route, state, mayWrite]),
        hosts?.map(({ mayWrite }) => mayWrite),
      ],
    ]),
  );

/**
 * Each `round` reads all the devices, so that a pass means that they held together. Where it costs more than a `poll`,
 * as a flush or READ FULL STATUS does, it runs only after a change, and once more when the time is up.
 */
export async function untilPassed(
  waitMs: number,
  run: Run,
  round: () => Promise<Report[]>,
  poll?: () => Promise<Report[]>,
): Promise<Report[]> {
  const patience = new Deadline(waitMs);
  const isOver = (): boolean => patience.expired || run.signal.aborted;
  for (let seen = ''; ;) {
    const reports = await round();
    if (isOver() || reports.every(({ error }) => !error || error.code === 'usage')) return reports;
    for (const before = seen; ;) {
      await sleep(Math.min(POLL_MS, patience.remaining), run.signal);
      run.devices.facts.forgetDisks();
      if (!poll || isOver() || (seen = pollText(await poll())) !== before) break;
    }
  }
}

export function check(
  addresses: readonly DeviceAddress[],
  run: Run,
  conditions: Conditions,
  waitMs: number,
): Promise<Report[]> {
  const widened = addresses.map((address): DeviceAddress =>
    conditions.allPaths && address.kind === 'kernel' ? { ...address, siblings: 'map' } : address,
  );
  const checkAt = async (detail: Detail, unit: Unit, deadline: Deadline): Promise<Findings> => {
    const now = await readState(run, unit, deadline, detail);
    if (stateOf(now) === null) throw notSupportedError(unit.identity);
    const checks = evaluate(unit, now, conditions);
    const error = errorFor(checks, `See the whole state:\n${commandFor(unit, 'status')}`);
    return { overview: overviewOf({ unit, now }), checks, error };
  };
  const light: Detail = { names: false, probes: conditions.writable ? 'verify' : undefined };
  const lightly: ReadUnit = (unit, deadline) => checkAt(light, unit, deadline);
  const fully: ReadUnit = async (unit, deadline, found) => {
    const findings = await lightly(unit, deadline, found);
    const { overview, checks = [] } = findings;
    const isOpen = (wanted: string): boolean => checks.some(({ check, ok }) => check === wanted && ok === null);
    // Names and a flush tell nothing more of a disk that is not answering.
    const mayTellMore = overview?.paths.some(
      ({ route, mayWrite }) => mayWrite === null && overview.snapshot.answers[route.name]?.verify !== 'unanswered',
    );
    if (!isOpen('all-paths') && !(isOpen('writable') && mayTellMore)) return findings;
    return checkAt({ names: true, probes: conditions.writable ? 'all' : undefined }, unit, deadline);
  };
  const poll = (): Promise<Report[]> => eachUnit(widened, run, lightly);
  return untilPassed(waitMs, run, () => eachUnit(widened, run, fully), isAboutPaths(conditions) ? poll : undefined);
}

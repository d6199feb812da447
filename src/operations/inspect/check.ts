/** `check`: passes only what the device's answers prove. */
import { Deadline, sleep } from '../../deadline.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { forgetLocalDevices } from '../../device/linux/local-devices.ts';
import { notSupportedError } from '../../device/state/read-reply.ts';
import {
  anySpc2,
  disagreementIn,
  isListed,
  PATHS_DISAGREE,
  persistentIn,
  standingOf,
  stateOf,
  type Snapshot,
} from '../../device/state/snapshot.ts';
import { routesOf, type Unit } from '../../device/unit.ts';
import { ScsiprError } from '../../errors.ts';
import { formatKey } from '../../scsi/key.ts';
import { describeType } from '../../scsi/reservation-type.ts';
import { count, listOf } from '../../text.ts';
import { anyOf } from '../../uncertain.ts';
import { commandFor, describeReservation, nearMiss } from '../explain/phrases.ts';
import {
  admitsWrites,
  aptplIs,
  isFree,
  isOnPath,
  isReservedAs,
  keyHolds,
  livePaths,
  type Reading,
  type Truth,
} from '../../assess/goals.ts';
import type { CheckResult, Report } from '../run/report.ts';
import { look, type Run } from '../run/context.ts';
import { eachUnit } from '../run/each-unit.ts';
import { overviewOf } from './overview.ts';

export interface Conditions {
  readonly registered: readonly bigint[];
  readonly notRegistered: readonly bigint[];
  readonly holder?: bigint;
  readonly type?: number;
  readonly free: boolean;
  readonly allPaths: boolean;
  readonly writable: boolean;
  readonly aptpl?: boolean;
}

const POLL_MS = 250;

function checkKey(snapshot: Snapshot, key: bigint, wanted: boolean): CheckResult {
  const listed = isListed(snapshot, key);
  const check = wanted ? 'registered' : 'not-registered';
  if (listed !== null)
    return {
      check,
      ok: listed === wanted,
      message: `${formatKey(key)} is ${listed ? '' : 'not '}registered.${listed ? '' : nearMiss(snapshot, key)}`,
    };
  const reason = snapshot.registrations ? 'the list of keys is cut' : 'an SPC-2 reservation hides the keys';
  return { check, ok: null, message: `Cannot tell whether ${formatKey(key)} is registered: ${reason}.` };
}

function checkPaths(unit: Unit, snapshot: Snapshot, keys: readonly bigint[]): CheckResult {
  const routes = routesOf(unit);
  const verdicts = routes.map((route) => {
    if (keys.length === 0) return standingOf(route, snapshot).registered;
    return anyOf(keys.map((key) => isOnPath({ unit, now: snapshot }, route, key)));
  });
  const where = (verdict: boolean | null): string =>
    listOf(routes.filter((_, index) => verdicts[index] === verdict).map(({ name }) => name));
  const as = keys.length > 0 ? ` as ${listOf(keys.map(formatKey), 'or')}` : '';
  const check = 'all-paths';
  if (verdicts.includes(false)) return { check, ok: false, message: `Not registered${as}: ${where(false)}.` };
  if (!verdicts.includes(null)) return { check, ok: true, message: `Every path is registered${as}: ${where(true)}.` };
  return {
    check,
    ok: null,
    message: `Cannot tell for ${where(null)}: the device does not say which nexus has which key.`,
  };
}

function checkWrites(reading: Reading): CheckResult {
  const paths = livePaths(reading);
  const where = (verdict: Truth): string =>
    listOf(paths.filter((path) => admitsWrites(reading, path) === verdict).map(({ name }) => name));
  const result = (ok: Truth, message: string): CheckResult => ({ check: 'writable', ok, message });
  if (where(false)) return result(false, `The reservation bars writes through ${where(false)}.`);
  if (paths.every(({ name }) => reading.now.standby.includes(name)))
    return result(false, 'Every live path is on standby, and carries no I/O.');
  if (where(null)) return result(null, `Cannot tell from what the device says whether ${where(null)} may write.`);
  return result(true, `This host may write through every live path: ${where(true)}.`);
}

export function evaluate(unit: Unit, snapshot: Snapshot, conditions: Conditions): CheckResult[] {
  // No one state is there to be checked.
  const disagreement = disagreementIn(snapshot);
  if (disagreement) return [{ check: disagreement.code, ok: false, message: disagreement.message }];
  const { registered, notRegistered, holder, type, free, allPaths, writable, aptpl } = conditions;
  const { reservation, registrations } = snapshot;
  const { element = null } = persistentIn(snapshot) ?? {};
  const caveat =
    element !== null
      ? `, for element ${element} alone`
      : persistentIn(snapshot) && anySpc2(snapshot)
        ? ', and probably an SPC-2 one on top'
        : '';
  const actual = reservation ? `there is ${describeReservation(reservation)}${caveat}` : 'there is no reservation';
  const results = [
    ...registered.map((key) => checkKey(snapshot, key, true)),
    ...notRegistered.map((key) => checkKey(snapshot, key, false)),
  ];
  const add = (check: string, ok: boolean | null, wanted: string, found = actual): void => {
    results.push({ check, ok, message: `Expected ${wanted}, ${ok ? 'and' : 'but'} ${found}.` });
  };
  if (holder !== undefined) add('holder', keyHolds(snapshot, holder), `the holder ${formatKey(holder)}`);
  if (type !== undefined) add('type', isReservedAs(snapshot, type), describeType(type));
  if (free) {
    const found = reservation
      ? actual
      : `it has no reservation and ${count(registrations?.length ?? 0, 'registration')}`;
    add('free', isFree(snapshot), 'a free device', found);
  }
  if (allPaths) results.push(checkPaths(unit, snapshot, registered));
  if (writable) results.push(checkWrites({ unit, now: snapshot }));
  if (aptpl !== undefined) {
    const { ptplA } = snapshot.capabilities ?? {};
    const found = ptplA === undefined ? 'the device does not report it' : `it is ${ptplA ? 'on' : 'off'}`;
    add(aptpl ? 'aptpl' : 'no-aptpl', aptplIs(snapshot, aptpl), `APTPL ${aptpl ? 'on' : 'off'}`, found);
  }
  return results;
}

export function errorFor(checks: readonly CheckResult[], hint: string): ScsiprError | undefined {
  const unmet = checks.filter(({ ok }) => !ok);
  if (unmet.length === 0) return undefined;
  const code = unmet.some(({ ok }) => ok === false) ? 'check-failed' : 'cannot-tell';
  return new ScsiprError(
    code,
    unmet.map(({ message }) => message).join(' '),
    hint,
    unmet.some(({ check }) => check === PATHS_DISAGREE) ? [PATHS_DISAGREE] : [],
  );
}

/** Every round reads all the devices, so that a pass means that they held together. */
export async function untilPassed(waitMs: number, run: Run, round: () => Promise<Report[]>): Promise<Report[]> {
  for (const patience = new Deadline(waitMs); ; forgetLocalDevices()) {
    const reports = await round();
    if (patience.expired || run.signal.aborted || reports.every(({ error }) => !error || error.code === 'usage'))
      return reports;
    await sleep(Math.min(POLL_MS, patience.remaining), run.signal);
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
  return untilPassed(waitMs, run, () =>
    eachUnit(widened, run, async (unit, deadline) => {
      const snapshot = await look(run, unit, deadline);
      if (stateOf(snapshot) === null) throw notSupportedError();
      const checks = evaluate(unit, snapshot, conditions);
      return {
        overview: overviewOf(unit, snapshot),
        checks,
        error: errorFor(checks, `See the whole state:\n${commandFor(unit, 'status')}`),
      };
    }),
  );
}

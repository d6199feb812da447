/** What `check` can be asked, and whether a reading meets it. Pure. */
import { standingsIn, type Standing } from '../../assess/access.ts';
import { aptplIs, isFree, isOnPath, isReservedAs, keyHolds } from '../../assess/goals.ts';
import { registrationOf, type Reading } from '../../assess/registration.ts';
import { quirksOf } from '../../device/quirks.ts';
import { anySpc2, isListed, PATHS_DISAGREE, persistentIn, type Snapshot } from '../../device/state/snapshot.ts';
import { routesOf, type Unit } from '../../device/unit.ts';
import { ScsiprError } from '../../errors.ts';
import { stateInWords } from '../../scsi/alua.ts';
import { formatKey } from '../../scsi/key.ts';
import { describeType } from '../../scsi/reservation-type.ts';
import { count, listOf } from '../../text.ts';
import { anyOf, type Truth } from '../../uncertain.ts';
import { hindrancesOn } from '../explain/concerns.ts';
import { describeReservation, keyList, nearMiss } from '../explain/phrases.ts';
import type { CheckResult } from '../run/report.ts';

export interface Conditions {
  readonly registered: readonly bigint[];
  readonly notRegistered: readonly bigint[];
  /** If there are any, no other key is registered. */
  readonly only: readonly bigint[];
  readonly holder?: bigint;
  readonly type?: number;
  readonly free: boolean;
  readonly allPaths: boolean;
  readonly writable: boolean;
  readonly aptpl?: boolean;
}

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

function checkOnly({ registrations, complete }: Snapshot, allowed: readonly bigint[]): CheckResult {
  const [check, keys] = ['only', keyList(allowed)];
  const others = registrations?.map(({ key }) => key).filter((key) => !allowed.includes(key)) ?? [];
  if (others.length > 0)
    return { check, ok: false, message: `Expected no key but ${keys}, and found ${keyList(others)}.` };
  if (complete) return { check, ok: true, message: `No key but ${keys} is registered.` };
  const reason = registrations ? 'the list of keys is cut' : 'an SPC-2 reservation hides the keys';
  return { check, ok: null, message: `Cannot tell whether any key but ${keys} is registered: ${reason}.` };
}

function checkPaths(unit: Unit, snapshot: Snapshot, keys: readonly bigint[]): CheckResult {
  const routes = routesOf(unit);
  const verdicts = routes.map((route) => {
    if (keys.length === 0) return registrationOf(route, snapshot).registered;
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

/** A read by URL sends no probe unless it is told which session to be. */
const isUnasked = ({ unit, now }: Reading): boolean =>
  unit.paths[0].kind === 'throwaway' && persistentIn(now) !== null && quirksOf(unit.identity).sharesAccessByName;

function checkWrites(reading: Reading): CheckResult {
  const live = standingsIn(reading).filter(({ up }) => up);
  const active = live.filter(({ state }) => state === 'active');
  const namesOf = (paths: readonly Standing[]): string => listOf(paths.map(({ route }) => route.name));
  const result = (ok: Truth, message: string): CheckResult => ({ check: 'writable', ok, message });
  // A path on standby cannot be probed. It counts only if it is known that it would be barred.
  const barred = live.filter(({ hindrance, entitled, mayWrite }) => (hindrance ? entitled : mayWrite) === false);
  const hindrances = hindrancesOn(live);
  if (barred.length > 0)
    return result(false, [`The reservation bars writes through ${namesOf(barred)}.`, ...hindrances].join(' '));
  const states = [...new Set(live.map(({ state }) => stateInWords(state)))];
  if (active.length === 0) return result(false, `Every live path is ${listOf(states, 'or')}, and carries no I/O.`);
  // A watchdog must not take a disk that is away for a fence.
  if (hindrances.length > 0)
    return result(
      active.some(({ hindrance }) => hindrance && hindrance !== 'not-ready') ? false : null,
      hindrances.join(' '),
    );
  const unknown = active.filter(({ mayWrite }) => mayWrite === null);
  const caveat = isUnasked(reading)
    ? ' That goes by the names, which on LIO can mislead. To ask the disk, give --isid.'
    : '';
  if (unknown.length > 0)
    return result(null, `Cannot tell from what the device says whether ${namesOf(unknown)} may write.${caveat}`);
  return result(true, `This host may write through every live path: ${namesOf(active)}.${caveat}`);
}

export function evaluate(unit: Unit, snapshot: Snapshot, conditions: Conditions): CheckResult[] {
  // No one state is there to be checked.
  if (snapshot.disagreement !== null) return [{ check: PATHS_DISAGREE, ok: false, message: snapshot.disagreement }];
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
    ...(conditions.only.length > 0 ? [checkOnly(snapshot, conditions.only)] : []),
  ];
  const add = (check: string, ok: boolean | null, wanted: string, met: string, found = actual): void => {
    results.push({ check, ok, message: ok === true ? `${met}.` : `Expected ${wanted}, but ${found}.` });
  };
  if (holder !== undefined)
    add(
      'holder',
      keyHolds(snapshot, holder),
      `the holder ${formatKey(holder)}`,
      `${formatKey(holder)} holds the reservation`,
    );
  if (type !== undefined)
    add('type', isReservedAs(snapshot, type), describeType(type), `It is reserved as ${describeType(type)}`);
  if (free) {
    const found = reservation
      ? actual
      : `it has no reservation and ${count(registrations?.length ?? 0, 'registration')}`;
    add('free', isFree(snapshot), 'a free device', 'It is free', found);
  }
  if (allPaths) results.push(checkPaths(unit, snapshot, registered));
  if (writable) results.push(checkWrites({ unit, now: snapshot }));
  if (aptpl !== undefined) {
    const { ptplA } = snapshot.capabilities ?? {};
    const found = ptplA === undefined ? 'the device does not report it' : `it is ${ptplA ? 'on' : 'off'}`;
    const wanted = aptpl ? 'on' : 'off';
    add(aptpl ? 'aptpl' : 'no-aptpl', aptplIs(snapshot, aptpl), `APTPL ${wanted}`, `APTPL is ${wanted}`, found);
  }
  return results;
}

export function errorFor(checks: readonly CheckResult[], hint: string): ScsiprError | undefined {
  const unmet = checks.filter(({ ok }) => ok !== true);
  if (unmet.length === 0) return undefined;
  const code = unmet.some(({ ok }) => ok === false) ? 'check-failed' : 'cannot-tell';
  return new ScsiprError(
    code,
    unmet.map(({ message }) => message).join(' '),
    hint,
    unmet.some(({ check }) => check === PATHS_DISAGREE) ? [PATHS_DISAGREE] : [],
  );
}

/** Whether the keys and the reservation may not be enough to tell. */
export const isAboutPaths = ({ writable, allPaths }: Conditions): boolean => writable || allPaths;

import { isOnPath, isReservedAs, keyHolds, refusedPaths } from '../../../assess/goals.ts';
import { ownershipOf, routesThatMayBe } from '../../../assess/ownership.ts';
import { deadRoutes, hasKey, holds, livePaths } from '../../../assess/registration.ts';
import type { Route } from '../../../device/path.ts';
import { anySpc2, holderKeys, isListed, persistentIn, withKey, type Snapshot } from '../../../device/state/snapshot.ts';
import { routesOf } from '../../../device/unit.ts';
import { isAllRegistrants } from '../../../scsi/reservation-type.ts';
import { allOf, anyOf, type Truth } from '../../../uncertain.ts';
import { doneAs, unless, type Change, type DiskRun, type Intents, type Reason, type Steps } from '../plan.ts';
import { restoreAccess } from './restore-access.ts';
import {
  abortDeadlocks,
  isOursAs,
  isRegisteredAsWanted,
  isRemoved,
  orphanWillDo,
  proveKey,
  registerPaths,
  sendPreempt,
  sendReserve,
} from './steps.ts';
type Options = Intents['takeover'];

/** Another host's key that stood on one of our paths is ours once that path has our key. */
function renamed(disk: DiskRun, holder: bigint, key: bigint): bigint {
  const wasOurs = doneAs(disk, 'register').some(({ request }) => request.key === holder);
  return holder !== 0n && wasOurs && isListed(disk.now, holder) !== true ? key : holder;
}

function isExpected(disk: DiskRun, { key, expectHolder }: Options): boolean {
  if (expectHolder === undefined || !disk.now.reservation) return true;
  return holderKeys(disk.now).includes(renamed(disk, expectHolder, key));
}

const isAlone = (now: Snapshot, key: bigint): boolean =>
  persistentIn(now)?.key === key || (now.complete && holderKeys(now).every((holder) => holder === key));

/**
 * Whether our key has it already. Under an all registrants type, a host that lost a race is a holder just
 * as the winner is. So beside rivals it counts only if the type is right and nobody was to be removed.
 */
function keyHasIt({ now, alias }: DiskRun, { key, type, expectHolder }: Options): boolean {
  const content = alias || (expectHolder === undefined && persistentIn(now)?.type === type);
  return holderKeys(now).includes(key) && (content || isAlone(now, key));
}

/** It has become an all registrants one, whose holders nobody has agreed to lose. */
const hasWidened = ({ first, now }: DiskRun): boolean =>
  persistentIn(now)?.key === 0n && persistentIn(first)?.key !== 0n;

/** Only those who held it at the first reading may be removed. If one is gone, another host has won a race. */
function lostRace(disk: DiskRun, key: bigint): boolean {
  if (hasWidened(disk)) return true;
  const holders = new Set(holderKeys(disk.now));
  const incumbents = [...new Set(holderKeys(disk.first))].map((holder) => renamed(disk, holder, key));
  return (
    disk.now.reservation !== null && (incumbents.length === 0 || !incumbents.every((holder) => holders.has(holder)))
  );
}

const seemsToHold = (routes: readonly Route[], now: Snapshot, key: bigint): Truth =>
  anyOf(routes.map((route) => allOf([hasKey(route, now, key), holds(route, now)])));

/**
 * A repeat on a target that has forgotten the earlier run's nexus. It counts only where all registrants hold the
 * reservation. A single holder with our key may be another host, which would be the only one that can write.
 */
const isRepeatAfterLogout = (disk: DiskRun, options: Options): boolean =>
  isAllRegistrants(options.type) &&
  isReservedAs(disk.now, options.type) &&
  keyHasIt(disk, options) &&
  orphanWillDo(disk, options) &&
  disk.steps.length === 0;

/** Preempting our own key takes it from every nexus. Unless the user has named it or confirmed, all must be its paths'. */
const sparesSharers = ({ key, expectHolder }: Options): boolean => expectHolder !== undefined && expectHolder !== key;

function isNamedOnOthers({ now, sameIdentity }: DiskRun, key: bigint): boolean {
  const routes = sameIdentity.flatMap(({ unit }) => routesOf(unit));
  return withKey(now, key).some((entry) => routesThatMayBe(routes, entry).length === 0);
}

function guard(disk: DiskRun, options: Options): Reason | undefined {
  const { now, sameIdentity } = disk;
  if (anySpc2(now)) return 'spc2';
  if (isRepeatAfterLogout(disk, options)) return undefined;
  if (options.abort && abortDeadlocks(disk) && now.reservation && !keyHasIt(disk, options)) return 'loopback-abort';
  // Even a registration that is undone at once can bar this host's other sessions on LIO.
  if (
    !now.reservation &&
    isAllRegistrants(options.type) &&
    sparesSharers(options) &&
    isNamedOnOthers(disk, options.key)
  )
    return 'key-shared';
  // Where the device cannot say whose nexus has our key, the plan finds out.
  const routes = sameIdentity
    .flatMap((other) => routesOf(other.unit))
    .map(({ name, nexus, newToTarget }) => ({ name, newToTarget, nexus: { ...nexus, targetPort: null } }));
  const maybeOurs = keyHasIt(disk, options) && seemsToHold(routes, now, options.key) !== false;
  return maybeOurs || isExpected(disk, options) ? undefined : 'unexpected-holder';
}

/** Asks the device whether one of our paths has the reservation. Neither command changes anything. */
function* isOurs(disk: DiskRun, options: Options): Steps<boolean> {
  const { now } = disk;
  const { key } = options;
  const held = persistentIn(now);
  if (!held || !keyHasIt(disk, options)) return false;
  if (disk.alias || seemsToHold(deadRoutes(disk), now, key) === true) return true;
  const refusal = isAllRegistrants(held.type)
    ? yield* proveKey(disk, key)
    : unless(yield* sendReserve(disk, { key, type: held.type, element: held.element ?? undefined }));
  return refusal === undefined;
}

/** One of our paths held it under an older key, and has just been given the new one. */
function* inherited(disk: DiskRun, options: Options): Steps<boolean> {
  const renamedHolder = persistentIn(disk.start)?.key !== options.key && persistentIn(disk.now)?.key === options.key;
  return renamedHolder && (yield* isOurs(disk, options));
}

function* vetOwnKey(disk: DiskRun, options: Options): Steps {
  const { key, aptpl } = options;
  if (!sparesSharers(options)) return undefined;
  return (
    (yield* registerPaths(disk, livePaths(disk), { key, aptpl })) ?? (isShared(disk, key) ? 'key-shared' : undefined)
  );
}

function isShared(disk: DiskRun, key: bigint): boolean {
  const sharers = withKey(disk.now, key);
  const units = disk.sameIdentity.map(({ unit }) => unit);
  if (sharers.every((entry) => units.some((unit) => ownershipOf(unit, entry).owner === 'path'))) return false;
  if (isNamedOnOthers(disk, key)) return true;
  const proven = (disk.alias ? disk.sameIdentity : [disk]).flatMap((other) =>
    other.unit.paths.filter((path) => isOnPath(other, path, key) === true),
  );
  return sharers.length > proven.length + deadRoutes(disk).length;
}

function* preemptHolder(disk: DiskRun, options: Options): Steps {
  const { key, type, expectHolder, abort } = options;
  const shared = persistentIn(disk.now)?.key === key && (yield* vetOwnKey(disk, options));
  if (shared) return shared;
  const held = persistentIn(disk.now);
  if (!held) return undefined;
  if (lostRace(disk, key)) return 'beaten';
  if (!isExpected(disk, options)) return 'unexpected-holder';
  const rival = [expectHolder ?? key, ...holderKeys(disk.first)].find((holder) => renamed(disk, holder, key) !== key);
  // Racers meet over one key first. Preempting all registrants, they would preempt each other, and LIO can deadlock on that.
  const victims = isAllRegistrants(held.type) && rival !== undefined ? [rival, 0n] : [held.key];
  for (const victim of victims) {
    const last = victim === held.key;
    const sent = yield* sendPreempt(disk, { key, victim, abort, ...(last && { type, element: null }) });
    // The holder may have let go just before the preempt.
    if (!disk.now.reservation && sent.ending !== 'idle') return undefined;
    if (sent.ending !== 'done') return sent.ending === 'conflict' && lostRace(disk, key) ? 'beaten' : sent;
  }
  return undefined;
}

/** Two hosts can both RESERVE an all registrants type, so the race is run for one with a single holder. */
function* takeFree(disk: DiskRun, options: Options): Steps {
  const { key, type } = options;
  if (disk.now.reservation) return undefined;
  const shared = isAllRegistrants(type) && (yield* vetOwnKey(disk, options));
  if (shared) return shared;
  const supported = (code: number): boolean => disk.now.capabilities?.types?.includes(code) ?? true;
  const first = isAllRegistrants(type) && supported(type) ? ([type - 2, 5, 6, 1, 3].find(supported) ?? type) : type;
  const sent = yield* sendReserve(disk, { key, type: first });
  return sent.ending === 'conflict' && disk.now.reservation ? 'beaten' : unless(sent);
}

/** Under an all registrants type the expected holder would be a holder again, and a second racer would expect it too. */
const lingers = ({ now }: DiskRun, { key, type, expectHolder }: Options): boolean =>
  isAllRegistrants(type) && !!expectHolder && expectHolder !== key && isListed(now, expectHolder) !== false;

/** Once our key has it: the type and scope asked for, on a live path. */
function* settle(disk: DiskRun, options: Options): Steps {
  const { key, type, expectHolder = 0n } = options;
  if (!holderKeys(disk.now).includes(key)) return 'beaten';
  if (lingers(disk, options)) {
    const sent = yield* sendPreempt(disk, {
      key,
      victim: expectHolder,
      abort: options.abort && !abortDeadlocks(disk),
    });
    if (sent.ending !== 'done' && lingers(disk, options)) return sent;
  }
  const held = persistentIn(disk.now);
  if (
    !held ||
    isOursAs(disk, options) === true ||
    (isReservedAs(disk.now, type) && (disk.alias || isAllRegistrants(type)))
  )
    return undefined;
  const shared = yield* vetOwnKey(disk, options);
  if (shared) return shared;
  if (!keyHasIt(disk, options) || hasWidened(disk) || persistentIn(disk.now)?.key !== held.key) return 'beaten';
  return unless(yield* sendPreempt(disk, { key, victim: held.key, type, element: null, abort: false }));
}

export function takeover(options: Options): Change {
  const { key, type, expectHolder, aptpl } = options;
  return {
    intent: { ...options, verb: 'takeover' },
    keys: [key],
    contended: true,
    mapKey: key,
    dangerous: expectHolder === undefined,
    guard: (disk) => guard(disk, options),
    beaten: (disk) => lostRace(disk, key) && isListed(disk.first, key) !== true,
    *plan(disk) {
      if (isRepeatAfterLogout(disk, options)) return undefined;
      // Registering makes anyone a holder of an all registrants type, so this comes first.
      const ours = yield* isOurs(disk, options);
      if (!ours && !isExpected(disk, options)) return 'unexpected-holder';
      return (
        (yield* registerPaths(disk, livePaths(disk), { key, aptpl, later: true })) ??
        (ours || (yield* inherited(disk, options)) ? undefined : yield* preemptHolder(disk, options)) ??
        (yield* takeFree(disk, options)) ??
        (yield* settle(disk, options)) ??
        (yield* registerPaths(disk, livePaths(disk), { key, aptpl }))
      );
    },
    restoreAccess: (disk, path) => restoreAccess(disk, path, key),
    goal: (disk) =>
      isRepeatAfterLogout(disk, options) ||
      allOf([
        disk.alias ? isReservedAs(disk.now, type) && keyHolds(disk.now, key) : isOursAs(disk, options),
        isRegisteredAsWanted(disk, options),
        !lingers(disk, options),
        refusedPaths(disk).length === 0,
        doneAs(disk, 'preempt').every(
          ({ request: { serviceActionKey: victim } }) => !victim || victim === key || isRemoved(disk, victim),
        ),
      ]),
  };
}

/** Who may read and write. The disk's answers to probes outrank names, keys and the standard's rules. */
import type { ReportedNexus } from '../device/nexus.ts';
import { Path, type Obstacle, type Route } from '../device/path.ts';
import { likelyQuirksOf, quirksOf, type Quirks } from '../device/quirks.ts';
import {
  anySpc2,
  holderKeys,
  persistentIn,
  spc2In,
  stateOf,
  type PathAnswers,
  type Registration,
  type Snapshot,
} from '../device/state/snapshot.ts';
import { isDisk, routesOf, type Unit } from '../device/unit.ts';
import { admitted } from '../model/access.ts';
import type { IdleState } from '../scsi/alua.ts';
import { isAllRegistrants, LU_SCOPE, typeOf } from '../scsi/reservation-type.ts';
import { allOf, type Truth } from '../uncertain.ts';
import { isSameHost } from './ownership.ts';
import { holds, livePaths, registrationOf, type Reading } from './registration.ts';
import { departures, reservationText } from './sameness.ts';

/**
 * What an answer rests on.
 * - `answer`: how the disk or the kernel answered on this very path.
 * - `name`: the initiator names in READ FULL STATUS, and the standard's rules.
 * - `key`: the keys and the reservation alone, and those rules.
 */
export type Basis = 'answer' | 'name' | 'key';

/** What keeps a path from writing, other than a reservation. */
export type Hindrance = Obstacle | IdleState | 'not-ready';

export interface Access {
  readonly mayRead: Truth;
  readonly mayWrite: Truth;
  /** Null if `mayWrite` is. */
  readonly basis: Basis | null;
}

/** All that is known of one path. */
export interface Standing extends Access {
  readonly route: Pick<Route, 'name' | 'nexus'>;
  /** Whether it takes reservation commands. Only an active path carries I/O too. */
  readonly up: boolean;
  readonly state: 'active' | IdleState | 'down';
  readonly registered: Truth;
  readonly key: bigint | null;
  readonly holder: Truth;
  readonly hindrance: Hindrance | null;
  /** Whether the standard lets it write. Where `mayWrite` differs with no hindrance, the target goes by other rules. */
  readonly entitled: Truth;
}

type Membership = Pick<Standing, 'registered' | 'key' | 'holder'>;

const UNKNOWN = { registered: null, key: null, holder: null, mayRead: null, mayWrite: null, basis: null } as const;

const access = (mayRead: Truth, mayWrite: Truth, basis: Basis): Access => ({
  mayRead,
  mayWrite,
  basis: mayWrite === null ? null : basis,
});

/** The names speak first, and a change's proofs where they are silent. */
function membershipOf({ now, proofs }: Reading, route: Route): Membership {
  const { registered, own } = registrationOf(route, now);
  const proven = registered === false || own ? undefined : proofs?.keys.get(route);
  const key = own?.key ?? (proven || null);
  const spc2 = spc2In(now);
  const byKey = (): Truth => {
    if (proven === undefined) return null;
    if (!holderKeys(now).includes(proven)) return false;
    return proofs?.holder ? proofs.holder === route : isAllRegistrants(persistentIn(now)?.type ?? 0) || null;
  };
  return {
    registered: registered ?? (proven === undefined ? null : proven !== 0n),
    key,
    holder: spc2
      ? allOf([spc2.heldHere, spc2.heldHere === null || spc2.path === route.name])
      : (holds(route, now) ?? byKey()),
  };
}

/** Whether the standard's rules admit a nexus to a persistent reservation. */
function byRules(now: Snapshot, action: 'read' | 'write', { registered, holder }: Omit<Membership, 'key'>): Truth {
  const held = persistentIn(now);
  if (!held) return true;
  const type = typeOf(held.type);
  const passes = type ? admitted(type[action], registered, holder) : null;
  // Whether the reservation of one element bars a command is the device's own affair.
  return passes === false && held.scope !== LU_SCOPE ? null : passes;
}

/** Whether the nexus of a registration may write, as far as the standard's rules say. */
export const registrantMayWrite = (now: Snapshot, { holder }: Registration): Truth =>
  byRules(now, 'write', { registered: true, holder });

/** Whether a target keeps one record of access for a route and for another nexus, as LIO does for one name on one port. */
function sharesAccessWith({ sharesAccessByName }: Quirks, { nexus }: Route, other: ReportedNexus): boolean {
  const samePort = !nexus.targetPort || !other.targetPort || nexus.targetPort === other.targetPort;
  return sharesAccessByName && samePort && isSameHost(nexus.ports[0], other.initiator) === true;
}

/** Whether the target is likely to take two of our iSCSI sessions for one host. */
export function countAsOneHost(unit: Unit, now: Snapshot, one: Route, { nexus }: Route): boolean {
  const [initiator] = nexus.ports;
  const quirks = likelyQuirksOf(unit.identity, now.capabilities);
  return initiator?.protocol === 'iscsi' && sharesAccessWith(quirks, one, { initiator, targetPort: nexus.targetPort });
}

/** The registrations that lose their access on such a target when these others are removed. */
export function sessionsBarredBy({ unit, now }: Reading, removed: readonly Registration[]): Registration[] {
  if (!quirksOf(unit.identity).sharesAccessByName || !now.reservation) return [];
  return (now.registrations ?? []).filter(
    (entry) =>
      entry.holder !== true &&
      removed.some(
        (gone) => gone.targetPort === entry.targetPort && isSameHost(gone.initiator, entry.initiator) === true,
      ),
  );
}

/** LIO admits the other sessions of the holder's name only if their ISIDs begin with the same four bytes as its own. */
export function besideHolder({ unit, now }: Reading, route: Route): Truth {
  const [held, [own]] = [persistentIn(now), route.nexus.ports];
  if (held?.initiator?.protocol !== 'iscsi' || own?.protocol !== 'iscsi' || !route.nexus.certain) return null;
  if (
    !held.initiator.isid ||
    !own.isid ||
    !route.nexus.targetPort ||
    !sharesAccessWith(quirksOf(unit.identity), route, held)
  )
    return null;
  return held.initiator.isid.slice(0, 8) === own.isid.slice(0, 8);
}

/** What the probes show of a path under a persistent reservation, given what the rules `expect`. */
function byProbes({ unit, now }: Reading, answers: PathAnswers, expected: Access): Access {
  const { verify, flush } = answers;
  const readers = typeOf(persistentIn(now)?.type ?? 0)?.read;
  const anyoneReads = readers === 'everyone';
  // VERIFY is a read to the standard, but a write to LIO.
  const mayRead = anyoneReads || (verify === 'passed' && expected.mayRead !== false) || expected.mayRead;
  if (verify === 'conflict') return access(readers ? anyoneReads : null, false, 'answer');
  if (flush === 'conflict') return access(mayRead, false, 'answer');
  const { refusedProbe } = quirksOf(unit.identity, now.capabilities);
  const passedBoth = verify === 'passed' && flush === 'passed';
  if ((refusedProbe && answers[refusedProbe] === 'passed') || (passedBoth && expected.mayWrite !== false))
    return access(true, true, 'answer');
  // LIO can admit a path that has no key, and it is sold under other names.
  const mayBeLio = likelyQuirksOf(unit.identity, now.capabilities).refusedProbe === 'verify';
  const passedWithoutKey = passedBoth || (verify === 'passed' && mayBeLio);
  const doubted = expected.mayWrite === false ? passedWithoutKey : verify === 'unanswered';
  return doubted ? access(anyoneReads || null, null, 'answer') : { ...expected, mayRead };
}

const hasKeyOnAnotherSession = ({ unit, now }: Reading, route: Route): boolean =>
  (now.registrations ?? []).some((entry) => sharesAccessWith(quirksOf(unit.identity), route, entry));

function underReservation(reading: Reading, route: Route, membership: Membership): Access {
  const { now } = reading;
  const answers = now.answers[route.name] ?? {};
  if (spc2In(now)) return access(membership.holder, membership.holder, 'answer');
  if (now.hiddenSpc2 === 'on-top' && answers.ready !== 'ready') return access(false, false, 'answer');
  if (answers.reported) return access(answers.reported.mayRead, answers.reported.mayWrite, 'answer');
  // A path that is refused the state, as in a virtual machine, may lead to a disk that is reserved.
  if (stateOf(now) === null) return access(null, null, 'key');
  if (!now.reservation) return access(true, true, 'key');
  const beside = besideHolder(reading, route);
  const supposed = beside === null ? { ...membership } : { registered: beside, holder: beside };
  // LIO may admit a session without a key for the sake of another session of its name. Only a probe tells.
  if (beside === null && membership.registered === false && !answers.verify && hasKeyOnAnotherSession(reading, route))
    supposed.registered = null;
  const basis = now.registrations?.some(({ initiator }) => initiator) ? 'name' : 'key';
  return byProbes(reading, answers, access(byRules(now, 'read', supposed), byRules(now, 'write', supposed), basis));
}

export function standingOf(reading: Reading, route: Route): Standing {
  const { unit, now } = reading;
  const up = livePaths(reading).some((path) => path === route);
  const {
    idle = unit.deadPaths.find((path) => path === route)?.state,
    ready,
    verify,
    flush,
  } = now.answers[route.name] ?? {};
  const writeProtected = [verify, flush].includes('write-protected') ? 'read-only' : null;
  // A drive without a tape is not ready either, and that is no lack of access.
  const hindrance = idle ?? route.obstacle ?? (ready === 'not-ready' && isDisk(unit) ? 'not-ready' : writeProtected);
  // Where paths disagree, the snapshot speaks only for the one that it was read through.
  const unknown = now.disagreement !== null && route !== livePaths(reading)[0];
  const membership = unknown ? UNKNOWN : membershipOf(reading, route);
  const allowed = unknown ? UNKNOWN : underReservation(reading, route, membership);
  const { mayRead, mayWrite, basis } = hindrance
    ? access(hindrance === 'read-only' && allowed.mayRead, false, 'answer')
    : allowed;
  return {
    // A report outlives its path, and must not keep that in memory.
    route: { name: route.name, nexus: route.nexus },
    up,
    state: idle ?? (up ? 'active' : 'down'),
    registered: membership.registered,
    key: membership.key,
    holder: membership.holder,
    mayRead,
    mayWrite,
    basis,
    hindrance,
    entitled: unknown || anySpc2(now) ? null : byRules(now, 'write', membership),
  };
}

/** Of every route, the live ones first. */
export const standingsIn = (reading: Reading): Standing[] =>
  routesOf(reading.unit).map((route) => standingOf(reading, route));

/** The disk refuses its writes, though the standard says that it may write. */
export const isWronglyRefused = ({ entitled, mayWrite, hindrance }: Standing): boolean =>
  entitled === true && mayWrite === false && hindrance === null;

/** Only a disk is probed, as VERIFY moves a tape. A throwaway login is another nexus than the one that is asked about. */
export function pathsToProbe(reading: Reading): Path[] {
  const { unit, now } = reading;
  if (!persistentIn(now) || !isDisk(unit) || now.disagreement !== null) return [];
  return livePaths(reading).filter(({ kind, name }) => {
    const { idle, ready } = now.answers[name] ?? {};
    return kind !== 'throwaway' && !idle && ready !== 'not-ready';
  });
}

/** Whether the names decide every path's access, on a target where a VERIFY that passes would add nothing to them. */
export function namesDecideAccess(reading: Reading): boolean {
  const { refusedProbe } = likelyQuirksOf(reading.unit.identity, reading.now.capabilities);
  return refusedProbe !== 'verify' && standingsIn(reading).every(({ basis }) => basis === 'name');
}

/** A flush costs the disk work, so it is kept for a path whose access is still open after VERIFY and the names. */
export function needsFlush(reading: Reading, path: Path): boolean {
  const { unit, now } = reading;
  if (quirksOf(unit.identity, now.capabilities).refusedProbe === 'verify') return false;
  if (now.answers[path.name]?.verify === 'unanswered') return false;
  const { mayWrite, basis } = standingOf(reading, path);
  return mayWrite !== true && basis !== 'answer';
}

/** `shared` is LIO's way, on which a change under a path's initiator name can do either, now or at a later release. */
export type Effect = 'takes' | 'gives' | 'unknown' | 'shared';

/** What it does to the access of another route, that `unit` goes from `before` to `after`. Null if nothing. */
export function effectOn(route: Route, unit: Unit, before: Snapshot, after: Snapshot): Effect | null {
  const mayWrite = (now: Snapshot): Truth =>
    !anySpc2(now) &&
    byRules(now, 'write', { registered: registrationOf(route, now).registered, holder: holds(route, now) });
  const [had, has] = [mayWrite(before), mayWrite(after)];
  if (had !== null && has !== null && had !== has) return had ? 'takes' : 'gives';
  const { ports, targetPort } = unit.paths[0].nexus;
  const atStake =
    (before.reservation ?? after.reservation) !== null || registrationOf(route, before).registered !== false;
  const quirks = likelyQuirksOf(unit.identity, before.capabilities);
  if (atStake && sharesAccessWith(quirks, route, { initiator: ports[0] ?? null, targetPort })) return 'shared';
  const moved = departures(before, after).length > 0 || reservationText(before) !== reservationText(after);
  return moved && (had === null || has === null) ? 'unknown' : null;
}

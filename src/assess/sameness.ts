/** Whether two readings show the same state, and which registrations came and went between them. */
import type { ReportedNexus } from '../device/nexus.ts';
import { anySpc2, persistentIn, spc2In, withKey, type Registration, type Snapshot } from '../device/state/snapshot.ts';
import { heldIn } from '../device/state/steady-survey.ts';
import type { Replies } from '../device/state/survey.ts';
import { isSameLvmHost } from '../scsi/key-pattern.ts';
import type { PersistentReservation } from '../scsi/pr-in.ts';
import { nodeName, printedName } from '../scsi/transport-id-text.ts';
import { hostsOf } from './ownership.ts';

const NO_NEXUS: ReportedNexus = { initiator: null, targetPort: null };

const nexusText = ({ initiator, targetPort }: ReportedNexus): string =>
  `${initiator && printedName(initiator)} ${targetPort}`;

/** Whether a device has printed two nexuses alike. Two without a name are not known to be one. */
export const isPrintedAlike = (a: ReportedNexus, b: ReportedNexus): boolean =>
  a.initiator !== null && nexusText(a) === nexusText(b);

export function reservationText({ reservation }: Snapshot): string {
  if (reservation?.kind !== 'persistent') return reservation ? `spc2 ${nexusText(reservation)}` : 'none';
  return [reservation.key, reservation.type, reservation.scope, reservation.element, nexusText(reservation)].join(' ');
}

/** The holder's name counts only if both readings have it. */
export function isSameReservation(a: Snapshot, b: Snapshot): boolean {
  const named = a.reservation?.initiator && b.reservation?.initiator;
  const textOf = (now: Snapshot): string =>
    reservationText(named || !now.reservation ? now : { ...now, reservation: { ...now.reservation, ...NO_NEXUS } });
  return textOf(a) === textOf(b);
}

const registrationText = (entry: Registration): string => `${entry.key} ${nexusText(entry)}`;

/** Equal for two snapshots of the same state. The generation is left out: it also counts changes that change nothing. */
export function fingerprint(snapshot: Snapshot): string {
  const registrations = snapshot.registrations?.map(registrationText).sort();
  return [reservationText(snapshot), anySpc2(snapshot), snapshot.capabilities?.ptplA, registrations].join('|');
}

/** As it would be without READ FULL STATUS. */
const keysOnly = (snapshot: Snapshot): Snapshot => ({
  ...snapshot,
  registrations: snapshot.registrations?.map((entry) => ({ ...entry, ...NO_NEXUS })) ?? null,
});

/** Equal for two snapshots only if nothing at all has happened between them, as far as the device shows. */
export const momentOf = (now: Snapshot): string => [now.generation, fingerprint(now), now.disagreement].join('|');

/** The keys and the persistent reservation, which every path of every host reads alike. */
function keysText(keys: readonly bigint[], held: PersistentReservation | null): string {
  return [held?.key, held?.type, held?.element, keys.map(String).sort()].join(' ');
}

const keysTextOf = (now: Snapshot): string =>
  keysText(now.registrations?.map(({ key }) => key) ?? [], persistentIn(now));

/** Whether the state has kept still between two readings, of which only one may have names. */
export const keptStill = (a: Snapshot, b: Snapshot): boolean =>
  a.generation === b.generation && anySpc2(a) === anySpc2(b) && keysTextOf(a) === keysTextOf(b);

export const stillShows = (now: Snapshot, replies: Replies): boolean =>
  keysText(replies.keys.keys, heldIn(replies)) === keysTextOf(now);

const keysBeyond = (model: Snapshot, now: Snapshot): boolean => departures(keysOnly(now), keysOnly(model)).length > 0;

/** Readings of persistent reservations that cannot all be of one disk at one moment. */
export function statesDiffer(readings: readonly Snapshot[]): boolean {
  const read = readings.filter((now) => now.registrations !== null && !spc2In(now));
  const whole = read.filter(({ complete }) => complete);
  const vary = (values: readonly unknown[]): boolean => new Set(values).size > 1;
  const [model] = whole;
  return (
    vary(whole.map(keysTextOf)) ||
    vary(read.map((now) => keysText([], persistentIn(now)))) ||
    vary(read.flatMap(({ capabilities }) => capabilities?.ptplA ?? [])) ||
    // A list that is cut still proves the keys that it has.
    (model !== undefined && read.some((now) => !now.complete && keysBeyond(model, now)))
  );
}

/** The registrations in `these` that `those` lack. Equal ones cancel one for one. */
function missingFrom(those: Snapshot, these: Snapshot): Registration[] {
  const left = new Map<string, number>();
  for (const text of those.registrations?.map(registrationText) ?? []) left.set(text, (left.get(text) ?? 0) + 1);
  return (these.registrations ?? []).filter((entry) => {
    const text = registrationText(entry);
    const remaining = left.get(text) ?? 0;
    left.set(text, remaining - 1);
    return remaining <= 0;
  });
}

/** Whether the device has named the nexus of every registration. */
export const isNamed = ({ registrations }: Snapshot): boolean =>
  registrations?.every(({ initiator }) => initiator) ?? false;

/** Those that `earlier` has and `later` is seen to lack. Unless both name every nexus, it goes by the keys alone. */
export function departures(earlier: Snapshot, later: Snapshot): Registration[] {
  if (!later.complete) return [];
  return isNamed(earlier) && isNamed(later)
    ? missingFrom(later, earlier)
    : missingFrom(keysOnly(later), keysOnly(earlier));
}

export const arrivals = (earlier: Snapshot, later: Snapshot): Registration[] => departures(later, earlier);

/** The registrations in `now` of nexuses that had `key` in one of the snapshots, as far as the device names them. */
export function nexusesThatHad(key: bigint, seen: readonly Snapshot[], now: Snapshot): Registration[] {
  const ports = new Map<string, Set<number | null>>();
  for (const { initiator, targetPort } of seen.flatMap((snapshot) => withKey(snapshot, key))) {
    if (initiator) ports.set(printedName(initiator), (ports.get(printedName(initiator)) ?? new Set()).add(targetPort));
  }
  return (now.registrations ?? []).filter(({ initiator, targetPort }) => {
    const had = initiator && ports.get(printedName(initiator));
    return !!had && (targetPort === null || had.has(null) || had.has(targetPort));
  });
}

/** The registrations that the host of `key` has under other keys: by its initiator name, or as LVM makes its keys. */
export function otherKeysOfHost(
  key: bigint,
  seen: readonly Snapshot[],
  now: Snapshot,
  knownHosts: readonly string[] = [],
): Registration[] {
  const hosts = new Set([...knownHosts, ...hostsOf(seen.flatMap((snapshot) => withKey(snapshot, key)))]);
  return (now.registrations ?? []).filter(
    (entry) =>
      entry.key !== key &&
      ((entry.initiator !== null && hosts.has(nodeName(entry.initiator))) || isSameLvmHost(key, entry.key)),
  );
}

/** The state of a logical unit at one moment, and what it says about our own paths. */
import type { Warning } from '../../errors.ts';
import type { IdleState } from '../../scsi/alua.ts';
import type { Capabilities } from '../../scsi/capabilities.ts';
import type { PersistentReservation } from '../../scsi/pr-in.ts';
import { isAllRegistrants } from '../../scsi/reservation-type.ts';
import { printedName } from '../../scsi/transport-id-text.ts';
import { isSameNexus, type ReportedNexus } from '../nexus.ts';
import type { Route } from '../path.ts';

/** Null is what the device would not say. */
export interface Registration extends ReportedNexus {
  readonly key: bigint;
  readonly holder: boolean | null;
  readonly allTargetPorts: boolean | null;
}

export interface Spc2Reservation extends ReportedNexus {
  readonly kind: 'spc2';
  /** Whether one of our own paths holds it, and which. */
  readonly heldHere: boolean | null;
  readonly path: string | null;
}

export type ReportedReservation = (PersistentReservation & ReportedNexus) | Spc2Reservation;

/** One observation that the verdict on the holder rests on. */
export interface Evidence {
  readonly source:
    'read-reservation' | 'full-status' | 'spc2-r' | 'conflicts' | 'made-up-key' | 'configfs' | 'this-path' | 'hosts';
  readonly message: string;
}

export interface Snapshot {
  /** False if the device has no PERSISTENT RESERVE IN. */
  readonly supported: boolean;
  readonly generation: number | null;
  readonly reservation: ReportedReservation | null;
  /** Null while an SPC-2 reservation hides them. */
  readonly registrations: readonly Registration[] | null;
  /** Whether `registrations` holds every key. */
  readonly complete: boolean;
  readonly capabilities: Capabilities | null;
  /** The unit's paths that gave no reading this time, by name. */
  readonly down: readonly string[];
  /** The unit's paths that gave a reading but carry no I/O, by name. */
  readonly standby: readonly string[];
  /** The state that the target named for any path in `down` or `standby`. */
  readonly idleStates?: Readonly<Record<string, IdleState>>;
  /** The device is SCST, which spells ISIDs its own way. `registrations` have the true ones. */
  readonly reversedIsids?: boolean;
  readonly evidence: readonly Evidence[];
  readonly warnings: readonly Warning[];
}

/** Stands in where the state could not be read. */
export const UNREADABLE: Snapshot = {
  supported: true,
  generation: null,
  reservation: null,
  registrations: null,
  complete: false,
  capabilities: null,
  down: [],
  standby: [],
  evidence: [],
  warnings: [],
};

export const persistentIn = ({ reservation }: Snapshot): (PersistentReservation & ReportedNexus) | null =>
  reservation?.kind === 'persistent' ? reservation : null;

export const spc2In = ({ reservation }: Snapshot): Spc2Reservation | null =>
  reservation?.kind === 'spc2' ? reservation : null;

/** tgt grants an SPC-2 reservation on top of a persistent one. Only a conflict gives it away. */
export const SPC2_SUSPECTED = 'spc2-suspected';

/** A device without persistent reservations that is not ready shows neither a conflict nor that commands pass. */
export const PASSAGE_UNKNOWN = 'passage-unknown';

export const anySpc2 = (snapshot: Snapshot): boolean =>
  spc2In(snapshot) !== null || snapshot.warnings.some(({ code }) => code === SPC2_SUSPECTED);

/** The paths of one map show different states. The snapshot is then that of the first, and proves nothing. */
export const PATHS_DISAGREE = 'paths-disagree';

export const disagreementIn = ({ warnings }: Snapshot): Warning | undefined =>
  warnings.find(({ code }) => code === PATHS_DISAGREE);

/** The keys that hold the persistent reservation. */
export function holderKeys(snapshot: Snapshot): bigint[] {
  const held = persistentIn(snapshot);
  if (!held) return [];
  return isAllRegistrants(held.type) ? (snapshot.registrations ?? []).map(({ key }) => key) : [held.key];
}

export const withKey = ({ registrations }: Snapshot, key: bigint): Registration[] =>
  (registrations ?? []).filter((registration) => registration.key === key);

/** Whether any nexus is registered with this key. Null if the list is hidden or cut. */
export const isListed = (snapshot: Snapshot, key: bigint): boolean | null =>
  withKey(snapshot, key).length > 0 || (snapshot.complete ? false : null);

export interface Standing {
  /** Null if it cannot be told. A listed key alone never proves it: it may be an old session's. */
  readonly registered: boolean | null;
  readonly own: Registration | null;
  /** The registrations that are or may be this route's. */
  readonly candidates: readonly Registration[];
}

export function standingOf(route: Route, { registrations, complete }: Snapshot): Standing {
  const own = registrations?.find((registration) => isSameNexus(route.nexus, registration) === true);
  if (own) return { registered: true, own, candidates: [own] };
  if (route.stranger) return { registered: false, own: null, candidates: [] };
  const candidates = (registrations ?? []).filter((registration) => isSameNexus(route.nexus, registration) === null);
  return { registered: registrations && complete && candidates.length === 0 ? false : null, own: null, candidates };
}

/** Whether a route is registered with this key. Null if it cannot be told. */
export function hasKey(route: Route, snapshot: Snapshot, key: bigint): boolean | null {
  const { own, candidates } = standingOf(route, snapshot);
  if (own) return own.key === key;
  const ruledOut = route.stranger || (snapshot.complete && !candidates.some((candidate) => candidate.key === key));
  return ruledOut ? false : null;
}

/** Whether a route holds the persistent reservation. Null if it cannot be told. */
export function holds(route: Route, snapshot: Snapshot): boolean | null {
  if (!persistentIn(snapshot)) return false;
  const { own, candidates } = standingOf(route, snapshot);
  if (own) return own.holder;
  return route.stranger || (snapshot.complete && candidates.every(({ holder }) => holder === false)) ? false : null;
}

const nexusText = ({ initiator, targetPort }: ReportedNexus): string =>
  `${initiator && printedName(initiator)} ${targetPort}`;

export const registrationText = (registration: Registration): string =>
  `${registration.key} ${nexusText(registration)}`;

export function reservationText({ reservation }: Snapshot): string {
  if (reservation?.kind !== 'persistent') return reservation ? `spc2 ${nexusText(reservation)}` : 'none';
  return [reservation.key, reservation.type, reservation.scope, reservation.element, nexusText(reservation)].join(' ');
}

/** Equal for two snapshots of the same state. The generation is left out: it also counts changes that change nothing. */
export function fingerprint(snapshot: Snapshot): string {
  const registrations = snapshot.registrations?.map(registrationText).sort();
  return [reservationText(snapshot), anySpc2(snapshot), snapshot.capabilities?.ptplA, registrations].join('|');
}

export type StateName = 'free' | 'registered' | 'reserved' | 'spc2-reserved';

export function stateOf({ reservation, registrations }: Snapshot): StateName | null {
  if (reservation) return reservation.kind === 'spc2' ? 'spc2-reserved' : 'reserved';
  return registrations && (registrations.length > 0 ? 'registered' : 'free');
}

/** The registrations in `these` that `those` lack. Equal ones cancel one for one. */
export function missingFrom(those: Snapshot, these: Snapshot): Registration[] {
  if (!those.registrations) return [];
  const left = new Map<string, number>();
  for (const text of those.registrations.map(registrationText)) left.set(text, (left.get(text) ?? 0) + 1);
  return (these.registrations ?? []).filter((entry) => {
    const text = registrationText(entry);
    const remaining = left.get(text) ?? 0;
    left.set(text, remaining - 1);
    return remaining <= 0;
  });
}

/** What a logical unit said at one moment. `assess/` says what that means for a path. */
import type { Warning } from '../../errors.ts';
import type { IdleState } from '../../scsi/alua.ts';
import type { Capabilities } from '../../scsi/capabilities.ts';
import type { PersistentReservation } from '../../scsi/pr-in.ts';
import { isAllRegistrants } from '../../scsi/reservation-type.ts';
import type { Truth } from '../../uncertain.ts';
import type { ReportedNexus } from '../nexus.ts';
import type { ProbeAnswer } from '../probes.ts';

/** Null is what the device would not say. */
export interface Registration extends ReportedNexus {
  readonly key: bigint;
  readonly holder: Truth;
  readonly allTargetPorts: Truth;
}

export interface Spc2Reservation extends ReportedNexus {
  readonly kind: 'spc2';
  /** Whether one of our own paths holds it, and which. */
  readonly heldHere: Truth;
  readonly path: string | null;
}

export type ReportedReservation = (PersistentReservation & ReportedNexus) | Spc2Reservation;

/** One observation that the verdict on the holder rests on. */
export interface Evidence {
  readonly source:
    'read-reservation' | 'full-status' | 'spc2-r' | 'conflicts' | 'made-up-key' | 'configfs' | 'this-path' | 'hosts';
  readonly message: string;
}

/** What the device answered on one path. What was not asked is absent. */
export interface PathAnswers {
  /** The state in which its target port carries no I/O. */
  readonly idle?: IdleState;
  /** What TEST UNIT READY met, unless that says nothing of access. */
  readonly ready?: 'ready' | 'not-ready' | 'conflict';
  readonly verify?: ProbeAnswer;
  readonly flush?: ProbeAnswer;
  /** What scsipr on another host made of its own probes. */
  readonly reported?: { readonly mayRead: Truth; readonly mayWrite: Truth };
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
  /**
   * An SPC-2 reservation that `reservation` cannot show.
   * - `on-top`: tgt grants one on top of a persistent reservation, and only a conflict gives it away.
   * - `unknown`: a device without persistent reservations is not ready, so a conflict could not show.
   */
  readonly hiddenSpc2: 'on-top' | 'unknown' | null;
  /** What each path shows, if they differ. The rest of the snapshot is then that of the first, and proves nothing. */
  readonly disagreement: string | null;
  /** The unit's paths that gave no reading this time, by name. */
  readonly down: readonly string[];
  /** By the name of the path. */
  readonly answers: Readonly<Record<string, PathAnswers>>;
  /** The device is SCST, which spells ISIDs its own way. `registrations` have the true ones. */
  readonly reversedIsids: boolean;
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
  hiddenSpc2: null,
  disagreement: null,
  down: [],
  answers: {},
  reversedIsids: false,
  evidence: [],
  warnings: [],
};

/** The codes of the warnings that go with `hiddenSpc2` and `disagreement`. */
export const SPC2_SUSPECTED = 'spc2-suspected';
export const PASSAGE_UNKNOWN = 'passage-unknown';
export const PATHS_DISAGREE = 'paths-disagree';

export const persistentIn = ({ reservation }: Snapshot): (PersistentReservation & ReportedNexus) | null =>
  reservation?.kind === 'persistent' ? reservation : null;

export const spc2In = ({ reservation }: Snapshot): Spc2Reservation | null =>
  reservation?.kind === 'spc2' ? reservation : null;

export const anySpc2 = (snapshot: Snapshot): boolean => spc2In(snapshot) !== null || snapshot.hiddenSpc2 === 'on-top';

/** The keys that hold the persistent reservation. */
export function holderKeys(snapshot: Snapshot): bigint[] {
  const held = persistentIn(snapshot);
  if (!held) return [];
  return isAllRegistrants(held.type) ? (snapshot.registrations ?? []).map(({ key }) => key) : [held.key];
}

export const withKey = ({ registrations }: Snapshot, key: bigint): Registration[] =>
  (registrations ?? []).filter((registration) => registration.key === key);

/** Whether any nexus is registered with this key. Null if the list is hidden or cut. */
export const isListed = (snapshot: Snapshot, key: bigint): Truth =>
  withKey(snapshot, key).length > 0 || (snapshot.complete ? false : null);

export type StateName = 'free' | 'registered' | 'reserved' | 'spc2-reserved';

export function stateOf({ reservation, registrations }: Snapshot): StateName | null {
  if (reservation) return reservation.kind === 'spc2' ? 'spc2-reserved' : 'reserved';
  return registrations && (registrations.length > 0 ? 'registered' : 'free');
}

/** The JSON document for each event of `watch`. */
import type { Difference, WatchEvent } from '../operations/inspect/follower.ts';
import { deviceDocument, documentOf, type Document } from './document.ts';
import { registrationField, reservationField, type RegistrationField, type ReservationField } from './fields.ts';

interface Transition<T> {
  readonly before: T;
  readonly after: T;
}

/** `changes` as data. What has not changed is empty or null. */
export interface DifferenceField {
  readonly added: readonly RegistrationField[];
  readonly removed: readonly RegistrationField[];
  readonly reservation: Transition<ReservationField | null> | null;
  readonly aptpl: Transition<boolean> | null;
  readonly generation: Transition<number | null> | null;
  readonly pathsAgree: Transition<boolean> | null;
}

export interface WatchDocument extends Document {
  readonly event: WatchEvent['event'];
  readonly changes: readonly string[];
  /** Null where there are not two readings to compare. */
  readonly difference: DifferenceField | null;
}

const transition = <T>(before: T | undefined, after: T | undefined): Transition<T> | null =>
  before === undefined || after === undefined || before === after ? null : { before, after };

function differenceField({ added, removed, reservation, before, after }: Difference): DifferenceField {
  const [was = null, is = null] = reservation?.map((held) => held && reservationField(held, held)) ?? [];
  return {
    added: added.map(registrationField),
    removed: removed.map(registrationField),
    reservation: reservation && { before: was, after: is },
    aptpl: transition(before.capabilities?.ptplA, after.capabilities?.ptplA),
    generation: transition(before.generation, after.generation),
    pathsAgree: transition(before.disagreement === null, after.disagreement === null),
  };
}

export function watchDocument({ event, time, changes, difference, report }: WatchEvent): WatchDocument {
  return {
    ...documentOf([deviceDocument(report)]),
    time: time.toISOString(),
    event,
    changes,
    difference: difference ? differenceField(difference) : null,
  };
}

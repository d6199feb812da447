/** Compares what the disk answers and shows with what the model does, and puts a difference into words. */
import type { Quirks } from '../../device/quirks.ts';
import { persistentIn, type Snapshot } from '../../device/state/snapshot.ts';
import type { Outcome } from '../../model/outcome.ts';
import { holderKey, type State } from '../../model/state.ts';
import { conflicted, isCommunicationFailure, isIllegalRequest, succeeded, type Answer } from '../../scsi/answer.ts';
import { formatKey } from '../../scsi/key.ts';
import { isAllRegistrants } from '../../scsi/reservation-type.ts';
import { capitalised, listOf } from '../../text.ts';
import type { Host } from './hosts.ts';

/** The disk did not do what the model does. */
export class Deviation extends Error {
  constructor(
    message: string,
    readonly answer?: Answer,
  ) {
    super(message);
  }
}

export const isRefusal = (answer: Answer): boolean => conflicted(answer) || isIllegalRequest(answer);

/** `optional` is for a command that a disk need not have. */
export function answersAsDue(answer: Answer, due: Outcome, quirks: Quirks, optional: boolean): boolean {
  if (!due.rule) return succeeded(answer);
  if (quirks.notReadyForConflict && due.rule === 'not-registered' && isCommunicationFailure(answer)) return true;
  if (conflicted(due) && !optional) return conflicted(answer);
  // Targets differ in how they turn down a request that makes no sense, and no cluster depends on that.
  return isRefusal(answer) || (succeeded(due) && succeeded(answer));
}

/** Such as "Under type 5, WRITE(10) from host B, which has no key,". */
export function describeStep(commands: string, { name }: Host, { rule }: Outcome, { reservation }: State): string {
  const how = rule === 'not-registered' ? ', which has no key,' : rule === 'wrong-key' ? ', with the wrong key,' : '';
  return capitalised(`${reservation ? `under type ${reservation.type}, ` : ''}${commands} from ${name}${how}`);
}

/** Some arrays list a key once for each port, and some name a holder under the all registrants types. */
function describe(hosts: readonly Host[], keys: readonly bigint[], held: { type: number; key: bigint } | null): string {
  const nameOf = (key: bigint): string => {
    const owner = hosts.find((host) => host.key === key);
    return owner ? `${owner.letter}'s key` : `the key ${formatKey(key)}`;
  };
  const listed = listOf([...new Set(keys.map(nameOf))].sort(), 'and', Infinity) || 'no key';
  if (!held) return `${listed}, with no reservation`;
  return `${listed}, with type ${held.type} held by ${isAllRegistrants(held.type) ? 'all' : nameOf(held.key)}`;
}

export const describeSeen = (hosts: readonly Host[], now: Snapshot): string =>
  describe(
    hosts,
    (now.registrations ?? []).map(({ key }) => key),
    persistentIn(now),
  );

export const describeDue = (hosts: readonly Host[], state: State): string =>
  describe(
    hosts,
    state.registrants.map(({ key }) => key),
    state.reservation && { type: state.reservation.type, key: holderKey(state) },
  );

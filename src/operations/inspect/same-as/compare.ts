/** How a disk's state differs from the one that was saved. Pure. */
import { arrivals, departures, isNamed, isSameReservation } from '../../../assess/sameness.ts';
import { anySpc2, persistentIn, spc2In, type Registration, type Snapshot } from '../../../device/state/snapshot.ts';
import { isAllRegistrants } from '../../../scsi/reservation-type.ts';
import { listOf } from '../../../text.ts';
import type { Truth } from '../../../uncertain.ts';
import { describeReservation, keyAndOwner } from '../../explain/phrases.ts';
import type { CheckResult } from '../../run/report.ts';

export const sameAs = (ok: Truth, message: string): CheckResult => ({ check: 'same-as', ok, message });

/** A reservation of all registrants has no holder of its own, whichever one a device names. */
function holdsAlike(saved: Snapshot, now: Snapshot): boolean {
  const [was, is] = [persistentIn(saved), persistentIn(now)];
  return was && is && isAllRegistrants(was.type) ? was.type === is.type : isSameReservation(saved, now);
}

function onReservation(saved: Snapshot, now: Snapshot): CheckResult[] {
  if (holdsAlike(saved, now)) {
    if (anySpc2(saved) === anySpc2(now)) return [];
    return [sameAs(false, `There ${anySpc2(now) ? 'is now' : 'was'} probably an SPC-2 reservation on top.`)];
  }
  const [was, is] = [saved, now].map(({ reservation }) =>
    reservation ? describeReservation(reservation) : 'no reservation',
  );
  const [from, to] = [saved.reservation?.targetPort, now.reservation?.targetPort];
  if (was === is && from !== to) return [sameAs(false, `The holder's target port was ${from}, and is ${to}.`)];
  return [sameAs(false, `There was ${was}. Now there is ${is}.`)];
}

function listed(entries: readonly Registration[]): string {
  const onPort = ({ targetPort }: Registration): string => (targetPort === null ? '' : ` on target port ${targetPort}`);
  return listOf(entries.map((entry) => `${keyAndOwner(entry)}${onPort(entry)}`));
}

function onRegistrations(saved: Snapshot, now: Snapshot): CheckResult[] {
  const unknown = (snapshot: Snapshot, is: string): CheckResult[] => {
    if (snapshot.complete) return [];
    const reason = spc2In(snapshot) ? `hidden by an SPC-2 reservation` : 'cut';
    return [sameAs(null, `Cannot compare the registrations: the list of keys ${is} ${reason}.`)];
  };
  const [gone, added] = [departures(saved, now), arrivals(saved, now)];
  return [
    ...(gone.length > 0 ? [sameAs(false, `No longer registered: ${listed(gone)}.`)] : []),
    ...(added.length > 0 ? [sameAs(false, `Newly registered: ${listed(added)}.`)] : []),
    ...unknown(saved, 'in the file was'),
    ...unknown(now, 'is'),
  ];
}

function onAptpl(saved: Snapshot, now: Snapshot): CheckResult[] {
  const [was, is] = [saved.capabilities?.ptplA, now.capabilities?.ptplA];
  if (was === is || spc2In(saved) || spc2In(now)) return [];
  if (was === undefined || is === undefined)
    return [sameAs(null, `Cannot compare APTPL: the device ${was === undefined ? 'did' : 'does'} not report it.`)];
  return [sameAs(false, `APTPL was ${was ? 'on' : 'off'}, and is ${is ? 'on' : 'off'}.`)];
}

function unchanged(saved: Snapshot, now: Snapshot): CheckResult {
  const what = now.capabilities
    ? 'The reservation, the registrations and APTPL are as saved.'
    : 'The reservation and the registrations are as saved. The device does not report APTPL.';
  const byKeys = isNamed(saved) && isNamed(now) ? '' : ' That goes by the keys, as not every initiator is named.';
  return sameAs(true, `${what}${byKeys}`);
}

/** One result for each difference, or one that says that there is none. The generation does not count. */
export function compare(saved: Snapshot, now: Snapshot): CheckResult[] {
  if (saved.supported !== now.supported)
    return [sameAs(false, `It ${now.supported ? 'had no' : 'no longer has'} persistent reservations.`)];
  if (!now.supported && !anySpc2(now)) return [sameAs(true, 'It still has no persistent reservations.')];
  const results = [onReservation, onRegistrations, onAptpl].flatMap((part) => part(saved, now));
  return results.length > 0 ? results : [unchanged(saved, now)];
}

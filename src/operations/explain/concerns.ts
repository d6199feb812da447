/** What looks wrong in a state that the device reports without complaint. */
import { isTgt } from '../../device/quirks.ts';
import { isListed, persistentIn, type Snapshot } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import type { Warning } from '../../errors.ts';
import { isIdleState } from '../../scsi/alua.ts';
import { formatKey } from '../../scsi/key.ts';
import { isAllRegistrants, typeOf } from '../../scsi/reservation-type.ts';
import { nodeName } from '../../scsi/transport-id-text.ts';
import { listOf } from '../../text.ts';
import type { OwnedRegistration, PathView } from '../run/report.ts';
import { keyAndOwner } from './phrases.ts';

function sharedKeys(registrations: readonly OwnedRegistration[]): Warning[] {
  const names = new Map<bigint, Set<string>>();
  for (const { key, initiator } of registrations) {
    if (initiator?.protocol === 'iscsi') names.set(key, (names.get(key) ?? new Set<string>()).add(nodeName(initiator)));
  }
  return [...names]
    .filter(([, users]) => users.size > 1)
    .map(([key, users]) => ({
      code: 'shared-key',
      message: `The key ${formatKey(key)} is used by ${listOf([...users])}. Preempting it fences them all.`,
    }));
}

function oldSessions(registrations: readonly OwnedRegistration[]): Warning[] {
  const old = registrations.filter(({ owner }) => owner === 'old-session');
  if (old.length === 0) return [];
  const message = `Registered under this host's name, but with an ISID that it does not use now: ${listOf(old.map(keyAndOwner), 'and', 3)}. That gives this host no access.`;
  return [{ code: 'old-isid', message }];
}

function aboutReservation(snapshot: Snapshot): Warning[] {
  const held = persistentIn(snapshot);
  if (!held) return [];
  if (!typeOf(held.type)) {
    return [
      { code: 'unknown-type', message: `Type ${held.type} is obsolete or reserved, so who has access is unknown.` },
    ];
  }
  if (isAllRegistrants(held.type) || isListed(snapshot, held.key) !== false) return [];
  const message = `The holder's key ${formatKey(held.key)} is not registered, which the standard does not allow.`;
  return [{ code: 'holder-not-registered', message }];
}

/** tgt keeps the reservation in the record of one registrant, and goes on using that record after a PREEMPT frees it. */
function aboutTgt({ identity }: Unit, snapshot: Snapshot): Warning[] {
  const held = persistentIn(snapshot);
  if (!held || !isTgt(identity) || !isAllRegistrants(held.type)) return [];
  const message = `On tgt, a type ${held.type} reservation is not safe once the host that made it is preempted: it can change or end when another host registers and leaves, and fenced hosts can then write. Use type ${held.type - 2}.`;
  return [{ code: 'tgt-all-registrants', message }];
}

/** A path that carries no I/O fails no write, as the map sends it none. */
const isKeptOut = ({ mayWrite, state }: PathView): boolean => mayWrite === false && !isIdleState(state);

function aboutPaths(unit: Unit, paths: readonly PathView[]): Warning[] {
  const names = (wanted: (path: PathView) => boolean): string =>
    listOf(paths.filter(wanted).map(({ route }) => route.name));
  const warnings: Warning[] = [];
  if (paths.some(({ registered }) => registered) && paths.some(({ registered }) => registered === false)) {
    const message = `Only some paths are registered; not ${names(({ registered }) => registered === false)}.`;
    warnings.push({ code: 'path-not-registered', message });
  } else if (unit.map !== null && paths.some(({ mayWrite, holder }) => mayWrite || holder) && paths.some(isKeptOut)) {
    const message = `This type admits one nexus, so writes through the map fail on ${names(isKeptOut)}.`;
    warnings.push({ code: 'one-path-only', message });
  }
  return warnings;
}

export function concernsAbout(
  unit: Unit,
  snapshot: Snapshot,
  registrations: readonly OwnedRegistration[],
  paths: readonly PathView[],
): Warning[] {
  return [
    ...aboutReservation(snapshot),
    ...aboutTgt(unit, snapshot),
    ...sharedKeys(registrations),
    ...oldSessions(registrations),
    ...aboutPaths(unit, paths),
  ];
}

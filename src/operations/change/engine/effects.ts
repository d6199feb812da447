/** What each command does to the state, as far as two readings can show it. */
import { hasLetGo, isFree, isReservedAs, keyHolds } from '../../../assess/goals.ts';
import { hasInitiatorOf, isMeantBy, isSameHost } from '../../../assess/ownership.ts';
import { holds, registrationOf, type Reading } from '../../../assess/registration.ts';
import { arrivals, departures, fingerprint, isPrintedAlike, reservationText } from '../../../assess/sameness.ts';
import type { Route } from '../../../device/path.ts';
import { likelyQuirksOf, quirksOf } from '../../../device/quirks.ts';
import {
  anySpc2,
  isListed,
  persistentIn,
  spc2In,
  withKey,
  type Registration,
  type Snapshot,
} from '../../../device/state/snapshot.ts';
import { hidesOwnSpc2, type Unit } from '../../../device/unit.ts';
import { ScsiprError } from '../../../errors.ts';
import { groupBy } from '../../../group-by.ts';
import type { ChangeRequest } from '../../../model/apply.ts';
import { isRegister } from '../../../model/features.ts';
import type { PrOut } from '../../../scsi/pr-out.ts';
import type { Truth } from '../../../uncertain.ts';
import { actionOf, isGood, isUnregister, type Order, type Sent } from '../plan.ts';

/** The reservation is the one that a request asks for, and nothing shows that another initiator holds it. */
export function isHeldAs(
  path: Route,
  { key, serviceActionKey, action, type = 0, element }: PrOut,
  now: Snapshot,
): boolean {
  const held = persistentIn(now);
  const holder = action === 'replace-lost-reservation' ? (serviceActionKey ?? 0n) : key;
  return (
    held !== null &&
    isReservedAs(now, type, element) &&
    keyHolds(now, holder) === true &&
    hasInitiatorOf(path, held) !== false
  );
}

export function hasMoved({ serviceActionKey, transportIds = [], type }: PrOut, now: Snapshot): boolean {
  const held = persistentIn(now);
  if (!held || held.key !== serviceActionKey || held.type !== type) return false;
  return transportIds.every((to) => isSameHost(held.initiator, to) !== false);
}

function registered(request: PrOut, earlier: Snapshot, now: Snapshot): Truth {
  const { action, key, serviceActionKey: newKey = 0n, transportIds = [] } = request;
  const checksKey = action === 'register';
  if (checksKey && key === newKey) return key === 0n || isListed(now, key);
  if (!now.complete) return null;
  if (newKey === 0n) return departures(earlier, now).some((entry) => !checksKey || entry.key === key);
  // A listed key proves nothing about a path. One more of it, right after we sent it, does.
  return (
    arrivals(earlier, now).some((entry) => entry.key === newKey) || (transportIds.length > 0 && isListed(now, newKey))
  );
}

function preempted(
  { identity }: Unit,
  { key, serviceActionKey: victim = 0n }: PrOut,
  earlier: Snapshot,
  now: Snapshot,
): Truth {
  if (!now.complete) return null;
  // Whoever preempts its own key loses it, unless that takes the reservation.
  const holder = persistentIn(earlier)?.key;
  const { sparesPreempter } = quirksOf(identity);
  const spared =
    holder === key || sparesPreempter === 'always' || (sparesPreempter === 'under-all-registrants' && holder === 0n);
  if (victim === key) return withKey(now, key).length <= 1 && (!spared || isListed(now, key));
  if (victim !== 0n) return isListed(now, victim) === false && isListed(now, key);
  // Racing hosts may register at any moment, so only those who were there count.
  const others = (entries: readonly Registration[]): number => entries.filter((entry) => entry.key !== key).length;
  return others(departures(earlier, now)) === others(earlier.registrations ?? []) && isListed(now, key);
}

/** Whether `now` shows what an order was sent for. */
export function shows(unit: Unit, { path, request }: Order, earlier: Snapshot, now: Snapshot): Truth {
  if (request.kind === 'reset' || (request.kind === 'spc2' && request.action === 'release')) return !anySpc2(now);
  if (request.kind === 'spc2')
    return hidesOwnSpc2(unit, earlier.supported) || (spc2In(now)?.heldHere ?? spc2In(now) !== null);
  switch (request.action) {
    case 'reserve':
    case 'replace-lost-reservation':
      return isHeldAs(path, request, now);
    case 'release':
      return hasLetGo(earlier, now, request.key);
    case 'clear':
      return isFree(now);
    case 'preempt':
    case 'preempt-and-abort':
      return preempted(unit, request, earlier, now);
    case 'register-and-move':
      return hasMoved(request, now) && holds(path, now) !== true;
    default:
      return registered(request, earlier, now);
  }
}

/** The part of the state that a command can move. The rest is other hosts' doing. */
export function footprint(request: ChangeRequest, snapshot: Snapshot): string {
  if (request.kind !== 'pr-out') return `${fingerprint(snapshot)} ${spc2In(snapshot)?.path}`;
  const { action, key, serviceActionKey = 0n, allTargetPorts } = request;
  if (action === 'reserve' || action === 'release') return reservationText(snapshot);
  const asItself = action === 'register' && key === serviceActionKey && !allTargetPorts;
  return asItself ? String(key === 0n || snapshot.capabilities?.ptplA) : fingerprint(snapshot);
}

/** How many registrations with `key` a command can remove. */
export function reach(request: ChangeRequest, key: bigint, earlier: Snapshot): number {
  if (request.kind !== 'pr-out') return 0;
  const { action, serviceActionKey: other = 0n, allTargetPorts, transportIds = [] } = request;
  if (action === 'clear' || action === 'replace-lost-reservation') return Infinity;
  if (actionOf(request) === 'preempt') return other === 0n || other === key ? Infinity : 0;
  if (action === 'register-and-move') {
    return (
      withKey(earlier, key).filter((entry) => isMeantBy(transportIds, entry)).length + (request.unregister ? 1 : 0)
    );
  }
  if (!isRegister(request) || other === key || (action === 'register' && request.key !== key)) return 0;
  // A registration made with ALL_TG_PT takes those on the other target ports with it.
  return other === 0n || allTargetPorts || transportIds.length > 0 ? Infinity : 1;
}

/** Whether a REGISTER would change or remove an entry of istgt's list that has another key after it. */
export function wouldShiftKeys({ unit, now }: Reading, { path, request }: Order): boolean {
  if (request.kind !== 'pr-out' || !isRegister(request) || !quirksOf(unit.identity).registerShiftsKeys) return false;
  const listed = now.registrations ?? [];
  return registrationOf(path, now).candidates.some(
    (own) =>
      (own.key === request.key || request.action !== 'register') &&
      listed.slice(listed.indexOf(own)).some(({ key }) => key !== own.key),
  );
}

const isFirstRegister = ({ action, key }: PrOut): boolean => action === 'register' && key === 0n;

/** Whether the generation has moved by more than this command can have moved it. Null if the device keeps none. */
export function hasOthersChanges(
  { identity }: Unit,
  { request, earlier }: Pick<Sent, 'request' | 'earlier'>,
  later: Snapshot,
): Truth {
  if (request.kind !== 'pr-out' || !later.generation || earlier.generation === null) return null;
  const { uncountedUnregister } = likelyQuirksOf(identity, later.capabilities);
  const uncounted = ['reserve', 'release'].includes(request.action) || (isUnregister(request) && uncountedUnregister);
  return (later.generation - earlier.generation) >>> 0 > (uncounted ? 0 : 1);
}

/** The registrations of other nexuses that a command has changed or removed, though it should have left them alone. */
export function bystandersOf(
  unit: Unit,
  sent: Pick<Sent, 'path' | 'request' | 'answer' | 'earlier' | 'later'>,
): Registration[] {
  const { path, request, earlier, later } = sent;
  if (request.kind !== 'pr-out' || !isGood(sent) || later instanceof ScsiprError) return [];
  const { uncountedUnregister, registerShiftsKeys } = likelyQuirksOf(unit.identity, later.capabilities);
  const mayShift = registerShiftsKeys && !['reserve', 'release'].includes(request.action) && !isFirstRegister(request);
  // Another host may have acted at the same time. That shows in the generation, or in a nexus and key that are new.
  if (hasOthersChanges(unit, sent, later) !== false) return [];
  const isNewcomer = (entry: Registration): boolean =>
    entry.key !== request.serviceActionKey &&
    !earlier.registrations?.some((old) => old.key === entry.key || isPrintedAlike(old, entry));
  if (arrivals(earlier, later).some(isNewcomer)) return [];
  const gone = departures(earlier, later);
  const byKey = groupBy(gone, ({ key }) => key);
  const { transportIds = [] } = request;
  return gone.filter((entry) => {
    // A host that has unregistered leaves no other trace there.
    if (uncountedUnregister && !mayShift && !later.registrations?.some((other) => isPrintedAlike(entry, other)))
      return false;
    if (transportIds.length > 0 && (!entry.initiator || isMeantBy(transportIds, entry))) return false;
    if (isRegister(request) && isSameHost(path.nexus.ports[0], entry.initiator) === false) return true;
    return (byKey.get(entry.key)?.length ?? 0) > reach(request, entry.key, earlier);
  });
}

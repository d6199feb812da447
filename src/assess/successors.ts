/** Which registration a reservation can be moved to, and whether a key is one host's alone. */
import { quirksOf } from '../device/quirks.ts';
import { persistentIn, withKey, type Registration } from '../device/state/snapshot.ts';
import { routesOf, type Unit } from '../device/unit.ts';
import { typeOf } from '../scsi/reservation-type.ts';
import { hasInitiatorOf, isSameHost, ownershipOf } from './ownership.ts';
import type { Reading } from './registration.ts';

/** The key that `evict` registers for a moment. It is the text "scsiprEV", so one that is left behind shows its origin. */
export const EVICTING_KEY = 0x7363736970724556n;

/** The registrations of hosts other than those with these keys. */
export const registrantsBut = ({ now }: Reading, keys: readonly bigint[]): Registration[] =>
  (now.registrations ?? []).filter(({ key }) => key !== EVICTING_KEY && !keys.includes(key));

export const canMove = ({ identity }: Unit): boolean =>
  !quirksOf(identity).lackingActions.includes('register-and-move');

/**
 * The registrations to which REGISTER AND MOVE can give the reservation, the lowest key first. Only a named nexus can be
 * a destination, and only one of another initiator port.
 */
export function successorsIn(reading: Reading, among: readonly Registration[]): Registration[] {
  const { unit, now } = reading;
  const holderAloneWrites = typeOf(persistentIn(now)?.type ?? 0)?.write === 'holder';
  // Of two sessions of one host on one port, one may be over. Where only the holder writes, the wrong one shuts it out.
  const hasTwin = (entry: Registration): boolean =>
    withKey(now, entry.key).some(
      (other) =>
        other !== entry &&
        other.targetPort === entry.targetPort &&
        isSameHost(other.initiator, entry.initiator) === true,
    );
  const usable = among.filter(
    (entry) =>
      entry.initiator !== null &&
      ownershipOf(unit, entry).owner !== 'old-session' &&
      !routesOf(unit).some((route) => hasInitiatorOf(route, entry) === true) &&
      !(holderAloneWrites && hasTwin(entry)),
  );
  return canMove(unit) ? usable.reverse().sort((a, b) => Number(a.key - b.key)) : [];
}

/** Whether a key is on a nexus that is neither a path of these units nor an old session of this host, as far as shows. */
export function isKeyShared({ now }: Reading, units: readonly Unit[], key: bigint, ownPaths: number): boolean {
  const owners = withKey(now, key).map((entry) => units.map((unit) => ownershipOf(unit, entry).owner));
  const isOurs = (each: readonly (string | null)[]): boolean => each.includes('path') || each.includes('old-session');
  const strangers = owners.filter((each) => !isOurs(each));
  if (strangers.length === 0) return false;
  // A hypervisor's or an unnamed nexus may be one of ours. Then only their number tells.
  return strangers.some((each) => each.some((owner) => owner !== null)) || owners.length > ownPaths;
}

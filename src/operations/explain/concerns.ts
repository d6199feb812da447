/** What looks wrong in a state that the device reports without complaint. */
import { isWronglyRefused, type Hindrance, type Standing } from '../../assess/access.ts';
import { iscsiHostsByKey } from '../../assess/ownership.ts';
import { quirksOf } from '../../device/quirks.ts';
import { isListed, persistentIn, type Snapshot } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import type { Warning } from '../../errors.ts';
import { formatKey } from '../../scsi/key.ts';
import { isAllRegistrants, typeOf } from '../../scsi/reservation-type.ts';
import { listOf } from '../../text.ts';
import type { OwnedRegistration } from '../run/report.ts';
import { keyAndOwner, warningsFrom, type Note } from './phrases.ts';

function sharedKeys(registrations: readonly OwnedRegistration[]): Warning[] {
  return [...iscsiHostsByKey(registrations)]
    .filter(([, users]) => users.size > 1)
    .map(([key, users]) => ({
      code: 'shared-key',
      message: `The key ${formatKey(key)} is used by ${listOf([...users])}. Preempting it fences them all.`,
    }));
}

function oldSessions(registrations: readonly OwnedRegistration[]): Warning[] {
  const old = registrations.filter(({ owner }) => owner === 'old-session');
  if (old.length === 0) return [];
  const message = `Registered under this host's name, but with an ISID that it does not use now: ${listOf(old.map(keyAndOwner), 'and', 3)}. A new session needs a registration of its own.`;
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
  if (!held || !quirksOf(identity).losesAllRegistrants || !isAllRegistrants(held.type)) return [];
  const message = `On tgt, a type ${held.type} reservation is not safe once the host that made it is preempted: it can change or end when another host registers and leaves, and fenced hosts can then write. Use type ${held.type - 2}.`;
  return [{ code: 'tgt-all-registrants', message }];
}

const namesOf = (paths: readonly Standing[]): string => listOf(paths.map(({ route }) => route.name));

/** Why each path that is up takes no writes, where the cause is neither a reservation nor its port's state. */
export function hindrancesOn(paths: readonly Standing[]): string[] {
  const those = (hindrance: Hindrance): Standing[] => paths.filter((path) => path.up && path.hindrance === hindrance);
  const [notReady, noSize, readOnly] = [those('not-ready'), those('no-size'), those('read-only')];
  const block = /^\/dev\/(sd\w+)$/.exec(noSize[0]?.route.name ?? '')?.[1] ?? 'sdX';
  return [
    notReady.length > 0 &&
      `The disk is not ready on ${namesOf(notReady)}, so it takes no I/O. Bring it online on the target.`,
    noSize.length > 0 &&
      `The kernel takes ${namesOf(noSize)} for 0 bytes long, as it does if it is barred when it scans a disk. Once this host has access, rescan each path: \`echo 1 >/sys/block/${block}/device/rescan\`.`,
    readOnly.length > 0 &&
      `${namesOf(readOnly)} can only be read. Check the LUN's write protection, and \`blockdev --getro\`.`,
  ].filter((sentence) => sentence !== false);
}

function aboutPaths(unit: Unit, snapshot: Snapshot, paths: readonly Standing[]): Warning[] {
  const unregistered = paths.filter(({ registered }) => registered === false);
  const partly = unregistered.length > 0 && paths.some(({ registered }) => registered === true);
  // A path that carries no I/O fails no write, as the map sends it none.
  const keptOut = paths.filter(
    ({ mayWrite, entitled, hindrance }) => mayWrite === false && entitled !== true && !hindrance,
  );
  const writes = paths.some(({ mayWrite, holder }) => mayWrite === true || holder === true);
  const onePath = typeOf(persistentIn(snapshot)?.type ?? 0)?.write === 'holder';
  const refused = paths.filter(isWronglyRefused);
  const admitted = unregistered.filter(({ mayWrite, entitled }) => mayWrite === true && entitled === false);
  return warningsFrom([
    partly && ['path-not-registered', `Only some paths are registered; not ${namesOf(unregistered)}.`],
    !partly &&
      onePath &&
      unit.map !== null &&
      writes &&
      keptOut.length > 0 && [
        'one-path-only',
        `This type admits one nexus, so writes through the map fail on ${namesOf(keptOut)}.`,
      ],
    refused.length > 0 && [
      'registered-without-access',
      `The disk refuses writes through ${namesOf(refused)} in spite of its registration. LIO does so once another session of the same initiator name has lost its key, or while one holds the reservation. \`scsipr join\` repairs this, or says how to.`,
    ],
    admitted.length > 0 && [
      'access-without-registration',
      `The disk takes writes through ${namesOf(admitted)} without a registration. LIO does so for a session whose initiator name has a key on another one. Run \`scsipr join\`, unless this host is meant to be fenced.`,
    ],
    ...hindrancesOn(paths).map((sentence): Note => ['no-access', sentence]),
  ]);
}

export function concernsAbout(
  unit: Unit,
  snapshot: Snapshot,
  registrations: readonly OwnedRegistration[],
  paths: readonly Standing[],
): Warning[] {
  return [
    ...aboutReservation(snapshot),
    ...aboutTgt(unit, snapshot),
    ...sharedKeys(registrations),
    ...oldSessions(registrations),
    ...aboutPaths(unit, snapshot, paths),
  ];
}

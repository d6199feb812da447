/** Registering and unregistering one path, as the larger changes need it. */
import type { Path } from '../../device/path.ts';
import { hasKey, isListed, standingOf, withKey, type Snapshot } from '../../device/snapshot.ts';
import { forgetsUs, isKernelUnit } from '../../device/unit.ts';
import { formatKey } from '../../scsi/key.ts';
import type { PrOut } from '../../scsi/pr-out.ts';
import { defaultInitiatorName, HOST_NAME_FILE } from '../../transport/iscsi/identity.ts';
import { prOut, type Attempt, type Goal, type Refusal } from '../attempt.ts';

/** Every register command sets APTPL for the whole unit, so it is sent as it stands unless the user says otherwise. */
export const aptplOf = ({ now }: Attempt, wanted?: boolean): boolean => wanted ?? now.capabilities?.ptplA ?? false;

/** A listed key proves nothing about a path. One more of it, right after we sent it, does. */
export function gained(path: Path, key: bigint, earlier: Snapshot): Goal {
  const had = withKey(earlier, key).length;
  return (snapshot) =>
    hasKey(path, snapshot, key) === true || withKey(snapshot, key).length > had || (snapshot.complete ? false : null);
}

/** For a command whose GOOD alone says that the path has the key, and that need not change the list. */
export const stillListed =
  (key: bigint): Goal =>
  (snapshot) =>
    isListed(snapshot, key);

/** REGISTER from `oldKey` to `key`, with the way back. Returns the conflict, if there is one. */
export async function rekey(
  attempt: Attempt,
  path: Path,
  oldKey: bigint,
  key: bigint,
  extra: Partial<PrOut> = {},
  also: Goal = () => true,
): Promise<Refusal | null> {
  const aptpl = aptplOf(attempt);
  const arrived = oldKey === key ? stillListed(key) : gained(path, key, attempt.now);
  const request = prOut({ action: 'register', key: oldKey, serviceActionKey: key, aptpl, ...extra });
  const conflict = await attempt.probe(path, request, (snapshot) => arrived(snapshot) && also(snapshot));
  if (conflict) return conflict;
  attempt.undoWith(async () => {
    // Whoever won the race may have removed it already.
    if (hasKey(path, attempt.now, key) === false && !isListed(attempt.now, key)) return;
    if (oldKey === 0n) await withdraw(attempt, path, key, { aptpl, allTargetPorts: extra.allTargetPorts });
    else
      await attempt.probe(
        path,
        prOut({ action: 'register', key, serviceActionKey: oldKey, aptpl }),
        stillListed(oldKey),
      );
  });
  return null;
}

/** Unregisters a path. Returns the conflict, if there is one. */
export function withdraw(
  attempt: Attempt,
  path: Path,
  key: bigint,
  extra: Partial<PrOut> = {},
): Promise<Refusal | null> {
  const had = withKey(attempt.now, key).length;
  const goal: Goal = (snapshot) => {
    const { registered } = standingOf(path, snapshot);
    return registered === null ? (snapshot.complete ? withKey(snapshot, key).length < had : null) : !registered;
  };
  return attempt.probe(
    path,
    prOut({ action: 'register', key, serviceActionKey: 0n, aptpl: aptplOf(attempt), ...extra }),
    goal,
  );
}

/**
 * Whether a path may have the key, so that registering it as itself is worth a try. Some arrays keep
 * one registration for all the paths of an adapter, and then even full status can mislead.
 */
export const mayHave = (path: Path, snapshot: Snapshot, key: bigint): boolean => hasKey(path, snapshot, key) === null;

/** Makes a path registered with this key, whatever it had. */
export async function enrol(attempt: Attempt, path: Path, key: bigint, aptpl?: boolean): Promise<void> {
  const extra = { aptpl: aptplOf(attempt, aptpl) };
  const settled = aptpl === undefined || attempt.now.capabilities?.ptplA === aptpl;
  const { own } = standingOf(path, attempt.now);
  if (own?.key === key && settled) return;
  if (own && own.key !== key) attempt.warn('key-replaced', `${path.name} was registered as ${formatKey(own.key)}.`);
  const guesses = own
    ? [own.key]
    : mayHave(path, attempt.now, key)
      ? [key, 0n]
      : [0n, ...(isListed(attempt.now, key) ? [key] : [])];
  let conflict: Refusal | null = null;
  for (const oldKey of guesses) {
    conflict = await rekey(attempt, path, oldKey, key, extra);
    if (!conflict) return;
  }
  // A conflict on a key that was seen means that another host has just removed it. That may be a fence.
  if (conflict && (own || attempt.now.reservation?.kind === 'spc2')) throw conflict;
  await attempt.send(
    path,
    prOut({ action: 'register-and-ignore-existing-key', key: 0n, serviceActionKey: key, ...extra }),
    gained(path, key, attempt.now),
  );
  attempt.warn('key-replaced', `${path.name} was registered with another key.`);
}

export async function enrolAll(attempt: Attempt, key: bigint, aptpl?: boolean): Promise<void> {
  for (const path of attempt.unit.paths) await enrol(attempt, path, key, aptpl);
}

/** Says whom a registration that stays behind will serve. */
export function noteWhoseRegistration(attempt: Attempt): void {
  const { unit, run } = attempt;
  if (unit.partOf !== null) {
    attempt.warn(
      'one-path-of-map',
      `${unit.name} is one path of the multipath map ${unit.partOf}. Give /dev/mapper/${unit.partOf} to cover them all.`,
    );
  }
  if (isKernelUnit(unit)) return;
  attempt.warn(
    'own-nexus',
    "The registration belongs to scsipr's own iSCSI nexus. It gives this host's kernel no access; for that, use the /dev/sd* or multipath device.",
  );
  if (forgetsUs(unit)) {
    attempt.warn(
      'nexus-forgotten',
      'This target forgets the nexus at logout. The key stays, but a later run cannot act as it; `scsipr batch` keeps one session.',
    );
  }
  if (!run.access.initiatorName && defaultInitiatorName().hostNameHidden) {
    attempt.warn(
      'host-name-hidden',
      `This user cannot read ${HOST_NAME_FILE}, so a run as root would be another initiator.`,
    );
  }
}

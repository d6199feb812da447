/** Retires keys from any host. A host that has no key on the disk registers one for the purpose, and leaves again. */
import { hasKey, livePaths, namedKeys } from '../../../assess/registration.ts';
import { EVICTING_KEY } from '../../../assess/successors.ts';
import { quirksOf } from '../../../device/quirks.ts';
import { anySpc2, isListed, persistentIn, withKey } from '../../../device/state/snapshot.ts';
import { isAllRegistrants } from '../../../scsi/reservation-type.ts';
import { allOf } from '../../../uncertain.ts';
import { unless, type Change, type DiskRun, type Intents, type Reason, type Sent, type Steps } from '../plan.ts';
import { isUnsupported, moveTo, sendMove } from './handover.ts';
import { depart, mustHandOver, obstacleToLeaving, soleHolderIn, stepThatOpened, successorOf } from './leave.ts';
import { proveKey, rekey, sendPreempt } from './steps.ts';
import { guardVictims, namedIn, victimKeysOf } from './victims.ts';

type Options = Intents['evict'];

/** With the key of an earlier run that was stopped half way. */
export const leavingKeysOf = (disk: DiskRun, options: Options): bigint[] => [
  ...victimKeysOf(disk, options),
  EVICTING_KEY,
];

const listedOf = (disk: DiskRun, keys: readonly bigint[]): bigint[] =>
  keys.filter((key) => isListed(disk.now, key) !== false);

/** A key of this host that stays. A preempt under it takes the reservation, which then needs no move. */
const stayingKeyOf = (disk: DiskRun, leaving: readonly bigint[]): bigint | undefined =>
  namedKeys(disk).find(
    (key) => !leaving.includes(key) && livePaths(disk).some((path) => hasKey(path, disk.now, key) === true),
  );

function guard(disk: DiskRun, options: Options): Reason | undefined {
  const { unit, now } = disk;
  if (anySpc2(now)) return 'spc2';
  const leaving = leavingKeysOf(disk, options);
  const refusal = guardVictims(disk, options);
  if (refusal || listedOf(disk, leaving).length === 0) return refusal;
  if (isAllRegistrants(persistentIn(now)?.type ?? 0) && quirksOf(unit.identity).losesAllRegistrants)
    return 'would-lose-reservation';
  const own = stayingKeyOf(disk, leaving);
  // Every REGISTER sets APTPL, so without knowing it, none can keep it.
  if (own === undefined && !now.capabilities) return 'aptpl-unknown';
  return own !== undefined && (options.to ?? own) === own ? undefined : obstacleToLeaving(disk, leaving, options.to);
}

/** The key to act under. Where the device names no nexus, a refused registration shows that the path has one of the listed keys. */
function* actingKey(disk: DiskRun, leaving: readonly bigint[]): Steps<bigint | Sent> {
  const [path = disk.unit.paths[0]] = livePaths(disk);
  const named = stayingKeyOf(disk, leaving) ?? leaving.find((key) => hasKey(path, disk.now, key) === true);
  if (named !== undefined) return named;
  const refusal = unless(yield rekey(disk, path, 0n, EVICTING_KEY));
  if (refusal?.ending !== 'conflict') return refusal ?? EVICTING_KEY;
  for (const key of new Set(disk.now.registrations?.map((entry) => entry.key)))
    if (!(yield* proveKey(disk, key))) return key;
  return refusal;
}

/** Other nexuses may have the acting key too, and must lose it while this host still can preempt them. */
function* departWholly(disk: DiskRun, key: bigint, to: bigint | undefined): Steps {
  const refusal =
    withKey(disk.now, key).length > 1
      ? unless(yield* sendPreempt(disk, { key, victim: key, abort: false }))
      : undefined;
  if (isListed(disk.now, key) === false) return undefined;
  return refusal ?? (yield* depart(disk, key, to));
}

export function evict(options: Options): Change {
  const { to } = options;
  return {
    intent: { ...options, verb: 'evict' },
    keys: [EVICTING_KEY],
    leaves: true,
    contended: true,
    settledBy: 'nothing',
    dangerous: true,
    guard: (disk) => guard(disk, options),
    *plan(disk) {
      const leaving = leavingKeysOf(disk, options);
      if (listedOf(disk, leaving).length === 0) return undefined;
      const key = yield* actingKey(disk, leaving);
      if (typeof key !== 'bigint') return key;
      const heldByVictim = mustHandOver(disk, leaving);
      // Once the holder is preempted there is no way back. A move by another nexus only conflicts, where the device has it.
      const next =
        heldByVictim && soleHolderIn(disk.now) !== key && (leaving.includes(key) || (to ?? key) !== key)
          ? successorOf(disk, leaving, to)
          : undefined;
      if (next && isUnsupported(yield* sendMove(disk, key, next))) return 'cannot-hand-over';
      for (const victim of leaving.filter((each) => each !== key)) {
        if (isListed(disk.now, victim) === false) continue;
        // The reservation may have come to a victim since the guard ran.
        const stop = guard(disk, options) ?? unless(yield* sendPreempt(disk, { key, victim, abort: false }));
        if (stop && isListed(disk.now, victim) !== false) return stop;
      }
      if (leaving.includes(key)) return yield* departWholly(disk, key, to);
      const passesOn = heldByVictim && to !== undefined && to !== key && soleHolderIn(disk.now) === key;
      const successor = passesOn ? successorOf(disk, leaving, to) : undefined;
      return successor ? yield* moveTo(disk, key, successor) : passesOn ? 'cannot-hand-over' : undefined;
    },
    goal: (disk) =>
      allOf([
        listedOf(disk, leavingKeysOf(disk, options)).length === 0,
        namedIn(disk.now, options).length === 0,
        !stepThatOpened(disk),
      ]),
  };
}

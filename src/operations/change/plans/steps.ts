/** The steps that plans share. What the device says about our nexuses orders the tries, and never replaces one. */
import { aptplIs, isOnEveryPath, isOnPath, isReservedAs, keyHolds } from '../../../assess/goals.ts';
import { isNamedAsOneOf } from '../../../assess/ownership.ts';
import { hasKey, holds, livePaths, registrationOf, type Reading } from '../../../assess/registration.ts';
import { fingerprint, nexusesThatHad } from '../../../assess/sameness.ts';
import type { Path } from '../../../device/path.ts';
import { quirksOf } from '../../../device/quirks.ts';
import { isListed, persistentIn, type Snapshot } from '../../../device/state/snapshot.ts';
import { forgetsUs } from '../../../device/unit.ts';
import { scopeOf, type PrOut } from '../../../scsi/pr-out.ts';
import { DEFAULT_TYPE, isAllRegistrants } from '../../../scsi/reservation-type.ts';
import { allOf, type Truth } from '../../../uncertain.ts';
import {
  doneAs,
  order,
  unless,
  type DiskRun,
  type Intents,
  type Order,
  type Sent,
  type Steps,
  type Wanted,
} from '../plan.ts';

/** A path has one key, and each wrong guess at it costs a reading. */
const MOST_GUESSES = 16;

/** Whether registering without the device's names could do harm, or could fail to guess the key that a path has. */
export const needsNames = ({ unit, now }: Reading): boolean =>
  !now.capabilities ||
  quirksOf(unit.identity).registerShiftsKeys ||
  new Set(now.registrations?.map(({ key }) => key)).size + 2 > MOST_GUESSES;

/** Every register command sets APTPL for the whole unit, so it is sent as it stands unless the user says otherwise. */
export const aptplOf = ({ now }: DiskRun, wanted?: boolean): boolean => wanted ?? now.capabilities?.ptplA ?? false;

/** REGISTER from one key to another. From a key to itself it changes nothing, and is GOOD only if the path has that key. */
export const rekey = (disk: DiskRun, path: Path, key: bigint, to: bigint, extra: Partial<PrOut> = {}): Order =>
  order(path, { action: 'register', key, serviceActionKey: to, ...extra, aptpl: aptplOf(disk, extra.aptpl) });

/** The live paths, those first that are likeliest to have this key and the reservation. */
export function pathsFor(disk: DiskRun, key: bigint): [Path, ...Path[]] {
  const { unit, now, proofs } = disk;
  const score = (path: Path): number => {
    const keyed = isOnPath(disk, path, key) ?? hasKey(path, now, key);
    return keyed === null ? 1 : keyed ? 2 + Number(proofs.holder === path || holds(path, now) === true) : 0;
  };
  const [best = unit.paths[0], ...rest] = livePaths(disk).sort((a, b) => score(b) - score(a));
  return [best, ...rest];
}

/** A refusal by a path that has gone down says nothing about the device. */
export const wentDown = ({ now }: DiskRun, { path, ending }: Sent): boolean =>
  ending === 'declined' && now.down.includes(path.name);

/** Sends a command down the first path that is not refused. Returns the first refusal if all are. */
export function* sendAs(disk: DiskRun, request: PrOut): Steps<Sent> {
  const [best, ...others] = pathsFor(disk, request.key);
  const basis = fingerprint(disk.now);
  let first = yield order(best, request);
  for (const path of others) {
    if ((first.ending !== 'conflict' && !wentDown(disk, first)) || fingerprint(disk.now) !== basis) break;
    const sent = yield order(path, request);
    if (sent.ending !== 'conflict' || first.ending !== 'conflict') first = sent;
  }
  return first;
}

/** Asks the device whether any live path has this key, unless that is proven. Gives the refusal, if there is one. */
export function* proveKey(disk: DiskRun, key: bigint): Steps<Sent | undefined> {
  if (livePaths(disk).some((path) => isOnPath(disk, path, key) === true)) return undefined;
  return unless(yield* sendAs(disk, { action: 'register', key, serviceActionKey: key, aptpl: aptplOf(disk) }));
}

export function* sendReserve(disk: DiskRun, { key, type, element }: Wanted): Steps<Sent> {
  return yield* sendAs(disk, { action: 'reserve', key, type, ...scopeOf(element) });
}

/** Reserves, unless another host gets there first. */
export function* reserveIfFree(disk: DiskRun, { key, type }: Wanted): Steps {
  if (disk.now.reservation) return undefined;
  const sent = yield* sendReserve(disk, { key, type });
  return sent.result === 'refused' && persistentIn(disk.now) ? undefined : unless(sent);
}

/** By default it keeps the type and scope that are held. An `element` of null is the whole unit. */
export function* sendPreempt(
  disk: DiskRun,
  { key, victim, abort, type, element }: Omit<Intents['preempt'], 'element'> & { element?: number | null },
): Steps<Sent> {
  const held = persistentIn(disk.now);
  const sent = yield* sendAs(disk, {
    action: abort ? 'preempt-and-abort' : 'preempt',
    key,
    serviceActionKey: victim,
    type: type ?? held?.type ?? DEFAULT_TYPE,
    ...scopeOf(element === undefined ? held?.element : element),
  });
  const taken = persistentIn(disk.now);
  // RESERVE of the type held changes nothing, and is GOOD only for the holder.
  if (sent.ending === 'done' && held?.key === victim && taken?.key === key && !disk.proofs.holder)
    yield order(sent.path, { action: 'reserve', key, type: taken.type, ...scopeOf(taken.element) });
  return sent;
}

/** The keys that a path may have now, the likeliest first. 0 is none. */
function guessesFor(path: Path, now: Snapshot, key: bigint): bigint[] {
  const { own, candidates } = registrationOf(path, now);
  const likely = hasKey(path, now, key) === null ? [key, 0n] : [0n, ...(isListed(now, key) === true ? [key] : [])];
  return [...new Set([...(own ? [own.key] : []), ...likely, ...candidates.map((entry) => entry.key)])].slice(
    0,
    MOST_GUESSES,
  );
}

export interface WantedKey {
  readonly key: bigint;
  readonly aptpl?: boolean;
  /** A key that the path must not be taken from. */
  readonly spared?: bigint;
  /** A later command may prove the key, so a path that seems to have it can wait. */
  readonly later?: boolean;
}

/** Gives paths this key. A wrong guess at the old one only conflicts, and the right one can be undone. */
export function* registerPaths(disk: DiskRun, paths: readonly Path[], { key, aptpl, spared, later }: WantedKey): Steps {
  for (const path of paths) {
    if (disk.now.down.includes(path.name)) continue;
    const has = isOnPath(disk, path, key) ?? (later && hasKey(path, disk.now, key));
    if (has === true && (aptplIs(disk.now, aptpl) ?? doneAs(disk, 'register').length > 0)) continue;
    let refusal: Sent | undefined;
    for (const guess of guessesFor(path, disk.now, key).filter((old) => old !== spared)) {
      const sent = yield rekey(disk, path, guess, key, { aptpl });
      refusal = sent.ending === 'conflict' ? (refusal ?? sent) : wentDown(disk, sent) ? undefined : unless(sent);
      if (sent.ending !== 'conflict') break;
    }
    if (refusal) return refusal;
    if (aptplIs(disk.now, aptpl) === false && !disk.now.down.includes(path.name)) return 'unmet';
  }
  return undefined;
}

/** Where this session's registration would be orphaned at once, one from an earlier run is as good. */
export const orphanWillDo = ({ unit, batch, now }: DiskRun, { key, aptpl }: WantedKey): boolean =>
  forgetsUs(unit) && !batch && isListed(now, key) === true && aptplIs(now, aptpl) === true;

/** Every live path has the key. APTPL that the device does not report counts on the GOOD. */
export const isRegisteredAsWanted = (disk: DiskRun, wanted: WantedKey): Truth =>
  aptplIs(disk.now, wanted.aptpl) !== false && isOnEveryPath(disk, wanted.key);

export const holdsByLivePath = (disk: DiskRun): boolean => livePaths(disk).some((path) => path === disk.proofs.holder);

/** The reservation is as wanted, and the device has shown one of our paths to be its holder. */
export function isOursAs(disk: DiskRun, { key, type, element }: Wanted): Truth {
  const { now } = disk;
  const shares = isAllRegistrants(type) && livePaths(disk).some((path) => isOnPath(disk, path, key) === true);
  return allOf([isReservedAs(now, type, element), keyHolds(now, key), shares || holdsByLivePath(disk) || null]);
}

/** A key is off the device, and no nexus that the device named under it is back under another. */
export function isRemoved({ unit, now, seen }: DiskRun, victim: bigint): boolean {
  return (
    isListed(now, victim) === false &&
    nexusesThatHad(victim, seen, now).every((entry) => isNamedAsOneOf(unit.paths, entry))
  );
}

/** PREEMPT AND ABORT through LIO's loopback fabric deadlocks the kernel. */
export const abortDeadlocks = ({ unit }: DiskRun): boolean => unit.paths.some(({ nexus }) => nexus.loopback);

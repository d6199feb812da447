import type { Path } from '../../../device/path.ts';
import { isTgt } from '../../../device/quirks.ts';
import {
  anySpc2,
  hasKey,
  isListed,
  persistentIn,
  withKey,
  type Registration,
  type Snapshot,
} from '../../../device/state/snapshot.ts';
import { arrivals, departures } from '../../../assess/sameness.ts';
import { isKernelUnit, routesOf } from '../../../device/unit.ts';
import { admitted } from '../../../model/access.ts';
import { typeOf } from '../../../scsi/reservation-type.ts';
import { nodeName } from '../../../scsi/transport-id-text.ts';
import { allOf } from '../../../uncertain.ts';
import { isOnPath, isReservedAs, isShutOut, livePaths } from '../../../assess/goals.ts';
import { lacksAction, unless, type Change, type Intents, type Reason, type DiskRun, type Steps } from '../plan.ts';
import { givesNewKey } from '../undo.ts';
import { abortDeadlocks, registerPaths, isRemoved, proveKey, reserveIfFree, sendPreempt } from './steps.ts';
type Options = Intents['fence'];

function guard(disk: DiskRun, { key, victim, strict, allowNoAbort }: Options): Reason | undefined {
  const { unit, first, now } = disk;
  const held = persistentIn(now);
  if (anySpc2(now)) return 'spc2';
  if (key === victim || routesOf(unit).some((route) => hasKey(route, now, victim))) return 'self-fence';
  if (held && !(typeOf(held.type) && isReservedAs(now, held.type))) return 'odd-reservation';
  if (isKernelUnit(unit) && isListed(now, key) === false) return 'not-member';
  if (strict && isListed(first, victim) === false) return 'no-victim';
  if (allowNoAbort || isListed(now, victim) === false) return undefined;
  // A reservation is never taken back, so none is made for a fence that is known to fail.
  return abortDeadlocks(disk) ? 'loopback-abort' : !held && isTgt(unit.identity) ? 'no-abort' : undefined;
}

/** Through a kernel path the caller must be registered already, so that a fenced node cannot fence back. */
function isMember(disk: DiskRun, key: bigint): boolean {
  const { unit, now } = disk;
  // Where APTPL is not reported, the REGISTER that would prove the key could switch it off.
  const has = (path: Path): boolean =>
    isOnPath(disk, path, key) ?? (!now.capabilities && hasKey(path, now, key) !== false);
  return !isKernelUnit(unit) || livePaths(disk).some(has);
}

function* proveMember(disk: DiskRun, key: bigint): Steps {
  const sent = yield* proveKey(disk, key);
  return sent.ending === 'conflict' ? 'not-member' : unless(sent);
}

function* registerCaller(disk: DiskRun, { key, victim }: Options): Steps {
  const { unit, now } = disk;
  if (isKernelUnit(unit)) {
    return unit.paths.every((path) => hasKey(path, now, key) === false) ? yield* proveMember(disk, key) : undefined;
  }
  const stop = yield* registerPaths(disk, unit.paths, { key, spared: victim, later: true });
  // If no other key fits the path, it has the victim's.
  const unfitting = stop && disk.steps.at(-1)?.ending === 'conflict';
  return unfitting && hasKey(unit.paths[0], disk.now, victim) !== false ? 'self-fence' : stop;
}

/** PREEMPT AND ABORT, or a plain PREEMPT where the device lacks it and the user allows that. */
function* preemptVictim(disk: DiskRun, { key, victim, allowNoAbort }: Options): Steps {
  if (isListed(disk.now, victim) === false) return undefined;
  const abort = !abortDeadlocks(disk);
  if (!abort && !allowNoAbort) return 'loopback-abort';
  let sent = yield* sendPreempt(disk, { key, victim, abort });
  if (abort && allowNoAbort && lacksAction(sent)) sent = yield* sendPreempt(disk, { key, victim, abort: false });
  // Another survivor may have been quicker. The goal tells that from a victim that changed its key.
  return sent.result === 'refused' && isListed(disk.now, victim) === false ? undefined : unless(sent);
}

/** On a device that names no nexus, a key that appears as the victim's goes may be the victim's new one. */
export function suspectsOf({ seen, steps }: DiskRun, { key, victim }: Pick<Options, 'key' | 'victim'>): Registration[] {
  return seen.slice(1).flatMap((later, index) => {
    const earlier = seen[index] ?? later;
    if (!departures(earlier, later).some((entry) => entry.key === victim && !entry.initiator)) return [];
    const came = arrivals(earlier, later);
    const ours = steps.some((step) => step.later === later && step.ending === 'done' && givesNewKey(step.request));
    const own = ours ? came.find((entry) => entry.key === key) : undefined;
    return came.filter((entry) => entry !== own);
  });
}

/** The registrations that the victim's host has under other keys. */
export function otherKeysOf({ seen, now }: DiskRun, victim: bigint): Registration[] {
  const named = seen.flatMap((snapshot) => withKey(snapshot, victim));
  const hosts = new Set(named.map(({ initiator }) => initiator && nodeName(initiator)));
  return (now.registrations ?? []).filter(({ initiator }) => initiator && hosts.has(nodeName(initiator)));
}

export const writersIn = (now: Snapshot, entries: readonly Registration[]): Registration[] =>
  entries.filter(
    ({ holder }) => admitted(typeOf(persistentIn(now)?.type ?? 0)?.write ?? 'everyone', true, holder) !== false,
  );

export function fence(options: Options): Change {
  const { key, victim, strict } = options;
  return {
    intent: { ...options, verb: 'fence' },
    keys: [key],
    contended: true,
    guard: (disk) => guard(disk, options),
    *plan(disk) {
      // The reservation comes first: without one, a host that loses its key can write as before.
      // And again last, as the victim may have released just before it was preempted.
      const stop = isShutOut(disk.now, victim)
        ? undefined
        : ((yield* registerCaller(disk, options)) ??
          (yield* reserveIfFree(disk, options)) ??
          (yield* preemptVictim(disk, options)) ??
          (yield* reserveIfFree(disk, options)));
      return stop ?? (isMember(disk, key) ? undefined : yield* proveMember(disk, key));
    },
    goal: (disk) =>
      allOf([
        isShutOut(disk.now, victim),
        isMember(disk, key),
        isRemoved(disk, victim),
        suspectsOf(disk, options).length === 0 || null,
        !strict || writersIn(disk.now, otherKeysOf(disk, victim)).length === 0,
      ]),
  };
}

import { registrantMayWrite } from '../../../assess/access.ts';
import { isOnPath, isReservedAs, isShutOut } from '../../../assess/goals.ts';
import { isNamedAsOneOf } from '../../../assess/ownership.ts';
import { hasKey, livePaths } from '../../../assess/registration.ts';
import { arrivals, departures, otherKeysOfHost } from '../../../assess/sameness.ts';
import type { Path } from '../../../device/path.ts';
import { quirksOf } from '../../../device/quirks.ts';
import { anySpc2, isListed, persistentIn, withKey, type Registration } from '../../../device/state/snapshot.ts';
import { isKernelUnit, routesOf } from '../../../device/unit.ts';
import type { ScsiprError } from '../../../errors.ts';
import { typeOf } from '../../../scsi/reservation-type.ts';
import { allOf } from '../../../uncertain.ts';
import {
  givesNewKey,
  lacksAction,
  unless,
  type Change,
  type DiskRun,
  type Intents,
  type Reason,
  type Steps,
} from '../plan.ts';
import { abortDeadlocks, isRemoved, proveKey, registerPaths, reserveIfFree, sendPreempt } from './steps.ts';
type Options = Intents['fence'];

/** The registrations under other keys through which the victim's host may still write. */
export function otherWritersOf(
  disk: DiskRun,
  { victim, unattended }: Pick<Options, 'victim' | 'unattended'>,
): Registration[] {
  const { seen, now } = disk;
  return otherKeysOfHost(victim, seen, now, unattended?.hosts()).filter(
    (entry) => registrantMayWrite(now, entry) !== false,
  );
}

/** The other keys of the victim's host that this fence removes too. */
const secondKeysOf = (disk: DiskRun, options: Options): bigint[] =>
  options.unattended ? [...new Set(otherWritersOf(disk, options).map(({ key }) => key))] : [];

/** Those of them that another node has, or may take at any moment. */
export function sharedKeysOf(disk: DiskRun, options: Options): bigint[] {
  const writers = new Set(otherWritersOf(disk, options));
  return secondKeysOf(disk, options).filter(
    (key) =>
      key === options.key ||
      options.unattended?.spared.has(key) === true ||
      withKey(disk.now, key).some((entry) => !writers.has(entry)),
  );
}

const doubtOn = ({ unit, first, now }: DiskRun, { unattended }: Options): ScsiprError | undefined =>
  unattended?.doubt({ unit, now }, { unit, now: first });

function guard(disk: DiskRun, options: Options): Reason | ScsiprError | undefined {
  const { key, victim, strict, allowNoAbort, unattended } = options;
  const { unit, first, now } = disk;
  const held = persistentIn(now);
  if (anySpc2(now)) return 'spc2';
  if (key === victim || withKey(now, victim).some((entry) => isNamedAsOneOf(routesOf(unit), entry)))
    return 'self-fence';
  if (held && !(typeOf(held.type) && isReservedAs(now, held.type))) return 'odd-reservation';
  if ((isKernelUnit(unit) || unattended) && isListed(now, key) === false) return 'not-member';
  if (strict && isListed(first, victim) === false) return 'no-victim';
  const doubt = doubtOn(disk, options) ?? (sharedKeysOf(disk, options).length > 0 ? 'victim-shares-key' : undefined);
  if (doubt) return doubt;
  if (allowNoAbort || (isListed(now, victim) === false && secondKeysOf(disk, options).length === 0)) return undefined;
  // A reservation is never taken back, so none is made for a fence that is known to fail.
  return abortDeadlocks(disk)
    ? 'loopback-abort'
    : !held && quirksOf(unit.identity).lackingActions.includes('preempt-and-abort')
      ? 'no-abort'
      : undefined;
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
  const refusal = yield* proveKey(disk, key);
  return refusal?.ending === 'conflict' ? 'not-member' : refusal;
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

/** They go before the victim's own key, by which a repeat finds its host. */
function* preemptSecondKeys(disk: DiskRun, options: Options): Steps {
  for (const victim of secondKeysOf(disk, options)) {
    if (sharedKeysOf(disk, options).length > 0) return 'victim-shares-key';
    const stop = yield* preemptVictim(disk, { ...options, victim });
    if (stop) return stop;
  }
  return undefined;
}

export function fence(options: Options): Change {
  const { key, victim, strict, unattended } = options;
  return {
    intent: { ...options, verb: 'fence' },
    keys: [key],
    contended: true,
    settledBy: 'preempt',
    passesDeadDisks: true,
    guard: (disk) => guard(disk, options),
    *plan(disk) {
      // The reservation comes first: without one, a host that loses its key can write as before.
      // And again last, as the victim may have released just before it was preempted.
      const stop =
        isShutOut(disk.now, victim) === true && secondKeysOf(disk, options).length === 0
          ? undefined
          : ((yield* registerCaller(disk, options)) ??
            (yield* reserveIfFree(disk, options)) ??
            (yield* preemptSecondKeys(disk, options)) ??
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
        !(strict || unattended) || otherWritersOf(disk, options).length === 0,
        doubtOn(disk, options) === undefined,
      ]),
  };
}

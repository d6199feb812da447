import { aptplIs, isOnPath } from '../../../assess/goals.ts';
import { slipIn, spelledFor } from '../../../assess/named-ports.ts';
import { hasInitiatorOf, lacksAnyHost } from '../../../assess/ownership.ts';
import { hasKey, livePaths } from '../../../assess/registration.ts';
import type { Path } from '../../../device/path.ts';
import { isListed, withKey, type Registration, type Snapshot } from '../../../device/state/snapshot.ts';
import { ScsiprError } from '../../../errors.ts';
import { formatKey } from '../../../scsi/key.ts';
import { listOf } from '../../../text.ts';
import { unless, type Change, type DiskRun, type Intents, type Sent, type Steps } from '../plan.ts';
import { isRegisteredAsWanted, rekey, wentDown } from './steps.ts';

type Options = Intents['register'];

/** LIO drops the ISID of a named initiator that is not logged in. */
function namesAreListed(now: Snapshot, { key, transportIds }: Options): boolean {
  if (transportIds.length === 0) return true;
  const entries = withKey(now, key);
  return entries.length > 1 && !lacksAnyHost(entries, transportIds);
}

/** The registrations that ALL_TG_PT should have given the key. SCST changes a key on one target port only. */
function leftBehind(disk: DiskRun, { key, oldKey, ignoreExisting, allTargetPorts }: Options): Registration[] {
  if (!allTargetPorts) return [];
  const isOurs = (entry: Registration): boolean => livePaths(disk).some((path) => hasInitiatorOf(path, entry) === true);
  return (disk.now.registrations ?? []).filter(
    (entry) => entry.key !== key && (ignoreExisting || entry.key === oldKey) && isOurs(entry),
  );
}

function partlyChanged(left: readonly Registration[], key: bigint): ScsiprError {
  const ports = left.map((entry) => `${entry.targetPort} (${formatKey(entry.key)})`);
  return new ScsiprError(
    'state-mismatch',
    `The device did not give ${formatKey(key)} to all target ports. This initiator keeps its old key on port ${listOf(ports)}.`,
    'Change the key through a path to each of those ports. Or remove the old key with `scsipr preempt`, if no other host has it.',
  );
}

function* registerPath(disk: DiskRun, path: Path, options: Options): Steps {
  const { key, oldKey = 0n, ignoreExisting, aptpl, allTargetPorts, transportIds } = options;
  const { now } = disk;
  if (
    isOnPath(disk, path, key) === true &&
    aptplIs(now, aptpl) === true &&
    !allTargetPorts &&
    namesAreListed(now, options)
  )
    return undefined;
  const extra = { allTargetPorts, transportIds, aptpl };
  const asItself = rekey(disk, path, key, key, { ...extra, transportIds: [] });
  const asked = ignoreExisting
    ? rekey(disk, path, 0n, key, { ...extra, action: 'register-and-ignore-existing-key' })
    : rekey(disk, path, oldKey, key, extra);
  // The device alone knows whether the path has the key already.
  const mayBeDone =
    isListed(now, key) === true && namesAreListed(now, options) && (oldKey !== key || transportIds.length > 0);
  const unlikely = hasKey(path, now, key) === false && !ignoreExisting;
  let refusal: Sent | undefined;
  for (const attempt of !mayBeDone ? [asked] : unlikely ? [asked, asItself] : [asItself, asked]) {
    const sent = yield attempt;
    if (sent.ending !== 'conflict') return wentDown(disk, sent) ? undefined : unless(sent);
    if (attempt === asked) refusal = sent;
  }
  return refusal;
}

export function register(options: Options): Change {
  const { key, oldKey, allTargetPorts } = options;
  return {
    intent: { ...options, verb: 'register' },
    keys: oldKey ? [oldKey, key] : [key],
    mapKey: key,
    *plan(disk) {
      const slip = slipIn(disk, options.transportIds);
      if (slip) return slip;
      const first = { ...options, transportIds: spelledFor(disk, options.transportIds) };
      for (const [index, path] of livePaths(disk).entries()) {
        // The first command has dealt with the named initiators, and with the other target ports of its own.
        const rest = { transportIds: [], allTargetPorts: allTargetPorts && hasKey(path, disk.now, key) !== true };
        const stop = yield* registerPath(disk, path, index === 0 ? first : { ...options, ...rest });
        if (stop) return stop;
      }
      const left = leftBehind(disk, options);
      return left.length > 0 ? partlyChanged(left, key) : undefined;
    },
    goal: (disk) =>
      leftBehind(disk, options).length === 0 &&
      namesAreListed(disk.now, options) &&
      isRegisteredAsWanted(disk, options),
  };
}

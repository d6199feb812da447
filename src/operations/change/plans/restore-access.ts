/**
 * LIO bars a registered path once another session of its initiator name has lost its key. Only a new registration lets
 * it in again, so the path has to be without a key for a moment.
 */
import { besideHolder } from '../../../assess/access.ts';
import { livePaths } from '../../../assess/registration.ts';
import { Path } from '../../../device/path.ts';
import { isListed, withKey } from '../../../device/state/snapshot.ts';
import type { DiskRun, Steps } from '../plan.ts';
import { PROMISES } from '../engine/promises.ts';
import { registerPaths, rekey } from './steps.ts';

/** A fence in that moment must still find the key, and the reservation must not end with the registration. */
const canRegisterAnew = (disk: DiskRun, path: Path, key: bigint): boolean =>
  withKey(disk.now, key).length > 1 && PROMISES.mayWithdraw(disk, path, key) && besideHolder(disk, path) !== false;

export function* restoreAccess(disk: DiskRun, path: Path, key: bigint): Steps {
  if (!canRegisterAnew(disk, path, key)) return undefined;
  if ((yield rekey(disk, path, key, 0n)).ending !== 'done') return 'unmet';
  if (isListed(disk.now, key) !== true) return 'fenced';
  // The other paths' proofs went with the key.
  return yield* registerPaths(disk, [path, ...livePaths(disk)], { key });
}

/** The watchdog's question: has this node been fenced from a disk? A disk that cannot tell is no reason to reboot. */
import { barredPaths, isShutOut } from '../../assess/goals.ts';
import { livePaths } from '../../assess/registration.ts';
import { identityKey } from '../../assess/same-disk.ts';
import type { Deadline } from '../../deadline.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { isListed, UNREADABLE } from '../../device/state/snapshot.ts';
import { readKeysAndReservation } from '../../device/state/survey.ts';
import { isKernelUnit, type Unit } from '../../device/unit.ts';
import { ScsiprError } from '../../errors.ts';
import { keyList } from '../explain/phrases.ts';
import type { Run } from '../run/context.ts';
import { eachUnit } from '../run/each-unit.ts';
import { readState } from '../run/read-state.ts';
import type { Report } from '../run/report.ts';
import { hasNewPath, type OwnNode } from './node.ts';

/** A path that hangs must leave time for the others. */
const FIRST_PATH_SHARE = 1 / 4;

/** The usual answer, for two commands down one path. */
async function listsAny(unit: Unit, keys: readonly bigint[], deadline: Deadline): Promise<boolean> {
  const replies = await readKeysAndReservation(unit.paths[0], unit.identity, deadline.share(FIRST_PATH_SHARE)).catch(
    () => null,
  );
  return typeof replies === 'object' && replies !== null && replies.keys.keys.some((key) => keys.includes(key));
}

/**
 * A disk from which this node is fenced fails with `check-failed`. `savedKeys` gives the keys that this node may have on
 * the device of a name.
 */
export function watchdog(
  addresses: readonly DeviceAddress[],
  run: Run,
  node: Pick<OwnNode, 'registrationOn'>,
  savedKeys: (name: string) => readonly bigint[],
): Promise<Report[]> {
  return eachUnit(addresses, run, async (unit, deadline) => {
    // While `on` changes this node's key, a disk can still have the old one.
    const keys = [...new Set([...savedKeys(unit.name), node.registrationOn(identityKey(unit))?.key ?? []].flat())];
    const newLogin = isKernelUnit(unit) && hasNewPath(node, { unit, now: UNREADABLE }) === true;
    if (!newLogin && (await listsAny(unit, keys, deadline))) return {};

    const now = await readState(run, unit, deadline, { names: false, probes: newLogin ? 'verify' : undefined });
    const reading = { unit, now };
    const fenced = (message: string): { error: ScsiprError } => ({
      error: new ScsiprError(
        'check-failed',
        `This node is fenced: ${message}.`,
        'Reboot it, so that the cluster unfences it.',
      ),
    });
    if (now.disagreement !== null) return {};
    if (keys.every((key) => isShutOut(now, key) === true)) return fenced(`${keyList(keys)} is not registered`);
    const listed = keys.find((key) => isListed(now, key) === true);
    const shutOut = listed && barredPaths(reading, listed).length === livePaths(reading).length;
    return shutOut ? fenced('since its new login, every path meets a reservation conflict') : {};
  });
}

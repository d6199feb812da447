/** The fence agent's `status`: whether each device lists a key. To lack it is no failure. */
import { isShutOut } from '../../assess/goals.ts';
import { listedKeys } from '../../assess/listed-keys.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { notSupportedError } from '../../device/state/read-reply.ts';
import { isListed, stateOf } from '../../device/state/snapshot.ts';
import { ScsiprError, type Warning } from '../../errors.ts';
import { formatKey } from '../../scsi/key.ts';
import type { Run } from '../run/context.ts';
import { eachUnit } from '../run/each-unit.ts';
import { KEYS_ONLY, readState } from '../run/read-state.ts';
import type { Report } from '../run/report.ts';
import type { Victim } from './node.ts';

const HINT = '`scsipr status` shows the state.';

/** A device that lacks the key fails if that key is in doubt. */
export function keyStatus(addresses: readonly DeviceAddress[], run: Run, { key, doubt }: Victim): Promise<Report[]> {
  return eachUnit(addresses, run, async (unit, deadline) => {
    const now = await readState(run, unit, deadline, KEYS_ONLY);
    if (stateOf(now) === null) throw notSupportedError(unit.identity);
    const [disagreement, listed] = [now.disagreement, isListed(now, key)];
    if (disagreement !== null) throw new ScsiprError('paths-disagree', disagreement, HINT);
    if (listed === null) throw new ScsiprError('cannot-tell', 'The device does not show all of its keys.', HINT);
    const fact = `${formatKey(key)} is ${listed ? '' : 'not '}registered`;
    const checks = [{ check: 'registered', ok: listed, message: `${fact}.` }];
    if (listed) return { checks };
    const warning: Warning =
      isShutOut(now, key) === true
        ? { code: 'not-registered', message: `${fact}.` }
        : { code: 'not-reserved', message: `${fact}, but no reservation keeps its node from writing.` };
    const keys = listedKeys({ unit, now });
    return { checks, error: doubt(keys, keys), warnings: [warning] };
  });
}

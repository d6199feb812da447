/** `--all`: the local disks that have persistent reservations. */
import type { DeviceAddress } from '../../device/address.ts';
import { localDevices } from '../../device/linux/local-devices.ts';
import type { Run } from '../run/context.ts';
import { eachUnit } from '../run/each-unit.ts';
import { KEYS_ONLY, readState } from '../run/read-state.ts';

/** One that cannot be read stays in, as it may have the key. Its failure then stops the change. */
export async function reservableDevices(run: Run): Promise<DeviceAddress[]> {
  const local = localDevices(run.devices.facts);
  const lacking = new Set<string>();
  await eachUnit(local, run, async (unit, deadline) => {
    if (!(await readState(run, unit, deadline, KEYS_ONLY)).supported) lacking.add(unit.name);
    return {};
  });
  return local.filter(({ name }) => !lacking.has(name));
}

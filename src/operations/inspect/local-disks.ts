/** `--all`, for the commands that must not succeed on no disk at all. */
import type { DeviceAddress } from '../../device/address.ts';
import { ScsiprError } from '../../errors.ts';
import type { Run } from '../run/context.ts';
import { eachUnit } from '../run/each-unit.ts';
import { KEYS_ONLY, readState } from '../run/read-state.ts';
import { overviewOf } from './overview.ts';

export const localDisks = async (run: Run): Promise<DeviceAddress[]> =>
  (await import('../../device/linux/local-devices.ts')).localDevices(run.devices.facts);

/** Those that say that they have no persistent reservations are left out. One that cannot be read stays in. */
export async function reservableDisks(run: Run): Promise<DeviceAddress[]> {
  const addresses = await localDisks(run);
  const reports = await eachUnit(addresses, run, async (unit, deadline) => ({
    overview: overviewOf({ unit, now: await readState(run, unit, deadline, KEYS_ONLY) }),
  }));
  const without = new Set(reports.flatMap(({ device, overview }) => (overview?.state === null ? device : [])));
  return addresses.filter(({ name }) => !without.has(name));
}

export const noLocalDisk = (): ScsiprError =>
  new ScsiprError(
    'device-not-found',
    'This host has no disk or tape with persistent reservations.',
    'Log in to the storage, or rescan. `scsipr status --all` lists the local devices.',
  );

/** `--all`, for the commands that must not succeed on no disk at all. */
import type { DeviceAddress } from '../../device/address.ts';
import { ScsiprError } from '../../errors.ts';
import type { Run } from '../run/context.ts';

export const localDisks = async (run: Run): Promise<DeviceAddress[]> =>
  (await import('../../device/linux/local-devices.ts')).localDevices(run.devices.facts);

export const noLocalDisk = (): ScsiprError =>
  new ScsiprError(
    'device-not-found',
    'This host has no disk or tape with persistent reservations.',
    'Log in to the storage, or rescan. `scsipr status --all` lists the local devices.',
  );

import { Deadline, sleep } from '../../deadline.ts';
import { identityFor } from '../../device/login.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { ScsiprError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import type { Run } from '../run/context.ts';

/** Keeps the sessions open until a signal. Returns early, with the cause, if one of them ends. */
export async function holdUntilStopped(
  addresses: readonly DeviceAddress[],
  run: Run,
): Promise<ScsiprError | undefined> {
  const { devices, login, signal } = run;
  const losses = addresses
    .filter((address) => address.kind === 'iscsi')
    .map(async ({ url }) => {
      const link = await devices.pool.link(url, identityFor(login), login, new Deadline(run.timeoutMs));
      const cause = (await link.ended)?.message ?? '';
      return new ScsiprError(
        'connection-lost',
        `${cause} Most targets end the SPC-2 reservation with it.`,
        'Check with `scsipr holder`.',
      );
    });
  const stopped = async (): Promise<undefined> => {
    while (!signal.aborted) await sleep(1000 * LIMITS.seconds, signal);
  };
  return Promise.race([stopped(), ...losses]);
}

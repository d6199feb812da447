/** `join --wait`: reads the devices until they are all there. */
import { Deadline, sleep } from '../../deadline.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { notSupportedError } from '../../device/state/read-reply.ts';
import type { ErrorCode, ScsiprError } from '../../errors.ts';
import { isTargetAway } from '../../transport/iscsi/login-errors.ts';
import type { Run } from '../run/context.ts';
import { eachUnit, inParallel } from '../run/each-unit.ts';
import { KEYS_ONLY, readState } from '../run/read-state.ts';

const POLL_MS = 250;

/** What a disk gives while it, its paths or its target are still coming up. */
const NOT_YET: readonly ErrorCode[] = [
  'device-not-found',
  'cannot-open',
  'connection-failed',
  'connection-lost',
  'timeout',
  'not-ready',
  'busy',
  'unit-attention',
];

/** A wrong secret is not tried again and again. */
const mayPass = (error: ScsiprError): boolean => NOT_YET.includes(error.code) || isTargetAway(error);

/** It also ends when the time is up, or at a failure that waiting cannot mend. The change that follows reports those. */
export async function waitForDisks(addresses: readonly DeviceAddress[], run: Run, waitMs: number): Promise<void> {
  const patience = new Deadline(waitMs);
  // The stable identity is locked target by target in one order, which only the change itself keeps.
  const login = { ...run.login, isid: undefined, stable: false };
  for (let awaited = addresses; !patience.expired && !run.signal.aborted;) {
    const timeoutMs = Math.min(run.timeoutMs, patience.remaining);
    const reader: Run = { ...run, login, timeoutMs, progress: () => undefined, onFound: undefined };
    const failures = await inParallel(awaited, async (address) => {
      const reports = await eachUnit([address], reader, async (unit, deadline) => {
        const { supported } = await readState(reader, unit, deadline, KEYS_ONLY);
        return supported ? {} : { error: notSupportedError(unit.identity) };
      });
      return reports.flatMap(({ error }) => error ?? []);
    });
    awaited = awaited.filter((_, index) => failures[index]?.length);
    if (awaited.length === 0 || !failures.flat().every(mayPass)) return;
    await sleep(Math.min(POLL_MS, patience.remaining), run.signal);
    run.devices.forgetDisks();
  }
}

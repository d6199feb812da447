/** A target that has dropped its connections gets until the timeout to come back. */
import { pauseWithin, type Deadline } from '../../deadline.ts';
import { asScsiprError } from '../../errors.ts';
import { isTargetAway } from '../../transport/iscsi/login-errors.ts';

const PAUSE_MS = 200;

export function isOutage(caught: unknown): boolean {
  const error = asScsiprError(caught);
  return error.code === 'connection-lost' || error.code === 'connection-failed' || isTargetAway(error);
}

/** False if there is no time for another try. */
export const pauseForOutage = (deadline: Deadline, signal?: AbortSignal): Promise<boolean> =>
  pauseWithin(PAUSE_MS, deadline, signal);

/** For work that only reads. */
export async function outlastOutage<T>(work: () => Promise<T>, deadline: Deadline, signal?: AbortSignal): Promise<T> {
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (!isOutage(error) || !(await pauseForOutage(deadline, signal))) throw error;
    }
  }
}

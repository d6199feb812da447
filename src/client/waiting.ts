/** `--wait`, for a change. */
import type { Job, Work } from './job.ts';

/** Has a job start only once its devices are there, or the time is up. */
export function afterWaiting(job: Job, waitMs = 0): Pick<Job, 'load'> {
  return {
    async load(): Promise<Work> {
      const work = await job.load();
      if (waitMs === 0) return work;
      const { waitForDisks } = await import('../operations/inspect/wait-for-disks.ts');
      return {
        ...work,
        async execute(run, onListed) {
          await waitForDisks(job.addresses, run, waitMs);
          return work.execute(run, onListed);
        },
      };
    },
  };
}

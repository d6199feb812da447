/** `watch`, as a sequence of documents. */
import { documentOf, type Document } from '../output/document.ts';
import type { WatchDocument } from '../output/watch-document.ts';
import { command, READ_OPTIONS } from './job.ts';
import type { Runner } from './runner.ts';
import { withSecretDoubts } from './settings.ts';
import * as is from './values.ts';

export const WATCH = command(
  {
    interval: is.optional(is.seconds(0)),
    count: is.optional(is.wholeNumber(1, Number.MAX_SAFE_INTEGER)),
    all: is.flag,
    ...READ_OPTIONS,
  },
  ({ interval = 1000, count = Infinity, all }) => ({
    polls: true,
    all,
    schedule: { intervalMs: interval, polls: count },
  }),
);

/** Tells `emit` of each event, and ends with the error of the last polls, if any. */
export function watch(
  runner: Runner,
  job: ReturnType<typeof WATCH.prepare>,
  emit: (event: WatchDocument) => void,
): Promise<Document> {
  return runner.withDevices([job], async () => {
    const [{ watch }, { watchDocument }] = await Promise.all([
      import('../operations/inspect/watch.ts'),
      import('../output/watch-document.ts'),
    ]);
    return async (runFor) => {
      const error = await watch(job.all ? 'all' : job.addresses, runFor(job), job.schedule, (event) =>
        emit(watchDocument(event)),
      );
      return documentOf([], error ? withSecretDoubts(error, job.settings) : undefined);
    };
  });
}

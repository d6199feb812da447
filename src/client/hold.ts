/** `spc2 reserve`, which can go on to hold what it has made. */
import { documentOf, type Document } from '../output/document.ts';
import { throwawayIsid } from '../transport/iscsi/identity.ts';
import type { CHANGES } from './changes.ts';
import { documentsOf } from './job.ts';
import type { Runner } from './runner.ts';

/**
 * `onMade` hears how the reservation went. With `hold` it is then kept until a signal, or until the client closes, and
 * the result is that of its release. Otherwise the result is null.
 */
export async function spc2Reserve(
  runner: Runner,
  asked: ReturnType<typeof CHANGES.spc2Reserve.prepare>,
  onMade: (made: Document) => unknown,
): Promise<Document | null> {
  if (!asked.hold || !asked.changes) {
    await onMade(await runner.run(asked));
    return null;
  }
  // A nexus of its own leaves the stable identity free for the commands of the drill.
  const job = { ...asked, settings: { ...asked.settings, isid: asked.settings.isid ?? throwawayIsid() } };
  let made: Document | undefined;
  const ending = await runner.withDevices([job], async () => {
    const [work, { changeDevices }, { holdUntilStopped }, { spc2Release }] = await Promise.all([
      job.load(),
      import('../operations/change/change-devices.ts'),
      import('../operations/change/hold-session.ts'),
      import('../operations/change/plans/spc2.ts'),
    ]);
    return async (runFor, endTurn) => {
      const run = runFor(job);
      let { addresses } = job;
      const reports = await work.execute(run, (listed) => (addresses = listed));
      made = documentOf(documentsOf(reports, job.settings));
      await onMade(made);
      const held = addresses.filter((_, index) => reports[index] && !reports[index].error);
      if (made.ok) endTurn();
      const loss = made.ok ? await holdUntilStopped(held, run) : undefined;
      const released = loss
        ? []
        : await changeDevices(held, { ...run, signal: new AbortController().signal }, spc2Release(job));
      return documentOf(documentsOf(released, job.settings), loss);
    };
  });
  if (made) return ending;
  await onMade(ending);
  return null;
}

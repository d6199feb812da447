/** Runs jobs: decides when each may start, over which sessions, and what stops it. */
import { asScsiprError, usageError } from '../errors.ts';
import type { Run } from '../operations/run/context.ts';
import { documentOf, type Document } from '../output/document.ts';
import type { IscsiPool } from '../transport/iscsi/pool.ts';
import { documentsOf, type Job, type Needs } from './job.ts';
import { KeptSessions } from './kept-sessions.ts';
import { OpenRun, type UserInterface } from './open-run.ts';
import { Queue } from './queue.ts';
import { CLIENT_SETTINGS, loginOf, settingsOf, type Settings } from './settings.ts';
import { Stopping } from './stopping.ts';
import { parseOptions } from './values.ts';

/** What the runner's owner can do, or wants to hear. */
export interface Owner extends UserInterface {
  /** It makes many calls. So reads keep their sessions, and those that poll do not keep the identity from its changes. */
  readonly longLived?: boolean;
}

/** `endTurn` lets the next change start before this one has ended. It is then stopped when the client closes. */
export type Execute = (runFor: (job: Needs) => Run, endTurn: () => void) => Promise<Document>;

const hasUrls = ({ addresses }: Needs): boolean => addresses.some(({ kind }) => kind === 'iscsi');

/** A failure as its document. Only a mistake in the arguments is thrown. */
export function failureOf(caught: unknown): Document {
  const error = asScsiprError(caught);
  if (error.code === 'usage') throw error;
  return documentOf([], error);
}

export class Runner {
  readonly settings: Settings;
  private readonly closing = new Stopping([]);
  private readonly queue = new Queue();
  private readonly kept = new KeptSessions();
  private readonly underWay = new Set<Promise<unknown>>();

  constructor(
    options?: unknown,
    private readonly owner: Owner = {},
  ) {
    this.settings = settingsOf(parseOptions(CLIENT_SETTINGS, options));
  }

  refuseIfClosed(): void {
    if (this.closing.signal.aborted) throw usageError('The client is closed.', 'Make another with connect().');
  }

  run(job: Job): Promise<Document> {
    return this.withDevices([job], async () => {
      const work = await job.load();
      return async (runFor) => documentOf(documentsOf(await work.execute(runFor(job)), job.settings));
    });
  }

  /** Runs what `load` gives with all that the jobs need, and gives that back. Nothing is held yet while it loads. */
  async withDevices(jobs: readonly Needs[], load: () => Promise<Execute>): Promise<Document> {
    this.refuseIfClosed();
    const call = this.inTurn(jobs, load).catch(failureOf);
    this.underWay.add(call);
    try {
      return await call;
    } finally {
      this.underWay.delete(call);
    }
  }

  /** Stops the reads, lets the changes that were asked for end, and logs out. */
  async close(): Promise<void> {
    this.closing.stop();
    await Promise.allSettled(this.underWay);
    await this.kept.close();
  }

  private async inTurn(jobs: readonly Needs[], load: () => Promise<Execute>): Promise<Document> {
    const { longLived = false } = this.owner;
    const changes = jobs.some((job) => job.changes);
    const nameOnly = longLived && jobs.every(({ polls, probes }) => polls && !probes);
    const locks = !nameOnly && jobs.some((job) => hasUrls(job) && (job.stable || job.settings.isid));
    // The place is taken at once, so that changes run in the order of their calls.
    const place = changes || locks ? this.queue.enter() : null;
    const closing = this.closing.signal;
    const stopping = new Stopping(jobs.flatMap(({ settings }) => settings.signals ?? []));
    if (!changes) stopping.follow(closing);
    const { signal } = stopping;
    const endTurn = (): void => {
      stopping.follow(closing);
      place?.leave();
    };
    try {
      const execute = await load();
      await place?.reached(signal);
      const attempt = async (kept?: IscsiPool): Promise<Document> => {
        const open = new OpenRun(jobs, { ui: this.owner, signal, closing, kept, nameOnly });
        try {
          if (locks) await open.lock();
          return await execute(open.runFor, endTurn);
        } finally {
          await open.close();
          if (open.devices.pool.wanted) this.queue.giveWay();
        }
      };
      const [job] = jobs;
      const keeps = longLived && !place && job && jobs.length === 1 && !job.polls && hasUrls(job);
      return await (keeps ? this.kept.lend(job.addresses, loginOf(job.settings, false), attempt) : attempt());
    } finally {
      place?.leave();
      stopping.end();
    }
  }
}

import * as Args from '@oclif/core/args';
import { interrupted, ScsiprError } from '../../errors.ts';
import { dangerOf } from '../../operations/change/explain/consent.ts';
import { deviceDocument, documentOf, type DeviceDocument, type Document } from '../../output/document.ts';
import { ScsiprCommand } from '../shared/base.ts';
import { executeJob, type Job } from '../shared/device-command.ts';
import { consentFlags, expand, sessionFlags } from '../shared/flags.ts';
import { Session } from '../shared/session.ts';
import { readBatch, type BatchLine } from './lines.ts';

/** What a job must have the user's word for, in words that follow "this will". */
async function needOf({ change, settings, addresses }: Job): Promise<string | null> {
  if (!change || settings.yes || settings['dry-run']) return null;
  if (change.dangerous) return dangerOf(change.intent);
  if (!settings.expand) return null;
  const { expands } = await import('../../operations/change/change-expanded.ts');
  return expands(addresses) ? 'change every disk beneath a volume or behind a URL' : null;
}

/** A line that would stop for want of --yes must do so before the lines above it have run. */
async function checkConsent(lines: readonly BatchLine[]): Promise<void> {
  for (const { where, job } of lines) {
    const need = await needOf(job);
    if (need === null) continue;
    const message = `${where}: this will ${need}. It is not confirmed, so nothing was sent.`;
    throw new ScsiprError('not-confirmed', message, 'Add --yes to that line, or to `scsipr batch`.');
  }
}

export default class Batch extends ScsiprCommand {
  static override summary = 'Run one command a line, over one connection for each target.';
  static override description =
    'Every line is checked before anything is sent, and the first failure stops the rest. Flags given here apply to each line that does not have its own.';
  static override examples = ['scsipr batch steps.txt --dry-run', 'scsipr batch - < steps.txt'];
  static override args = {
    file: Args.string({ description: 'The commands. "-" is standard input.', required: true, ignoreStdin: true }),
  };
  static override flags = { ...sessionFlags, ...consentFlags, expand };

  async run(): Promise<Document> {
    const { args, flags } = await this.parse(Batch);
    const lines = await readBatch(args.file, flags, this.catalog);
    if (args.file === '-' || !this.terminal.interactive) await checkConsent(lines);
    const session = new Session(
      this.terminal,
      lines.some(({ job }) => job.settings.verbose),
    );
    session.catchSignals();
    try {
      const { devices, error } = await this.runLines(lines, session, flags['dry-run'], flags.json);
      const document = documentOf(devices, error);
      if (flags.json) this.terminal.json(document);
      else await this.terminal.text(documentOf([], error), null);
      return document;
    } finally {
      await session.devices.close();
    }
  }

  private async runLines(
    lines: readonly BatchLine[],
    session: Session,
    dryRun: boolean,
    quiet: boolean,
  ): Promise<{ devices: DeviceDocument[]; error?: ScsiprError }> {
    const devices: DeviceDocument[] = [];
    const rehearsal = dryRun ? new Map() : null;
    const stable = lines.some(({ job }) => job.change && !job.settings['dry-run']);
    for (const [index, { where, number, command, job }] of lines.entries()) {
      if (session.signal.aborted) return { devices, error: interrupted() };
      const run = session.runWith(job.settings, stable);
      const reports = await executeJob(job, { ...run, login: { ...run.login, stable }, batch: true, rehearsal });
      const results = reports.map((report) => ({ line: number, command, ...deviceDocument(report) }));
      devices.push(...results);
      const failed = results.some(({ ok }) => !ok);
      if (!quiet) {
        this.terminal.write('stdout', `${index > 0 ? '\n' : ''}Line ${number}: ${command}\n`);
        await this.terminal.text(documentOf(results), job.view);
        if (failed) this.terminal.trace(`Stopped at ${where}. Commands not run: ${lines.length - index - 1}.`);
      }
      if (failed) break;
    }
    return { devices };
  }
}

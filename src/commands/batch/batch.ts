import * as Args from '@oclif/core/args';
import { batch, batchSettings } from '../../client/batch.ts';
import { documentOf, type Document } from '../../output/document.ts';
import { ClientCommand } from '../shared/client-command.ts';
import { consentFlags, expand, sessionFlags } from '../shared/flags.ts';
import { readBatch, type FileLine } from './lines.ts';

export default class Batch extends ClientCommand {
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
    const { terminal } = this;
    const runner = this.newRunner();
    const { options, spell } = this.callOf({ args: {}, flags });
    const settings = batchSettings(runner, options, spell);
    const lines = await readBatch(args.file, settings, this.catalog);
    const printLine = async (
      { where, number, command, view }: FileLine,
      result: Document,
      index: number,
    ): Promise<void> => {
      terminal.write('stdout', `${index > 0 ? '\n' : ''}Line ${number}: ${command}\n`);
      await terminal.text(result, view);
      if (!result.ok) terminal.trace(`Stopped at ${where}. Commands not run: ${lines.length - index - 1}.`);
    };
    this.catchSignals();
    const document = await batch(runner, lines, {
      dryRun: settings.dryRun,
      canAsk: args.file !== '-' && terminal.interactive,
      onLine: flags.json ? undefined : printLine,
    });
    if (flags.json) terminal.json(document);
    else await terminal.text({ ...documentOf([]), error: document.error }, null);
    return document;
  }
}

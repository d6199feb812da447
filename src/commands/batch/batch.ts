import * as Args from '@oclif/core/args';
import { batch, batchSettings } from '../../client/batch.ts';
import type { Document } from '../../output/document.ts';
import { BatchPrinter } from '../../output/text/batch.ts';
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
    const runner = this.newRunner(() => printer.flush());
    const { options, spell } = this.callOf({ args: {}, flags });
    const settings = batchSettings(runner, options, spell);
    const lines = (await readBatch(args.file, settings, this.catalog)).map((line): FileLine => {
      const { quiet, verbose } = line.verbosity;
      return {
        ...line,
        verbosity: { quiet: quiet || flags.quiet === true, verbose: verbose || flags.verbose === true },
      };
    });
    const printer: BatchPrinter = new BatchPrinter(terminal, lines);
    const printLine = async ({ where, number }: FileLine, result: Document, index: number): Promise<void> => {
      await printer.add(number, result);
      if (result.ok) return;
      await printer.flush();
      terminal.trace(`Stopped at ${where}. Commands not run: ${lines.length - index - 1}.`);
    };
    this.catchSignals();
    const document = await batch(runner, lines, {
      dryRun: settings.dryRun,
      canAsk: args.file !== '-' && terminal.interactive,
      onLine: flags.json ? undefined : printLine,
    }).finally(() => printer.flush());
    if (flags.json) terminal.json(document);
    else await printer.close(document, flags.quiet);
    return document;
  }
}

import * as Flags from '@oclif/core/flags';
import { watch, WATCH } from '../client/watch.ts';
import type { Document } from '../output/document.ts';
import { WatchPrinter } from '../output/text/watch.ts';
import { ClientCommand } from './shared/client-command.ts';
import { deviceArgs, deviceFlags, numberFlag, secondsFlag } from './shared/flags.ts';

export default class Watch extends ClientCommand {
  static override summary = 'Print a line for each change, until interrupted.';
  static override description =
    'It carries on when a target goes away and comes back. With --json, each line is a JSON document.';
  static override examples = ['scsipr watch /dev/mapper/mpatha --interval 0.5'];
  static override args = deviceArgs;
  static override flags = {
    interval: secondsFlag({ summary: 'Wait this long between polls. The default is 1.' }),
    count: numberFlag({ summary: 'Stop after this many polls.' }),
    all: Flags.boolean({ summary: 'Watch every local disk and tape that has persistent reservations.' }),
    ...deviceFlags,
  };

  async run(): Promise<Document> {
    const parsed = await this.parse(Watch);
    const { flags } = parsed;
    const runner = this.newRunner();
    const job = WATCH.prepare(this.callOf(parsed), runner.settings);
    await this.catalog.tuneV8('idle');
    this.catchSignals();
    this.terminal.onClosed = this.stop;
    const printer = new WatchPrinter((text) => this.terminal.write('stdout', text), this.verbosity);
    const ending = await watch(runner, job, flags.json ? (event) => this.terminal.jsonLine(event) : printer.add);
    printer.flush();
    if (!flags.json) await this.terminal.text(ending, null);
    return ending;
  }
}

import { watch } from '../operations/inspect/watch.ts';
import { documentOf, type Document } from '../output/document.ts';
import { watchDocument, watchLine } from '../output/watch-line.ts';
import { tuneV8 } from '../tune-v8.ts';
import { ScsiprCommand } from './shared/base.ts';
import { addressesIn, checkCredentials } from './shared/device-command.ts';
import { deviceArgs, deviceFlags, numberFlag, secondsFlag } from './shared/flags.ts';
import { Session, withSecretDoubts } from './shared/session.ts';

export default class Watch extends ScsiprCommand {
  static override summary = 'Print a line for each change, until interrupted.';
  static override description =
    'It carries on when a target goes away and comes back. With --json, each line is a JSON document.';
  static override examples = ['scsipr watch /dev/mapper/mpatha --interval 0.5'];
  static override args = deviceArgs;
  static override flags = {
    interval: secondsFlag({ summary: 'Wait this long between polls. The default is 1.' }),
    count: numberFlag('N', 1, Number.MAX_SAFE_INTEGER)({ summary: 'Stop after this many polls.' }),
    ...deviceFlags,
  };

  async run(): Promise<Document> {
    const parsed = await this.parse(Watch);
    const { flags } = parsed;
    const addresses = addressesIn(parsed);
    checkCredentials(addresses, flags);
    tuneV8('idle');
    const session = new Session(this.terminal, flags.verbose);
    session.catchSignals();
    this.terminal.onClosed = session.stop;
    const schedule = { intervalMs: flags.interval ?? 1000, polls: flags.count ?? Infinity };
    const error = await watch(addresses, session.runWith(flags, false), schedule, (event) => {
      const document = watchDocument(event);
      if (flags.json) this.terminal.jsonLine(document);
      else this.terminal.write('stdout', `${watchLine(document)}\n`);
    });
    await session.devices.close();
    const ending = documentOf([], error ? withSecretDoubts(error, flags) : undefined);
    if (!flags.json) await this.terminal.text(ending, null);
    return ending;
  }
}

import * as Flags from '@oclif/core/flags';
import { optional, parseOptions, wholeNumber } from '../client/values.ts';
import { LIMITS } from '../limits.ts';
import { documentOf, type Document } from '../output/document.ts';
import { SCENARIOS } from '../target/scenarios.ts';
import { serve } from '../target/server.ts';
import { ScsiprCommand } from './shared/base.ts';
import { numberFlag } from './shared/flags.ts';

const NUMBERS = { port: optional(wholeNumber(0, 0xffff)), luns: optional(wholeNumber(1, LIMITS.devices)) };

export default class Serve extends ScsiprCommand {
  static override summary = 'Run a practice iSCSI target on 127.0.0.1, for drills and tests.';
  static override description =
    'Its first line is the URL of its first LUN, and its second the same LUN through the other target port. It keeps nothing when it stops.';
  static override examples = ['scsipr serve --scenario stuck', 'scsipr serve --port 3260 --luns 4'];
  static override flags = {
    port: numberFlag({ summary: 'The TCP port of the first target port. By default, any free one.' }),
    scenario: Flags.option({
      summary: 'The state to start in.',
      options: ['empty', 'stuck', 'spc2'] as const,
      default: 'empty' as const,
    })(),
    luns: numberFlag({ summary: 'How many disks. The default is 1.' }),
  };

  async run(): Promise<Document> {
    const { scenario, ...numbers } = (await this.parse(Serve)).flags;
    const { port = 0, luns = 1 } = parseOptions(NUMBERS, numbers, (name) => `--${name}`);
    const stopped = new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));
    const target = await serve({ port, luns, state: SCENARIOS[scenario] });
    this.terminal.write('stdout', target.urls.map((url) => `${url}\n`).join(''));
    if (process.stderr.isTTY) this.terminal.trace('The practice target is running. Ctrl-C stops it.');
    await stopped;
    target.close();
    return documentOf([]);
  }
}

import * as Args from '@oclif/core/args';
import * as Flags from '@oclif/core/flags';
import type { ValidateOptions } from '../client/options.ts';
import { validate } from '../client/validate.ts';
import type { Document } from '../output/document.ts';
import { testLine, validateView } from '../output/text/validate.ts';
import { ClientCommand } from './shared/client-command.ts';
import { consentFlags, sessionFlags } from './shared/flags.ts';

export default class Validate extends ClientCommand {
  static override summary = 'Test whether an unused disk is fit for fencing.';
  static override description =
    'It plays two hosts against the disk, changes no data, and leaves the disk free. It asks first; off a terminal it needs --yes. It exits 0 if the disk is fit, and 36 if it is not or is in use.';
  static override examples = ['scsipr validate /dev/mapper/mpatha --write', 'scsipr validate /dev/sdb /dev/sdc --yes'];
  static override args = {
    device: Args.string({
      description: 'A multipath map, an iscsi:// URL, or two devices that lead to one disk',
      multiple: true,
      ignoreStdin: true,
    }),
  };
  static override flags = {
    write: Flags.boolean({ summary: "Test writes too, by writing one block's own bytes back to it." }),
    'peer-initiator-name': Flags.string({
      helpValue: 'IQN',
      summary: 'Log the second host in to a URL under this name.',
    }),
    ...sessionFlags,
    yes: consentFlags.yes,
  };

  async run(): Promise<Document> {
    const parsed = await this.parse(Validate);
    const { json, quiet } = parsed.flags;
    const onTest: ValidateOptions['onTest'] = (test) => {
      if (!json && (!quiet || test.result === 'fail')) this.terminal.write('stdout', `${testLine(test)}\n`);
    };
    const runner = this.newRunner();
    const job = validate.prepare(this.callOf(parsed, { onTest }), runner.settings);
    this.catchSignals();
    return this.print(await runner.run(job), validateView);
  }
}

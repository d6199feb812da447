import * as Flags from '@oclif/core/flags';
import { CHANGES } from '../../client/changes.ts';
import { ChangeCommand } from '../shared/change-command.ts';
import { changeFlags } from '../shared/flags.ts';

export default class Spc2Release extends ChangeCommand {
  static override summary = 'Release an SPC-2 reservation, and check that it is gone.';
  static override description =
    "Run it on the holder's host, through the path that holds it. `scsipr holder` finds that host.";
  static override examples = ['scsipr spc2 release /dev/sg3'];
  static override flags = {
    ten: Flags.boolean({ summary: 'Send RELEASE(10), not RELEASE(6).' }),
    ...changeFlags,
  };

  protected readonly method = CHANGES.spc2Release;
}

import { CHANGES } from '../client/changes.ts';
import { ChangeCommand } from './shared/change-command.ts';
import { changeFlags, keyFlag } from './shared/flags.ts';

export default class Clear extends ChangeCommand {
  static override summary = 'Remove the reservation and every registration.';
  static override description =
    'Afterwards any host may write, a fenced one too. It shows what will be lost and asks; off a terminal it needs --yes.';
  static override examples = ['scsipr clear /dev/sdb --dry-run', 'scsipr clear /dev/sdb --yes'];
  static override flags = {
    key: keyFlag({
      char: 'k',
      summary: 'Your own key. Without it, a temporary one is registered if this path has none.',
    }),
    ...changeFlags,
  };

  protected readonly method = CHANGES.clear;
}

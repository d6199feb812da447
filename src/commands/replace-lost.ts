import { CHANGES } from '../client/changes.ts';
import { ChangeCommand } from './shared/change-command.ts';
import { aptpl, changeFlags, ownKey, typeFlag, TYPES } from './shared/flags.ts';

export default class ReplaceLost extends ChangeCommand {
  static override summary = 'Start again on a device that reports its reservations lost.';
  static override description = 'Stop every host that uses the device first. It asks; off a terminal it needs --yes.';
  static override examples = ['scsipr replace-lost /dev/sdb --key a1 --type wero'];
  static override flags = {
    key: ownKey,
    type: typeFlag({ summary: `${TYPES}.`, required: true }),
    aptpl,
    ...changeFlags,
  };

  protected readonly method = CHANGES.replaceLost;
}

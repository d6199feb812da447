import { CHANGES } from '../client/changes.ts';
import { ChangeCommand } from './shared/change-command.ts';
import { changeFlags, element, ownKey, typeFlag, TYPES } from './shared/flags.ts';

export default class Reserve extends ChangeCommand {
  static override summary = 'Reserve the device under a registered key.';
  static override description = 'Register first. To do both in one step, use join or takeover.';
  static override examples = ['scsipr reserve /dev/sdb --key a1 --type write-exclusive-registrants-only'];
  static override flags = {
    key: ownKey,
    type: typeFlag({ summary: `${TYPES}.`, required: true }),
    element,
    ...changeFlags,
  };

  protected readonly method = CHANGES.reserve;
}

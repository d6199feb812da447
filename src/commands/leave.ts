import { CHANGES } from '../client/changes.ts';
import { ChangeCommand } from './shared/change-command.ts';
import { changeFlags, keyFlag, ownKey } from './shared/flags.ts';

export default class Leave extends ChangeCommand {
  static override summary = 'Unregister, and first hand over what this host holds.';
  static override description = 'The disk stays shut while another host is registered. The last to leave frees it.';
  static override examples = ['scsipr leave /dev/mapper/mpatha /dev/mapper/mpathb --key a1'];
  static override flags = {
    key: ownKey,
    to: keyFlag({ summary: 'The key of the host that gets the reservation. By default, the lowest.' }),
    ...changeFlags,
  };

  protected readonly method = CHANGES.leave;
}

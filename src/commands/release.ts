import { CHANGES } from '../client/changes.ts';
import { ChangeCommand } from './shared/change-command.ts';
import { changeFlags, element, ownKey, typeFlag } from './shared/flags.ts';

export default class Release extends ChangeCommand {
  static override summary = 'Release the reservation, and stay registered.';
  static override description = 'Only the holder can. A release by anyone else does nothing, and exits 14.';
  static override examples = ['scsipr release /dev/sdb --key a1'];
  static override flags = {
    key: ownKey,
    type: typeFlag({ summary: 'The type to release. By default, the one held.' }),
    element,
    ...changeFlags,
  };

  protected readonly method = CHANGES.release;
}

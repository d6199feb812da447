import * as Flags from '@oclif/core/flags';
import { CHANGES } from '../client/changes.ts';
import { ChangeCommand } from './shared/change-command.ts';
import { changeFlags, keyFlag } from './shared/flags.ts';

export default class Unregister extends ChangeCommand {
  static override summary = "Remove this host's registration.";
  static override description =
    'If it holds the reservation, that is released with it. On a multipath map, every path is unregistered.';
  static override examples = [
    'scsipr unregister /dev/mapper/mpatha --key a1',
    'scsipr unregister /dev/sdb --ignore-existing',
  ];
  static override flags = {
    key: keyFlag({ char: 'k', summary: 'Your own key.', exclusive: ['ignore-existing'] }),
    'ignore-existing': Flags.boolean({ summary: 'Remove whatever key this path has.' }),
    ...changeFlags,
  };

  protected readonly method = CHANGES.unregister;
}

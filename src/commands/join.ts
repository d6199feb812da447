import { CHANGES } from '../client/changes.ts';
import { ChangeCommand } from './shared/change-command.ts';
import { aptpl, changeFlags, ownKey, secondsFlag, typeFlag, TYPES } from './shared/flags.ts';

export default class Join extends ChangeCommand {
  static override summary = 'Register on every path, and reserve if nothing is reserved.';
  static override description = 'It is safe to repeat, and for several hosts to run at once.';
  static override examples = ['scsipr join /dev/mapper/mpatha /dev/mapper/mpathb --key a1'];
  static override flags = {
    key: ownKey,
    type: typeFlag({ summary: `${TYPES}. The default is 5.` }),
    aptpl,
    wait: secondsFlag({ summary: 'Wait this long for disks that are not there yet, as at boot.' }),
    ...changeFlags,
  };

  protected readonly method = CHANGES.join;
}

import * as Flags from '@oclif/core/flags';
import { CHANGES } from '../client/changes.ts';
import { ChangeCommand } from './shared/change-command.ts';
import { changeFlags, element, keyFlag, ownKey, typeFlag } from './shared/flags.ts';

export default class Preempt extends ChangeCommand {
  static override summary = 'Remove a key, and take its reservation if it has one.';
  static override description = 'To shut a host out and prove it, use fence.';
  static override examples = ['scsipr preempt /dev/sdb --key b1 --victim a1 --abort'];
  static override flags = {
    key: ownKey,
    victim: keyFlag({
      summary: 'The key to remove. 0 is every other registrant of a type 7 or 8 reservation.',
      required: true,
    }),
    type: typeFlag({ summary: 'The type of the reservation that is taken. By default, the one held.' }),
    abort: Flags.boolean({ summary: "Abort the victim's queued commands too (PREEMPT AND ABORT)." }),
    element,
    ...changeFlags,
  };

  protected readonly method = CHANGES.preempt;
}

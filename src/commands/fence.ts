import * as Flags from '@oclif/core/flags';
import { CHANGES } from '../client/changes.ts';
import { ChangeCommand } from './shared/change-command.ts';
import { changeFlags, ownKey, typeFlag } from './shared/flags.ts';
import { victimFlags } from './shared/victim-flags.ts';

export default class Fence extends ChangeCommand {
  static override summary = "Remove a host's key, abort its I/O, and prove that it is shut out.";
  static override description =
    "It succeeds only if the victim's key is gone from every device and a reservation is in place. Through a kernel path it never registers the caller, so a fenced node cannot fence back.";
  static override examples = ['scsipr fence /dev/mapper/mpatha /dev/mapper/mpathb --key a1 --victim b1'];
  static override flags = {
    key: ownKey,
    ...victimFlags,
    type: typeFlag({ summary: 'The type to reserve if nothing is reserved. The default is 5.' }),
    'allow-no-abort': Flags.boolean({ summary: 'Accept a plain PREEMPT where the device has no PREEMPT AND ABORT.' }),
    strict: Flags.boolean({
      summary: "Fail if the victim's key is not registered (36), or its host can still write under another (14).",
    }),
    ...changeFlags,
  };

  protected readonly method = CHANGES.fence;
}

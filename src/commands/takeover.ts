import * as Flags from '@oclif/core/flags';
import { CHANGES } from '../client/changes.ts';
import { ChangeCommand } from './shared/change-command.ts';
import { aptpl, changeFlags, keyFlag, ownKey, typeFlag, TYPES } from './shared/flags.ts';

export default class Takeover extends ChangeCommand {
  static override summary = 'Make this host the holder, from any state.';
  static override description =
    'Of two hosts that race with the same --expect-holder, exactly one wins. Without --expect-holder it asks; off a terminal it needs --yes.';
  static override examples = ['scsipr takeover /dev/mapper/mpatha --key b1 --type wero --expect-holder a1'];
  static override flags = {
    key: ownKey,
    type: typeFlag({ summary: `${TYPES}.`, required: true }),
    'expect-holder': keyFlag({
      summary: 'Change nothing if a key other than this one holds it. 0 expects it to be free.',
    }),
    abort: Flags.boolean({ summary: "Abort the old holder's queued commands too (PREEMPT AND ABORT)." }),
    aptpl,
    ...changeFlags,
  };

  protected readonly method = CHANGES.takeover;
}

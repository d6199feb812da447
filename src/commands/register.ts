import * as Flags from '@oclif/core/flags';
import { CHANGES } from '../client/changes.ts';
import { ChangeCommand } from './shared/change-command.ts';
import { aptpl, changeFlags, keyFlag, transportIdFlag } from './shared/flags.ts';

export default class Register extends ChangeCommand {
  static override summary = 'Register a key, or change it.';
  static override description =
    "On a multipath map, every live path is registered. Through a URL, the registration belongs to scsipr's own iSCSI nexus and gives the kernel no access.";
  static override examples = [
    'scsipr register /dev/mapper/mpatha --key a1',
    'scsipr register /dev/sdb --key a2 --old-key a1 --aptpl',
  ];
  static override flags = {
    key: keyFlag({ char: 'k', summary: 'The key to register, in hexadecimal or as ascii:TEXT.', required: true }),
    'old-key': keyFlag({ summary: 'The key that this path has now.', exclusive: ['ignore-existing'] }),
    'ignore-existing': Flags.boolean({ summary: 'Replace whatever key this path has.' }),
    aptpl,
    'all-target-ports': Flags.boolean({ summary: 'Register this initiator on every target port (ALL_TG_PT).' }),
    'transport-id': transportIdFlag({
      summary: 'Register this initiator too (SPEC_I_PT). Also file=PATH, or "-".',
      multiple: true,
    }),
    ...changeFlags,
  };

  protected readonly method = CHANGES.register;
}

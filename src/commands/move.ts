import * as Flags from '@oclif/core/flags';
import { CHANGES } from '../client/changes.ts';
import { ChangeCommand } from './shared/change-command.ts';
import { aptpl, changeFlags, keyFlag, numberFlag, ownKey, transportIdFlag } from './shared/flags.ts';

export default class Move extends ChangeCommand {
  static override summary = 'Register another initiator and hand it the reservation (REGISTER AND MOVE).';
  static override description =
    'Only the holder can, and not under type 7 or 8. The device does not check that the destination exists, so give it exactly, with its ISID. `scsipr handover` finds it by its key.';
  static override examples = [
    'scsipr move /dev/sdb --key a1 --new-key b1 --to iqn.2026-01.org.example:host-b,i,0x00023d000001',
  ];
  static override flags = {
    key: ownKey,
    'new-key': keyFlag({ summary: 'The key that the destination gets.', required: true }),
    to: transportIdFlag({ summary: 'The destination, as full-status prints it.', required: true }),
    'target-port': numberFlag({
      summary: "The destination's relative target port. By default, where it is registered, or else this path's.",
    }),
    unregister: Flags.boolean({ summary: 'Unregister this path afterwards.' }),
    aptpl,
    ...changeFlags,
  };

  protected readonly method = CHANGES.move;
}

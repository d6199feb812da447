import { CHANGES } from '../client/changes.ts';
import { ChangeCommand } from './shared/change-command.ts';
import { changeFlags, keyFlag, ownKey } from './shared/flags.ts';

export default class Handover extends ChangeCommand {
  static override summary = 'Give the reservation to another registered host.';
  static override description =
    'Run it on the holder. The type and every registration stay, and the disk is never open to other hosts.';
  static override examples = ['scsipr handover /dev/mapper/mpatha --key a1 --to b1'];
  static override flags = {
    key: ownKey,
    to: keyFlag({ summary: 'The key of the host that gets the reservation.', required: true }),
    ...changeFlags,
  };

  protected readonly method = CHANGES.handover;
}

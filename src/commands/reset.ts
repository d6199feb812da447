import { CHANGES } from '../client/changes.ts';
import { ChangeCommand } from './shared/change-command.ts';
import { changeFlags } from './shared/flags.ts';

export default class Reset extends ChangeCommand {
  static override summary = 'Reset the unit: the last resort against an SPC-2 reservation.';
  static override description =
    "It aborts every host's I/O, and a tape may rewind. It never resets a target or a bus, and leaves persistent reservations alone. It asks; off a terminal it needs --yes.";
  static override examples = ['scsipr reset /dev/sg3'];
  static override flags = changeFlags;

  protected readonly method = CHANGES.reset;
}

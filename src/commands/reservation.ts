import { READS } from '../client/reads.ts';
import { ReadCommand } from './shared/read-command.ts';

export default class Reservation extends ReadCommand {
  static override summary = 'Show the reservation (READ RESERVATION).';
  static override examples = [
    'scsipr reservation /dev/sdb',
    'scsipr reservation iscsi://192.0.2.10/iqn.2003-01.org.example:store/1 --hex',
  ];

  protected readonly method = READS.reservation;
}

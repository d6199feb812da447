import { READS } from '../client/reads.ts';
import { ReadCommand } from './shared/read-command.ts';

export default class Capabilities extends ReadCommand {
  static override summary = 'Show the supported features and types (REPORT CAPABILITIES).';
  static override examples = [
    'scsipr capabilities /dev/sdb',
    'scsipr capabilities iscsi://192.0.2.10/iqn.2003-01.org.example:store/1 --hex',
  ];

  protected readonly method = READS.capabilities;
}

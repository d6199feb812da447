import { READS } from '../client/reads.ts';
import { ReadCommand } from './shared/read-command.ts';

export default class Keys extends ReadCommand {
  static override summary = 'List the registered keys (READ KEYS).';
  static override examples = [
    'scsipr keys /dev/sdb',
    'scsipr keys iscsi://192.0.2.10/iqn.2003-01.org.example:store/1 --hex',
  ];

  protected readonly method = READS.keys;
}

import { READS } from '../client/reads.ts';
import { ReadCommand } from './shared/read-command.ts';

export default class FullStatus extends ReadCommand {
  static override summary = 'List each key with its initiator and port (READ FULL STATUS).';
  static override examples = [
    'scsipr full-status /dev/sdb',
    'scsipr full-status iscsi://192.0.2.10/iqn.2003-01.org.example:store/1 --hex',
  ];

  static override flags = Object.fromEntries(
    Object.entries(ReadCommand.flags).filter(([name]) => name !== 'no-full-status'),
  ) as typeof ReadCommand.flags;

  protected readonly method = READS.fullStatus;
}

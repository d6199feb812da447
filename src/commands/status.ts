import * as Flags from '@oclif/core/flags';
import { READS } from '../client/reads.ts';
import { statusView } from '../output/text/status.ts';
import type { View } from '../output/text/view.ts';
import type { Parsed } from './shared/client-command.ts';
import { DeviceCommand } from './shared/device-command.ts';
import { deviceFlags } from './shared/flags.ts';
import { hostFlags, hostsViewOr } from './shared/host-flags.ts';

export default class Status extends DeviceCommand {
  static override summary = 'Show who holds a device, who is registered, and who may read and write.';
  static override description =
    'It changes nothing. A URL without a LUN means every LUN, and one without a target every target.';
  static override examples = [
    'scsipr status /dev/mapper/mpatha',
    'scsipr status --all',
    'scsipr status /dev/mapper/mpatha --hosts node1,node2',
    'scsipr status iscsi://192.0.2.10 --json',
  ];
  static override flags = {
    all: Flags.boolean({ summary: 'Show every local disk and tape, with its paths grouped.' }),
    ...hostFlags,
    ...deviceFlags,
  };

  protected readonly method = READS.status;

  protected view(flags: Parsed['flags']): Promise<View> {
    return hostsViewOr(statusView, flags);
  }
}

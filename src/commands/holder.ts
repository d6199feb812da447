import * as Flags from '@oclif/core/flags';
import { READS } from '../client/reads.ts';
import { holderView } from '../output/text/status.ts';
import type { View } from '../output/text/view.ts';
import type { Parsed } from './shared/client-command.ts';
import { DeviceCommand } from './shared/device-command.ts';
import { deviceFlags } from './shared/flags.ts';
import { hostFlags, hostsViewOr } from './shared/host-flags.ts';

export default class Holder extends DeviceCommand {
  static override summary = 'Show who holds a device, on what evidence, and how to get it back.';
  static override description = 'It finds legacy SPC-2 reservations too, and changes nothing.';
  static override examples = [
    'scsipr holder /dev/sg3',
    'scsipr holder serial:HU1234ABCD --hosts backup-6,backup-7 --sudo',
  ];
  static override flags = {
    all: Flags.boolean({ summary: 'Show every local disk and tape, with its paths grouped.' }),
    ...hostFlags,
    ...deviceFlags,
  };

  protected readonly method = READS.holder;

  protected view(flags: Parsed['flags']): Promise<View> {
    return hostsViewOr(holderView, flags);
  }
}

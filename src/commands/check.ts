import * as Flags from '@oclif/core/flags';
import { READS } from '../client/reads.ts';
import { checkView } from '../output/text/check.ts';
import type { View } from '../output/text/view.ts';
import { DeviceCommand } from './shared/device-command.ts';
import { deviceFlags, keyFlag, secondsFlag, typeFlag, valueFlag } from './shared/flags.ts';
import { hostFlags } from './shared/host-flags.ts';

export default class Check extends DeviceCommand {
  static override summary = 'Exit 0 if the state is as you say, and 36 if not.';
  static override description = 'Every condition must hold on every device. One that cannot be told counts as failed.';
  static override examples = [
    'scsipr check /dev/mapper/mpatha --registered a1 --all-paths',
    'scsipr check /dev/mapper/mpatha --not-registered b1 --type wero --wait 30',
    'scsipr check --all --only a1 --only b1',
    'scsipr check --same-as before.json',
  ];
  static override flags = {
    registered: keyFlag({ summary: 'This key is registered.', multiple: true }),
    'not-registered': keyFlag({ summary: 'This key is not registered.', multiple: true }),
    only: keyFlag({ summary: 'No key is registered but those that are given with this flag.', multiple: true }),
    holder: keyFlag({ summary: 'This key holds the reservation. Under type 7 or 8, every registered key does.' }),
    type: typeFlag({ summary: 'A reservation of this type is in place.' }),
    free: Flags.boolean({ summary: 'There is no reservation and no registration.' }),
    'all-paths': Flags.boolean({ summary: 'Every local path is registered, with a --registered key if any is given.' }),
    writable: Flags.boolean({ summary: 'This host may write through every live path.' }),
    aptpl: Flags.boolean({ summary: 'APTPL is on, so that registrations outlive a power loss.', allowNo: true }),
    'same-as': valueFlag('FILE')({
      summary: "Each disk of this saved `status --json` is there, and as it was. Without DEVICE, the file's are read.",
    }),
    all: Flags.boolean({ summary: 'Check every local disk and tape that has persistent reservations.' }),
    wait: secondsFlag({ summary: 'Poll for this long until the conditions hold.' }),
    ...hostFlags,
    ...deviceFlags,
  };

  protected readonly method = READS.check;

  protected view(): View {
    return checkView;
  }
}

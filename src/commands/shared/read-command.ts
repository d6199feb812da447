import * as Flags from '@oclif/core/flags';
import { hexView, readingView } from '../../output/text/reading.ts';
import type { View } from '../../output/text/view.ts';
import type { Parsed } from './client-command.ts';
import { DeviceCommand } from './device-command.ts';
import { deviceFlags } from './flags.ts';

/** One service action of PERSISTENT RESERVE IN. */
export abstract class ReadCommand extends DeviceCommand {
  static override flags = {
    hex: Flags.boolean({ summary: "Print the reply's bytes, which `scsipr decode` reads." }),
    ...deviceFlags,
  };

  protected view({ hex }: Parsed['flags']): View {
    return hex ? hexView : readingView;
  }
}

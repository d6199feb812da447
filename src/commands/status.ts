import * as Flags from '@oclif/core/flags';
import type { Call } from '../client/job.ts';
import { READS } from '../client/reads.ts';
import { usageError } from '../errors.ts';
import type { Document } from '../output/document.ts';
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
    prometheus: Flags.boolean({ summary: "Print metrics for node_exporter's textfile collector." }),
    ...hostFlags,
    ...deviceFlags,
  };

  protected readonly method = READS.status;

  private printsMetrics = false;

  protected override callOf({ args, flags: { prometheus, ...flags } }: Parsed): Call {
    if (prometheus && flags.json)
      throw usageError('--prometheus and --json contradict each other.', 'Give one of them.');
    this.printsMetrics = prometheus === true;
    return super.callOf({ args, flags });
  }

  /** Errors and warnings go to standard error as ever. */
  protected override async print(document: Document, view: View | null): Promise<Document> {
    if (!this.printsMetrics) return super.print(document, view);
    this.terminal.write('stdout', (await import('../output/prometheus.ts')).prometheusText(document.devices));
    return super.print(document, null);
  }

  protected view(flags: Parsed['flags']): Promise<View> {
    return hostsViewOr(statusView, flags);
  }
}

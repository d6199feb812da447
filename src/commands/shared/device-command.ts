import { isSingle, parseDevice, type DeviceAddress } from '../../device/address.ts';
import { tooManyDevices } from '../../device/luns.ts';
import { usageError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import type { Change } from '../../operations/change/plan.ts';
import type { Report } from '../../operations/run/report.ts';
import type { Run } from '../../operations/run/context.ts';
import { deviceDocument, documentOf, type Document } from '../../output/document.ts';
import type { View } from '../../output/text/view.ts';
import { credentialsFor } from '../../transport/iscsi/credentials.ts';
import { ScsiprCommand } from './base.ts';
import { deviceArgs } from './flags.ts';
import { secretsIn, Session, withSecretDoubts, type Settings } from './session.ts';

export type JobSettings = Settings & { readonly expand?: boolean };

/** A command that has been checked whole and has sent nothing yet. `batch` collects these before it runs any. */
export interface Job {
  readonly settings: JobSettings;
  readonly addresses: readonly DeviceAddress[];
  readonly change?: Change;
  readonly view: View;
  /** Hears the devices that --expand puts in place of `addresses`. */
  readonly onListed?: (addresses: readonly DeviceAddress[]) => void;
  execute(run: Run): Promise<Report[]>;
}

export interface Parsed {
  readonly args: { readonly device?: string[] };
  readonly flags: JobSettings & { readonly 'devices-from'?: DeviceAddress[] };
}

export function addressesIn({ args, flags }: Parsed): DeviceAddress[] {
  const [named, listed] = [args.device ?? [], flags['devices-from'] ?? []];
  if (named.length + listed.length > LIMITS.devices) throw tooManyDevices();
  const addresses = [...named.map((text, index) => parseDevice(text, index + 1)), ...listed];
  if (addresses.length === 0)
    throw usageError(
      'No device was given.',
      'Name one, such as /dev/sdb or iscsi://host/target/1. `scsipr status --all` lists the local ones.',
    );
  return addresses;
}

/** Finds half a pair of credentials before any device is tried. */
export function checkCredentials(addresses: readonly DeviceAddress[], settings: Settings): void {
  const secrets = secretsIn(settings);
  for (const address of addresses) if (address.kind === 'iscsi') credentialsFor(address.url, secrets, process.env);
}

/** The checks that need all of a job's settings, of which a batch can give some. */
export function checkJob({ addresses, change, settings }: Job): void {
  const wide = change && !settings.expand ? addresses.findIndex((address) => !isSingle(address)) : -1;
  if (wide >= 0)
    throw usageError(
      `The URL of device ${wide + 1} names no single LUN, and a change never expands a URL unasked.`,
      'End the URL with /target/lun, or add --expand to change every disk behind it. `scsipr status` lists them.',
    );
  checkCredentials(addresses, settings);
}

export async function changeJob(parsed: Parsed, change: Change): Promise<Job> {
  const addresses = addressesIn(parsed);
  const [{ changeDevices }, { changeView }] = await Promise.all([
    import('../../operations/change/change-devices.ts'),
    import('../../output/text/change.ts'),
  ]);
  return {
    settings: parsed.flags,
    addresses,
    change,
    view: changeView,
    execute: (run) => changeDevices(addresses, run, change),
  };
}

async function reportsOf(job: Job, run: Run): Promise<Report[]> {
  if (!job.change || !job.settings.expand) return job.execute(run);
  const { changeExpanded } = await import('../../operations/change/change-expanded.ts');
  return changeExpanded(job.addresses, run, job.change, job.onListed);
}

export async function executeJob(job: Job, run: Run): Promise<Report[]> {
  return (await reportsOf(job, run)).map((report) =>
    report.error ? { ...report, error: withSecretDoubts(report.error, job.settings) } : report,
  );
}

export abstract class DeviceCommand extends ScsiprCommand {
  static override args = deviceArgs;

  abstract job(): Promise<Job>;

  async run(): Promise<Document> {
    const job = await this.job();
    checkJob(job);
    const session = new Session(this.terminal, job.settings.verbose ?? false);
    if (job.change) session.catchSignals();
    try {
      return await this.runJob(job, session);
    } finally {
      await session.devices.close();
    }
  }

  protected async runJob(job: Job, session: Session, stable = job.change !== undefined): Promise<Document> {
    const reports = await executeJob(job, session.runWith(job.settings, stable));
    return this.print(documentOf(reports.map(deviceDocument)), job.view);
  }
}

/** A job is a command whose arguments have been checked, and which has sent nothing yet. */
import { isSingle, parseDevice, readDeviceList, type DeviceAddress } from '../device/address.ts';
import { tooManyDevices } from '../device/luns.ts';
import { located, usageError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import type { Change } from '../operations/change/plan.ts';
import type { Run } from '../operations/run/context.ts';
import type { Report } from '../operations/run/report.ts';
import { deviceDocument, type DeviceDocument } from '../output/document.ts';
import { credentialsFor } from '../transport/iscsi/credentials.ts';
import { CALL_SETTINGS, CHANGE_SETTINGS, secretsIn, settingsOf, withSecretDoubts, type Settings } from './settings.ts';
import * as is from './values.ts';

export interface Work {
  readonly change?: Change;
  /** `onListed` hears the devices that `expand` puts in place of the job's. */
  execute(run: Run, onListed?: (addresses: readonly DeviceAddress[]) => void): Promise<Report[]>;
}

export interface Job {
  readonly settings: Settings;
  readonly addresses: readonly DeviceAddress[];
  /** It may change a device. */
  readonly changes?: boolean;
  /** It logs in to URLs under the stable identity, even without an `isid`. */
  readonly stable?: boolean;
  /** It reads again and again, for as long as its caller likes. */
  readonly polls?: boolean;
  /** It must be the session of its `isid` to get its answer. */
  readonly probes?: boolean;
  /** It logs in under this name too. */
  readonly peerName?: string;
  /** Loads the code, which a cold start cannot afford for all commands, and finds the hosts to ask. */
  load(): Promise<Work>;
}

/** All of a job but its code. */
export type Needs = Omit<Job, 'load'>;

/** The arguments of one call, unchecked. */
export interface Call {
  readonly devices: unknown;
  readonly options: unknown;
  readonly spell?: is.Spelling;
}

/** Checks a call, or throws a usage error. */
export interface Command<P extends is.Parsers = is.Parsers, J = Job> {
  readonly options: P;
  readonly prepare: (call: Call, defaults: Settings) => J;
}

const devicesFrom = is.optional(is.fromText(readDeviceList));

export const READ_OPTIONS = { ...CALL_SETTINGS, devicesFrom };
const CHANGE_OPTIONS = { ...CHANGE_SETTINGS, devicesFrom };

/** The options that can stand in for the devices. */
interface Sources {
  readonly devicesFrom?: readonly DeviceAddress[];
  readonly all?: boolean;
  readonly sameAs?: Pick<Job, 'addresses'>;
}

function addressesIn(devices: unknown, { devicesFrom: listed, all, sameAs }: Sources): readonly DeviceAddress[] {
  const named = located('The devices', () => is.oneOrMore(is.text)(devices));
  if (all && (named.length > 0 || listed)) throw usageError('--all takes no devices.', 'Give either one or the other.');
  if (named.length + (listed?.length ?? 0) > LIMITS.devices) throw tooManyDevices();
  const addresses = [...named.map((text, index) => parseDevice(text, index + 1)), ...(listed ?? [])];
  if (addresses.length > 0 || all) return addresses;
  if (sameAs && !listed) return sameAs.addresses;
  throw usageError(
    'No device was given.',
    'Name one, such as /dev/sdb or iscsi://host/target/1. `scsipr status --all` lists the local ones.',
  );
}

export type Basis = Pick<Job, 'settings' | 'addresses'>;

/** `complete` checks how the values go together, and says what is to be done. */
export function command<P extends is.Parsers, Rest>(
  options: P,
  complete: (values: is.Values<P>, basis: Basis) => Rest,
): Command<P, Basis & Rest> {
  return {
    options,
    prepare(call, defaults) {
      const values = is.parseOptions(options, call.options, call.spell);
      const common: Partial<is.Values<typeof CHANGE_OPTIONS>> & Sources = values;
      const settings = settingsOf(common, defaults);
      const addresses = addressesIn(call.devices, common);
      const job = { settings, addresses, ...complete(values, { settings, addresses }) };
      // Half a pair of credentials is found before any device is tried.
      const secrets = secretsIn(settings);
      for (const address of addresses) if (address.kind === 'iscsi') credentialsFor(address.url, secrets, secrets.env);
      return job;
    },
  };
}

export function changeJob({ settings, addresses }: Basis, plan: () => Promise<Change>): Job {
  const wide = settings.expand ? -1 : addresses.findIndex((address) => !isSingle(address));
  if (wide >= 0)
    throw usageError(
      `The URL of device ${wide + 1} names no single LUN, and a change never expands a URL unasked.`,
      'End the URL with /target/lun, or add --expand to change every disk behind it. `scsipr status` lists them.',
    );
  const load = async (): Promise<Work> => {
    const change = await plan();
    if (settings.expand) {
      const { changeExpanded } = await import('../operations/change/change-expanded.ts');
      return { change, execute: (run, onListed) => changeExpanded(addresses, run, change, onListed) };
    }
    const { changeDevices } = await import('../operations/change/change-devices.ts');
    return { change, execute: (run) => changeDevices(addresses, run, change) };
  };
  return { settings, addresses, changes: !settings.dryRun, stable: !settings.dryRun, load };
}

/** A command that runs one plan. */
export function changeCommand<P extends is.Parsers, Rest = unknown>(
  options: P,
  plan: (values: is.Values<P>) => Promise<Change>,
  complete?: (values: is.Values<P>, job: Job) => Rest,
): Command<P & typeof CHANGE_OPTIONS, Job & Rest> {
  return command({ ...CHANGE_OPTIONS, ...options }, (values, basis) => {
    // A plan keeps its options for its messages, and must not be handed the secrets.
    const own = Object.fromEntries(Object.keys(options).map((name) => [name, values[name]])) as is.Values<P>;
    const job = changeJob(basis, () => plan(own));
    return { ...job, ...(complete?.(own, job) as Rest) };
  });
}

export const documentsOf = (reports: readonly Report[], settings: Settings): DeviceDocument[] =>
  reports.map((report) =>
    deviceDocument(report.error ? { ...report, error: withSecretDoubts(report.error, settings) } : report),
  );

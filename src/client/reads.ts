/** The commands that change nothing. */
import type { DeviceAddress } from '../device/address.ts';
import { usageError } from '../errors.ts';
import type { Hosts } from '../operations/cluster/ask-hosts.ts';
import type { Run } from '../operations/run/context.ts';
import type { PrInAction } from '../scsi/pr-in.ts';
import { command, READ_OPTIONS, type Basis, type Command, type Job, type Work } from './job.ts';
import { disksIn, readSavedStatus } from './saved-status.ts';
import * as is from './values.ts';

const HOST_OPTIONS = {
  all: is.flag,
  ...READ_OPTIONS,
  hosts: is.optional(is.oneOrMore(is.text)),
  hostsFrom: is.optional(is.text),
  inventory: is.optional(is.text),
  sudo: is.flag,
};

type HostValues = is.Values<typeof HOST_OPTIONS>;

async function hostsOf({ hosts, hostsFrom, inventory, sudo }: HostValues, timeout?: number): Promise<Hosts | null> {
  if (!hosts && hostsFrom === undefined && inventory === undefined && !sudo) return null;
  return (await import('./hosts.ts')).hostsIn({ hosts, hostsFrom, inventory, sudo, timeout });
}

/** `status` and `holder` give one and the same answer with hosts. */
const overview =
  (asked: 'status' | 'holder') =>
  (values: HostValues, basis: Basis): Pick<Job, 'load'> => ({
    async load(): Promise<Work> {
      const local = values.all ? await import('../device/linux/local-devices.ts') : null;
      const addressesFor = (run: Run): readonly DeviceAddress[] =>
        local?.localDevices(run.devices.facts) ?? basis.addresses;
      const hosts = await hostsOf(values, basis.settings.timeout);
      if (hosts) {
        const { statusAcross } = await import('../operations/cluster/across-hosts.ts');
        return { execute: (run) => statusAcross(addressesFor(run), run, hosts) };
      }
      const { status } = await import('../operations/inspect/status.ts');
      return { execute: (run) => status(addressesFor(run), run, asked) };
    },
  });

/** One service action of PERSISTENT RESERVE IN. */
const serviceAction = (action: PrInAction): Command<typeof READ_OPTIONS> =>
  command(READ_OPTIONS, (_, { addresses, settings }) => {
    if (action === 'full-status' && settings.noFullStatus)
      throw usageError('full-status cannot run under --no-full-status.', 'Use `status` or `keys` in its place.');
    return {
      async load(): Promise<Work> {
        const { read } = await import('../operations/inspect/service-action.ts');
        return { execute: (run) => read(addresses, run, action) };
      },
    };
  });

const CHECK_OPTIONS = {
  registered: is.oneOrMore(is.key),
  notRegistered: is.oneOrMore(is.key),
  only: is.oneOrMore(is.key),
  sameAs: is.optional(is.fromText(readSavedStatus)),
  holder: is.optional(is.anyKey),
  type: is.optional(is.reservationType),
  free: is.flag,
  allPaths: is.flag,
  writable: is.flag,
  aptpl: is.trueOrFalse,
  wait: is.optional(is.seconds(0)),
  ...HOST_OPTIONS,
};

const check = command(CHECK_OPTIONS, (values, { addresses, settings }) => {
  const { registered, notRegistered, only, holder, type, free, allPaths, writable, aptpl, sameAs, wait = 0 } = values;
  const given = [...registered, ...notRegistered, ...only, holder, type, aptpl].some((value) => value !== undefined);
  const asksMore = given || free || allPaths || writable;
  if (!asksMore && !sameAs)
    throw usageError(
      'There is nothing to check.',
      'Give a condition, such as --registered KEY. See `scsipr check --help`.',
    );
  if ((sameAs || values.all) && (values.hosts ?? values.hostsFrom ?? values.inventory) !== undefined)
    throw usageError(
      `${sameAs ? '--same-as' : '--all'} checks from this host alone, so no other hosts can be named.`,
      'Run it on each host.',
    );
  const conditions = { registered, notRegistered, only, holder, type, free, allPaths, writable, aptpl };
  const devices = values.all ? 'all' : addresses;
  return {
    polls: wait > 0,
    probes: writable,
    async load(): Promise<Work> {
      const hosts = await hostsOf(values, settings.timeout);
      if (hosts) {
        const { checkAcross } = await import('../operations/cluster/across-hosts.ts');
        return { execute: (run) => checkAcross(addresses, run, conditions, wait, hosts) };
      }
      if (sameAs) {
        const disks = await disksIn(sameAs);
        const named = devices === sameAs.addresses ? null : devices;
        const { checkSameAs } = await import('../operations/inspect/same-as/same-as.ts');
        return { execute: (run) => checkSameAs(disks, named, run, conditions, { waitMs: wait, asksMore }) };
      }
      const { check } = await import('../operations/inspect/check.ts');
      return { execute: (run) => check(devices, run, conditions, wait) };
    },
  };
});

export const READS = {
  status: command(HOST_OPTIONS, overview('status')),
  holder: command(HOST_OPTIONS, overview('holder')),
  keys: serviceAction('keys'),
  reservation: serviceAction('reservation'),
  capabilities: serviceAction('capabilities'),
  fullStatus: serviceAction('full-status'),
  check,
};

/** The commands that run one plan. Each plan is loaded only when it is asked for. */
import { usageError } from '../errors.ts';
import type { Change, Victims } from '../operations/change/plan.ts';
import { persistentReserveOut } from '../scsi/pr-out.ts';
import { DEFAULT_TYPE } from '../scsi/reservation-type.ts';
import type { TransportId } from '../scsi/transport-id.ts';
import { readTransportIds } from '../scsi/transport-id-file.ts';
import { changeCommand, type Job } from './job.ts';
import * as is from './values.ts';
import { afterWaiting } from './waiting.ts';

const { key, flag, trueOrFalse: aptpl, reservationType: type } = is;
const element = is.optional(is.wholeNumber(0, 0xffffffff));
const typeOrDefault = (value: unknown): number => is.optional(type)(value) ?? DEFAULT_TYPE;

function transportIds(value: unknown): TransportId[] {
  return is.oneOrMore(is.fromText(readTransportIds))(value).flat();
}

function destination(value: unknown): TransportId {
  const [to, ...surplus] = readTransportIds(is.text(value));
  if (to && surplus.length === 0) return to;
  throw usageError('It needs exactly one TransportID.', 'A reservation moves to one initiator.');
}

function refuseBoth(given: bigint | undefined, ignoreExisting: boolean, name: string): void {
  if (given !== undefined && ignoreExisting)
    throw usageError(`${name} cannot also be provided when using --ignore-existing.`, 'Give one of them.');
}

const VICTIMS = { victim: is.oneOrMore(key), victimInitiator: transportIds };

function victimsIn({ victim, victimInitiator }: is.Values<typeof VICTIMS>): Victims {
  if (victim.length + victimInitiator.length > 0)
    return { victims: [...new Set(victim)], victimInitiators: victimInitiator };
  throw usageError('No victim was named.', 'Give --victim KEY or --victim-initiator TID.');
}

function refuseAsSuccessor(to: bigint | undefined, leaving: readonly bigint[]): object {
  if (to === undefined || !leaving.includes(to)) return {};
  throw usageError('--to names a key that gives the reservation up.', 'Give the key of a host that stays.');
}

const onAllDisks = (job: Job): Pick<Job, 'load'> => ({
  async load() {
    const [{ change }, { noLocalDisk, reservableDisks }, { changeDevices }] = await Promise.all([
      job.load(),
      import('../operations/inspect/local-disks.ts'),
      import('../operations/change/change-devices.ts'),
    ]);
    return {
      change,
      async execute(run) {
        const addresses = await reservableDisks(run);
        if (addresses.length === 0) throw noLocalDisk();
        return changeDevices(addresses, run, change as Change);
      },
    };
  },
});

/** "scsipr" and two random letters, so that one left behind shows where it came from. */
const temporaryKey = (): bigint =>
  (0x736373697072n << 16n) | BigInt(0x4141 + 0x100 * Math.floor(Math.random() * 26) + Math.floor(Math.random() * 26));

export const CHANGES = {
  register: changeCommand(
    {
      key,
      oldKey: is.optional(is.anyKey),
      ignoreExisting: flag,
      aptpl,
      allTargetPorts: flag,
      transportId: transportIds,
    },
    async ({ transportId, ...rest }) =>
      (await import('../operations/change/plans/register.ts')).register({ ...rest, transportIds: transportId }),
    ({ oldKey, ignoreExisting, transportId }) => {
      refuseBoth(oldKey, ignoreExisting, '--old-key');
      // Refuses a list that is too long, before a device is opened.
      persistentReserveOut({ action: 'register', key: 0n, transportIds: transportId });
      return {};
    },
  ),
  unregister: changeCommand(
    { key: is.optional(key), ignoreExisting: flag },
    async (values) => (await import('../operations/change/plans/unregister.ts')).unregister(values),
    ({ key, ignoreExisting }) => {
      refuseBoth(key, ignoreExisting, '--key');
      if (key !== undefined || ignoreExisting) return {};
      throw usageError('No key was given.', 'Give --key, or --ignore-existing for whatever key the path has.');
    },
  ),
  reserve: changeCommand({ key, type, element }, async (values) =>
    (await import('../operations/change/plans/reserve.ts')).reserve(values),
  ),
  release: changeCommand({ key, type: is.optional(type), element }, async (values) =>
    (await import('../operations/change/plans/release.ts')).release(values),
  ),
  preempt: changeCommand({ key, victim: is.anyKey, type: is.optional(type), abort: flag, element }, async (values) =>
    (await import('../operations/change/plans/preempt.ts')).preempt(values),
  ),
  clear: changeCommand({ key: is.optional(key) }, async (values) =>
    (await import('../operations/change/plans/clear.ts')).clear(values, temporaryKey()),
  ),
  move: changeCommand(
    { key, newKey: key, to: destination, targetPort: is.optional(is.wholeNumber(0, 0xffff)), unregister: flag, aptpl },
    async (values) => (await import('../operations/change/plans/move.ts')).move(values),
  ),
  replaceLost: changeCommand({ key, type, aptpl }, async (values) =>
    (await import('../operations/change/plans/replace-lost.ts')).replaceLost(values),
  ),
  join: changeCommand(
    { key, type: typeOrDefault, aptpl, wait: is.optional(is.seconds(0)) },
    async ({ key, type, aptpl }) => (await import('../operations/change/plans/join.ts')).join({ key, type, aptpl }),
    ({ wait }, job) => afterWaiting(job, wait),
  ),
  fence: changeCommand(
    { key, ...VICTIMS, type: typeOrDefault, allowNoAbort: flag, strict: flag },
    async ({ victim, victimInitiator, ...rest }) =>
      (await import('../operations/change/plans/fence-several.ts')).fenceSeveral({
        ...rest,
        ...victimsIn({ victim, victimInitiator }),
      }),
    victimsIn,
  ),
  handover: changeCommand(
    { key, to: key },
    async (values) => (await import('../operations/change/plans/handover.ts')).handover(values),
    ({ key, to }) => refuseAsSuccessor(to, [key]),
  ),
  leave: changeCommand(
    { key, to: is.optional(key) },
    async (values) => (await import('../operations/change/plans/leave.ts')).leave(values),
    ({ key, to }) => refuseAsSuccessor(to, [key]),
  ),
  evict: changeCommand(
    { ...VICTIMS, to: is.optional(key), all: flag },
    async (values) =>
      (await import('../operations/change/plans/evict.ts')).evict({ ...victimsIn(values), to: values.to }),
    (values, job) => ({
      ...refuseAsSuccessor(values.to, victimsIn(values).victims),
      ...(values.all && onAllDisks(job)),
    }),
  ),
  takeover: changeCommand({ key, type, expectHolder: is.optional(is.anyKey), abort: flag, aptpl }, async (values) =>
    (await import('../operations/change/plans/takeover.ts')).takeover(values),
  ),
  spc2Reserve: changeCommand(
    { hold: flag, ten: flag },
    async (values) => (await import('../operations/change/plans/spc2.ts')).spc2Reserve(values),
    (values) => values,
  ),
  spc2Release: changeCommand({ ten: flag }, async (values) =>
    (await import('../operations/change/plans/spc2.ts')).spc2Release(values),
  ),
  reset: changeCommand(
    {},
    async () => (await import('../operations/change/plans/spc2.ts')).reset,
    // A reset belongs to no nexus, so it need not wait for a run that holds the stable identity.
    () => ({ stable: false }),
  ),
};

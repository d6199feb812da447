/** The fence agent's `off`. A cluster repeats it after a failure, and the repeat must not hide what the first try met. */
import { listedKeys } from '../../assess/listed-keys.ts';
import { hostsOf } from '../../assess/ownership.ts';
import type { Reading } from '../../assess/registration.ts';
import { identityKey } from '../../assess/same-disk.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { isListed, withKey } from '../../device/state/snapshot.ts';
import { ScsiprError } from '../../errors.ts';
import { succeeded } from '../../scsi/answer.ts';
import { DEFAULT_TYPE } from '../../scsi/reservation-type.ts';
import { changeDevices } from '../change/change-devices.ts';
import type { Observer } from '../change/drivers/devices.ts';
import { declined } from '../change/engine/judge.ts';
import { actionOf, type Change, type DiskRun, type Order, type Sent } from '../change/plan.ts';
import { fence } from '../change/plans/fence.ts';
import { keyList } from '../explain/phrases.ts';
import type { Run } from '../run/context.ts';
import type { Report } from '../run/report.ts';
import type { OwnNode, Unfinished, Victim } from './node.ts';

const unfinishedOn = ({ log }: Victim, reading: Reading): Unfinished | undefined =>
  log.read(identityKey(reading.unit), listedKeys(reading).keys);

/** The initiator names that the victim's key has on any disk, or had where an earlier try has removed it. */
export function hostsOfVictim(victim: Victim, readings: readonly Reading[]): string[] {
  const names = readings.flatMap((reading) =>
    isListed(reading.now, victim.key) === true
      ? [...hostsOf(withKey(reading.now, victim.key))]
      : (unfinishedOn(victim, reading)?.hosts ?? []),
  );
  return [...new Set(names)];
}

export const fenceOf = (
  { key }: OwnNode,
  victim: Victim,
  hosts: () => readonly string[],
  allowNoAbort: boolean,
): Change =>
  fence({
    key,
    victim: victim.key,
    type: DEFAULT_TYPE,
    allowNoAbort,
    strict: false,
    unattended: {
      spared: victim.spared,
      doubt: (now, first) => victim.doubt(listedKeys(now), listedKeys(first)),
      hosts,
    },
  });

/** What an earlier try has left open on a disk, and no fence can close now that the key is gone. */
export function leftOpen(
  { key }: OwnNode,
  victim: Victim,
  disk: Reading & Pick<DiskRun, 'first'>,
  allowNoAbort: boolean,
): ScsiprError | undefined {
  const earlier = unfinishedOn(victim, disk);
  const { keys, named } = listedKeys(disk);
  if (!earlier) return undefined;
  const unproven = earlier.unproven.filter((each) => !keys.has(each));
  if (unproven.length > 0 && !allowNoAbort)
    return new ScsiprError(
      'outcome-unknown',
      `An earlier off got no GOOD for its PREEMPT AND ABORT of ${keyList(unproven)}. The key is gone, but writes that were queued may still land.`,
      `Power ${victim.name} off, or wait out the storage's longest write. ${victim.log.howToClear}`,
    );
  const known = new Set([key, ...earlier.keys, ...victim.spared]);
  const suspects =
    named || isListed(disk.first, victim.key) === true ? [] : [...keys].filter((each) => !known.has(each));
  if (suspects.length === 0) return undefined;
  return new ScsiprError(
    'cannot-tell',
    `${keyList(suspects)} appeared during or after an off that failed, and the device does not say whether ${victim.name} has it.`,
    `If it has, remove it with \`scsipr fence\`. If not: ${victim.log.howToClear}`,
  );
}

const preemptedBy = ({ request }: Order): bigint | undefined =>
  request.kind === 'pr-out' && actionOf(request) === 'preempt' ? request.serviceActionKey : undefined;

const wasRefused = ({ answer, ending, result }: Sent): boolean =>
  result === 'refused' || (!(answer instanceof ScsiprError) && declined(answer) && ending !== 'despite');

export async function off(
  addresses: readonly DeviceAddress[],
  run: Run,
  node: OwnNode,
  victim: Victim,
  allowNoAbort: boolean,
): Promise<Report[]> {
  const { log } = victim;
  const open = new Map<string, ScsiprError | undefined>();
  const identities: string[] = [];
  let hosts: readonly string[] = [];
  const observer: Observer = {
    opened: (readings) => (hosts = hostsOfVictim(victim, readings)),
    sending(first, order) {
      const key = preemptedBy(order);
      if (key) log.sending(identityKey(first.unit), key, { hosts, keys: [...listedKeys(first).keys] });
    },
    answered({ unit }, order, reply) {
      const key = preemptedBy(order);
      if (key && reply instanceof ScsiprError) log.answered(identityKey(unit), key, 'refused');
      else if (key && 'status' in reply && succeeded(reply)) log.answered(identityKey(unit), key, 'good');
    },
    ended(disks) {
      for (const { unit, steps } of disks) {
        // A refusal counts unless the reading after it shows that the command was carried out all the same.
        const refused = steps.filter(wasRefused).flatMap((step) => preemptedBy(step) ?? []);
        for (const key of refused) log.answered(identityKey(unit), key, 'refused');
        identities.push(identityKey(unit));
      }
      for (const disk of disks) open.set(disk.unit.name, leftOpen(node, victim, disk, allowNoAbort));
      const read = disks.filter(({ first }) => first.complete && first.disagreement === null);
      if (read.length === addresses.length)
        node.sawKeys(read.map(({ unit, first }) => listedKeys({ unit, now: first })));
    },
  };
  const change = fenceOf(node, victim, () => hosts, allowNoAbort);
  const reports = (await changeDevices(addresses, run, change, observer)).map((report) => ({
    ...report,
    error: report.error ?? open.get(report.device),
  }));
  if (reports.every(({ error }) => !error)) for (const disk of identities) log.finish(disk);
  return reports;
}

/** Takes back all that the tests put on a disk, and nothing else. A signal does not stop it. */
import { Deadline } from '../../deadline.ts';
import { isListed, persistentIn, type Snapshot } from '../../device/state/snapshot.ts';
import { asScsiprError, ScsiprError } from '../../errors.ts';
import { formatKey } from '../../scsi/key.ts';
import { persistentReserveOut, type PrOut } from '../../scsi/pr-out.ts';
import { DEFAULT_TYPE } from '../../scsi/reservation-type.ts';
import { listOf } from '../../text.ts';
import { aptplIs, isFree } from '../../assess/goals.ts';
import { readThrough, foreignIn, type Host, type Setup } from './setup.ts';
import type { Trial } from './trial.ts';

/** What is still there of ours. Once another host has registered, APTPL is its choice. */
function leftIn(now: Snapshot, { hosts, first }: Setup): string[] {
  const keys = hosts.filter(({ key }) => isListed(now, key) === true).map(({ key }) => `the key ${formatKey(key)}`);
  if (foreignIn(now, hosts).length > 0) return keys;
  return [
    ...keys,
    ...(now.reservation ? ['a reservation'] : []),
    ...(aptplIs(now, first.capabilities?.ptplA) === false ? [`APTPL ${now.capabilities?.ptplA ? 'on' : 'off'}`] : []),
  ];
}

/** `firmly` also removes keys of ours that no longer answer to their host. */
async function withdraw(host: Host, { setup, reserved }: Trial, firmly: boolean, deadline: Deadline): Promise<void> {
  const { unit, hosts, first } = setup;
  const { path, key } = host;
  let now = await readThrough(unit, path, deadline);
  const alone = (): boolean => foreignIn(now, hosts).length === 0;
  const send = async (fields: Omit<PrOut, 'key'> & Partial<PrOut>): Promise<void> => {
    const aptpl = fields.action === 'register' && (alone() ? first : now).capabilities?.ptplA;
    await path.send(persistentReserveOut({ key, aptpl, ...fields }), deadline);
    now = await readThrough(unit, path, deadline);
  };
  const register = (): Promise<void> => send({ action: 'register', key: 0n, serviceActionKey: key });

  // An all registrants reservation of ours would pass to a host that has registered since.
  if (persistentIn(now)?.type === reserved && !alone() && isListed(now, key) === true)
    await send({ action: 'release', type: reserved });
  if (firmly && leftIn(now, setup).length > 0) {
    await register();
    for (const other of hosts) {
      if (other === host || isListed(now, other.key) !== true) continue;
      await send({ action: 'preempt', serviceActionKey: other.key, type: persistentIn(now)?.type ?? DEFAULT_TYPE });
    }
  }
  for (const own of firmly ? hosts : [host])
    if (isListed(now, own.key) === true) await send({ action: 'register', key: own.key });
  if (firmly && alone() && isFree(now) !== true) {
    await register();
    if (alone()) await send({ action: 'clear' });
  }
}

/** Gives the error to end with, unless a reading through each host shows nothing of ours. */
export async function restore(trial: Trial, timeoutMs: number): Promise<ScsiprError | undefined> {
  const { setup } = trial;
  const { unit, hosts } = setup;
  const keys = listOf(hosts.map(({ key }) => formatKey(key)));
  const hint = `Look with \`scsipr status ${unit.reference}\`. The tests' keys are ${keys}. If no other is there, \`scsipr clear\` frees the disk.`;
  const unknown = (why: string): ScsiprError =>
    new ScsiprError('outcome-unknown', `It is not known whether the disk is as it was. ${why}`, hint);
  let problem: ScsiprError | undefined;
  // The last round is for APTPL, which a CLEAR can switch off.
  for (const firmly of [false, true, true]) {
    // One host's failure must not keep the other from withdrawing. The reading below is the judge.
    for (const host of hosts) await withdraw(host, trial, firmly, new Deadline(timeoutMs)).catch(() => undefined);
    try {
      const deadline = new Deadline(timeoutMs);
      const readings = await Promise.all(hosts.map(({ path }) => readThrough(unit, path, deadline)));
      const left = [...new Set(readings.flatMap((now) => leftIn(now, setup)))];
      if (left.length > 0)
        problem = new ScsiprError('state-mismatch', `The disk is not as it was: it still has ${listOf(left)}.`, hint);
      else if (readings.some(({ complete }) => !complete)) return unknown('Its keys cannot be read.');
      else return trial.pending ? unknown('A change got no answer, and may be carried out yet.') : undefined;
    } catch (error) {
      problem = unknown(asScsiprError(error).message);
      if (firmly) break;
    }
  }
  return problem;
}

/** Takes back all that the tests put on a disk, and nothing else. A signal does not stop it. */
import { aptplIs, isFree } from '../../assess/goals.ts';
import { Deadline } from '../../deadline.ts';
import { isListed, persistentIn, type Snapshot } from '../../device/state/snapshot.ts';
import { asScsiprError, ScsiprError } from '../../errors.ts';
import { formatKey } from '../../scsi/key.ts';
import type { PrOut } from '../../scsi/pr-out.ts';
import { DEFAULT_TYPE, isAllRegistrants } from '../../scsi/reservation-type.ts';
import { listOf } from '../../text.ts';
import type { Host } from './hosts.ts';
import { foreignIn } from './keys.ts';
import { isOutage, pauseForOutage } from './outage.ts';
import type { Setup } from './setup.ts';
import type { Trial } from './trial.ts';

/** What is still there of ours. Once another host has registered, APTPL is its choice. */
function leftIn(now: Snapshot, { keys, first }: Setup): string[] {
  const listed = keys.filter((key) => isListed(now, key) === true).map((key) => `the key ${formatKey(key)}`);
  if (foreignIn(now, keys).length > 0) return listed;
  return [
    ...listed,
    ...(now.reservation ? ['a reservation'] : []),
    ...(aptplIs(now, first.capabilities?.ptplA) === false ? [`APTPL ${now.capabilities?.ptplA ? 'on' : 'off'}`] : []),
  ];
}

/** `firmly` also removes keys of ours that no longer answer to their host. */
async function withdraw({ path, key }: Host, trial: Trial, firmly: boolean, deadline: Deadline): Promise<void> {
  const { setup, lookout } = trial;
  const { keys, first } = setup;
  let now = await lookout.read(path, deadline);
  const alone = (): boolean => foreignIn(now, keys).length === 0;
  const send = async (fields: Omit<PrOut, 'key'> & Partial<PrOut>): Promise<void> => {
    const aptpl = fields.action === 'register' && (alone() ? first : now).capabilities?.ptplA;
    await lookout.change(path, { key, aptpl, ...fields }, deadline);
    now = await lookout.read(path, deadline);
  };
  const register = (): Promise<void> => send({ action: 'register', key: 0n, serviceActionKey: key });

  // An all registrants reservation of ours would pass to any host that registers before our last key has gone.
  const type = persistentIn(now)?.type;
  if (type === trial.reserved && isAllRegistrants(type) && isListed(now, key) === true)
    await send({ action: 'release', type });
  // Any reservation from now on is another host's.
  if (!now.reservation) trial.reserved = null;
  if (firmly && leftIn(now, setup).length > 0) {
    await register();
    for (const other of keys) {
      if (other === key || isListed(now, other) !== true) continue;
      await send({ action: 'preempt', serviceActionKey: other, type: persistentIn(now)?.type ?? DEFAULT_TYPE });
    }
  }
  for (const own of firmly ? keys : [key])
    if (isListed(now, own) === true) await send({ action: 'register', key: own });
  if (firmly && alone() && isFree(now) !== true) {
    await register();
    if (alone()) await send({ action: 'clear' });
  }
}

interface Attempt {
  readonly problem?: ScsiprError;
  /** The target was away for some of it, so another attempt may do better. */
  readonly outage?: boolean;
}

async function attempt(trial: Trial, timeoutMs: number): Promise<Attempt> {
  const { setup, lookout, hosts } = trial;
  const keys = listOf(setup.keys.map(formatKey), 'and', Infinity);
  const hint = `Look with \`scsipr status ${setup.unit.reference}\`. The tests' keys are ${keys}. If no other is there, \`scsipr clear\` frees the disk.`;
  const unknown = (why: string): ScsiprError =>
    new ScsiprError('outcome-unknown', `It is not known whether the disk is as it was. ${why}`, hint);
  let problem: ScsiprError | undefined;
  let outage = false;
  // The last round is for APTPL, which a CLEAR can switch off.
  for (const firmly of [false, true, true]) {
    // One host's failure must not keep another from withdrawing. The reading below is the judge.
    for (const host of hosts)
      await withdraw(host, trial, firmly, new Deadline(timeoutMs)).catch((error) => (outage ||= isOutage(error)));
    const deadline = new Deadline(timeoutMs);
    try {
      const readings = await lookout.readAll(
        hosts.map(({ path }) => path),
        deadline,
      );
      const left = [...new Set([...readings.values()].flatMap((now) => leftIn(now, setup)))];
      if (left.length > 0)
        problem = new ScsiprError('state-mismatch', `The disk is not as it was: it still has ${listOf(left)}.`, hint);
      else if ([...readings.values()].some(({ complete }) => !complete))
        return { problem: unknown('Its keys cannot be read.') };
      else return lookout.pending ? { problem: unknown('A change got no answer, and may be carried out yet.') } : {};
    } catch (error) {
      problem = unknown(asScsiprError(error).message);
      outage ||= isOutage(error);
      if (firmly) break;
    }
  }
  return { problem, outage };
}

/** Gives the error to end with, unless a reading through each of the trial's hosts shows nothing of ours. */
export async function restore(trial: Trial, timeoutMs: number): Promise<ScsiprError | undefined> {
  const patience = new Deadline(timeoutMs);
  for (;;) {
    const { problem, outage } = await attempt(trial, timeoutMs);
    if (!outage || !(await pauseForOutage(patience))) return problem;
  }
}

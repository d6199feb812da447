/** Opens the devices of a change, and makes the first reading of each. */
import type { Deadline } from '../../deadline.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { notSupportedError } from '../../device/state/read-reply.ts';
import { UNREADABLE } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import { asScsiprError, ScsiprError } from '../../errors.ts';
import { inOrder, listOf } from '../../text.ts';
import { untilSignal, type Run } from '../run/context.ts';
import { inParallel, unopened } from '../run/each-unit.ts';
import { readState } from '../run/read-state.ts';
import { reportOn, type ChangeRecord, type Report } from '../run/report.ts';
import type { Opened } from './drivers/devices.ts';
import type { Change } from './plan.ts';

/** The parts of a change that say how its devices are read. */
type ReadingRules = Pick<Change, 'legacy' | 'despite' | 'needsNames'>;

export const UNTOUCHED: ChangeRecord = { changed: false, summary: null, steps: [], removed: [] };

/** A volume is refused, as a change reaches further than its name says. */
async function withExpandHint(address: DeviceAddress, error: ScsiprError): Promise<ScsiprError> {
  if (address.kind !== 'kernel' || !['partition', 'not-scsi'].includes(error.code)) return error;
  const leaves = (await import('../../device/linux/stack.ts')).disksBeneath(address.name);
  const disks = leaves?.filter((leaf) => typeof leaf === 'string') ?? [];
  if (disks.length === 0) return error;
  const hint = `Name ${listOf(disks)}, or add --expand to change every disk beneath it.`;
  return new ScsiprError(error.code, error.message, hint);
}

async function prepare(
  unit: Unit,
  address: DeviceAddress,
  change: ReadingRules,
  run: Run,
  deadline: Deadline,
): Promise<Opened> {
  // tgt shows an SPC-2 reservation only to others, so a second session of ours is asked too.
  const throwaway = { ...run.login, isid: undefined, stable: false };
  const watched = change.legacy && address.kind === 'iscsi' && unit.paths[0].kind === 'stable';
  const otherSessions = watched ? [await run.devices.urlPath(address, throwaway, unit.notes, deadline)] : [];
  const time = change.despite ? deadline.share(1 / 3) : deadline;
  let detail = { names: !change.needsNames, otherSessions };
  let now = await readState(run, unit, time, detail).catch(asScsiprError);
  if (!(now instanceof ScsiprError) && change.needsNames?.({ unit, now }, true) === true) {
    detail = { names: true, otherSessions };
    now = await readState(run, unit, time, detail);
  }
  const device = { unit, detail, remainingMs: deadline.remaining };
  if (now instanceof ScsiprError) {
    if (!change.despite?.includes(now.code)) throw now;
    return { ...device, now: UNREADABLE, unreadable: now.code };
  }
  if (!now.supported && !change.legacy) throw notSupportedError(unit.identity);
  return { ...device, now, unreadable: null };
}

async function open(address: DeviceAddress, change: ReadingRules, run: Run): Promise<Opened | Report> {
  let unit: Unit | undefined;
  try {
    return await untilSignal(run, async (deadline) => {
      unit = await run.devices.open(address, run.login, deadline);
      return prepare(unit, address, change, run, deadline);
    });
  } catch (caught) {
    const error = await withExpandHint(address, asScsiprError(caught));
    return { ...(unit ? reportOn(unit, { error }) : unopened(address, error)), change: UNTOUCHED };
  }
}

/** Each target's identity lock is taken as its first device opens. One order for all runs rules out a deadlock. */
export async function openAll(
  addresses: readonly DeviceAddress[],
  change: ReadingRules,
  run: Run,
): Promise<(Opened | Report)[]> {
  const targetOf = (address: DeviceAddress): string =>
    (address.kind === 'iscsi' && address.url.target?.toLowerCase()) || '';
  const results: (Opened | Report)[] = [];
  await inParallel(
    [...addresses.entries()].sort(([, a], [, b]) => inOrder(targetOf(a), targetOf(b))),
    async ([index, address]) => {
      results[index] = await open(address, change, run);
    },
  );
  return results;
}

/** A change from end to end: open and read its devices, get consent, run the engine, and report. */
import type { Deadline } from '../../deadline.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { diskKey } from '../../assess/same-disk.ts';
import { notSupportedError } from '../../device/state/read-reply.ts';
import { UNREADABLE } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import { asScsiprError, interrupted, ScsiprError } from '../../errors.ts';
import { describeVerdict } from '../../scsi/answer.ts';
import { inOrder, listOf } from '../../text.ts';
import { askConsent, dangerOf, describeCost, notConfirmed } from './explain/consent.ts';
import { warningsOnSteps } from './explain/side-effects.ts';
import { describeStop, wouldFail } from './explain/stops.ts';
import { describeSuccess } from './explain/successes.ts';
import { inParallel, unopened } from '../run/each-unit.ts';
import { overviewOf } from '../inspect/overview.ts';
import { reportOn, type ChangeRecord, type Prediction, type Report } from '../run/report.ts';
import { look, untilSignal, type Run } from '../run/context.ts';
import { askDevices, type Opened } from './drivers/devices.ts';
import { Engine, type MutableDiskRun } from './engine.ts';
import { askModel } from './drivers/model.ts';
import { commandOf, hasChanged, type Change } from './plan.ts';
import { informMultipathd } from './tell-multipathd.ts';

export const UNTOUCHED: ChangeRecord = { changed: false, summary: null, steps: [] };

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
  change: Change,
  run: Run,
  deadline: Deadline,
): Promise<Opened> {
  // tgt shows an SPC-2 reservation only to others, so a second session of ours looks on.
  const throwaway = { ...run.login, isid: undefined, stable: false };
  const watched = change.legacy && address.kind === 'iscsi' && unit.paths[0].kind === 'stable';
  const otherSessions = watched ? [await run.devices.urlPath(address, throwaway, unit.notes, deadline)] : [];
  const now = await look(run, unit, change.despite ? deadline.share(1 / 3) : deadline, otherSessions).catch(
    asScsiprError,
  );
  const device = { unit, otherSessions, remainingMs: deadline.remaining };
  if (now instanceof ScsiprError) {
    if (!change.despite?.includes(now.code)) throw now;
    return { ...device, now: UNREADABLE, unreadable: now.code };
  }
  if (!now.supported && !change.legacy) throw notSupportedError();
  return { ...device, now, unreadable: null };
}

async function open(address: DeviceAddress, change: Change, run: Run): Promise<Opened | Report> {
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
async function openAll(addresses: readonly DeviceAddress[], change: Change, run: Run): Promise<(Opened | Report)[]> {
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

/** Stops the devices that the user does not agree to change. */
async function getConsent(engine: Engine, change: Change, opened: readonly Opened[], run: Run): Promise<void> {
  const rehearsal = new Engine(change, opened, { batch: run.batch, shown: false });
  const predict = askModel(rehearsal.run(), opened, change.keys[0]);
  const waiting = engine.disks.filter(({ stop }) => !stop);
  const costs = waiting.map(({ unit }) => describeCost(unit.name, dangerOf(change.intent), predict(unit).losses));
  const consent = await askConsent(costs, run);
  if (consent) return;
  for (const [index, disk] of waiting.entries())
    disk.stop = { why: notConfirmed(costs[index] ?? '', consent !== null), at: disk.now };
}

function reportOf(
  disk: MutableDiskRun,
  error: ScsiprError | undefined,
  change: Change,
  run: Run,
  prediction?: Prediction,
  latest = disk.now,
): Report {
  const { unit } = disk;
  const state = prediction ? disk.first : disk.current ? latest : UNREADABLE;
  const changed = hasChanged(disk);
  const steps = disk.steps.map(({ path, request, answer, result }) => ({
    path: path.name,
    command: commandOf(request),
    answer: answer instanceof ScsiprError ? null : describeVerdict(answer),
    result,
  }));
  const { summary = null, warnings = [] } = error ? {} : describeSuccess(change.intent, disk, run.login);
  return reportOn(unit, {
    error: error && prediction ? wouldFail(error) : error,
    warnings: [...warningsOnSteps(change.intent, disk), ...warnings],
    overview: state === UNREADABLE ? undefined : overviewOf(unit, state),
    change: prediction
      ? { changed: false, summary, steps, prediction: { ...prediction, changed: changed === true } }
      : { changed, summary, steps },
  });
}

/** The reports come in the order of `addresses`. */
export async function changeDevices(addresses: readonly DeviceAddress[], run: Run, change: Change): Promise<Report[]> {
  const results = await openAll(addresses, change, run);
  const opened = results.filter((result) => 'unit' in result);
  const shown = change.dangerous === true && !run.yes && !run.dryRun;
  const engine = new Engine(change, opened, { batch: run.batch, shown });
  const { disks } = engine;
  const missing = results.find((result) => 'device' in result)?.device;
  if (run.signal.aborted || (change.contended && (missing ?? disks.some(({ stop }) => stop)))) {
    for (const disk of disks) disk.stop ??= { why: 'not-attempted', at: disk.now };
  }
  if (shown && disks.some(({ stop }) => !stop)) await getConsent(engine, change, opened, run);

  const predict = run.dryRun ? askModel(engine.run(), opened, change.keys[0]) : undefined;
  if (!predict) await askDevices(engine.run(), opened, run);

  const culprit = missing ?? disks.find(({ stop }) => stop && stop.why !== 'not-attempted')?.unit.name ?? '';
  const reports = new Map<Unit, Report>();
  let touched = change.contended === true && disks.some((disk) => hasChanged(disk) !== false);
  for (const disk of disks) {
    const { unit, now, started, stop } = disk;
    touched ||= hasChanged(disk) !== false;
    const idle = run.signal.aborted && stop?.why === 'not-attempted';
    const error = idle
      ? interrupted()
      : describeStop(change.intent, disk, { culprit, touched: touched && !predict, taken: [...engine.taken] });
    const prediction = started && predict ? { ...predict(unit), snapshot: now } : undefined;
    if (prediction) run.rehearsal?.set(diskKey(unit), now);
    const told = error || predict ? undefined : await informMultipathd(change, disk, run);
    const report = reportOf(disk, error ?? told?.error, change, run, prediction, told?.now);
    reports.set(unit, { ...report, warnings: [...report.warnings, ...(told?.warnings ?? [])] });
    run.devices.release(unit);
  }
  return results.map((result) => ('unit' in result ? (reports.get(result.unit) as Report) : result));
}

/** A change from end to end: open and read its devices, get consent, run the engine, and report. */
import { namesDecideAccess } from '../../assess/access.ts';
import type { Reading } from '../../assess/registration.ts';
import { diskKey } from '../../assess/same-disk.ts';
import type { Deadline } from '../../deadline.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { notSupportedError } from '../../device/state/read-reply.ts';
import { UNREADABLE } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import { asScsiprError, interrupted, ScsiprError } from '../../errors.ts';
import { describeVerdict } from '../../scsi/answer.ts';
import { inOrder, listOf } from '../../text.ts';
import { overviewOf } from '../inspect/overview.ts';
import { untilSignal, within, type Run } from '../run/context.ts';
import { inParallel, unopened } from '../run/each-unit.ts';
import { probeAccess, readState } from '../run/read-state.ts';
import { reportOn, type ChangeRecord, type Prediction, type Report } from '../run/report.ts';
import { askDevices, type Opened } from './drivers/devices.ts';
import { askModel } from './drivers/model.ts';
import type { MutableDiskRun } from './engine/disk-state.ts';
import { Engine } from './engine/engine.ts';
import { describeKernelCost } from './explain/consent.ts';
import { warningsOnSteps } from './explain/side-effects.ts';
import { describeStop, wouldFail } from './explain/stops.ts';
import { describeSuccess } from './explain/successes.ts';
import { costsOf, getConsent } from './get-consent.ts';
import { commandOf, hasChanged, type Change } from './plan.ts';
import { needsNames } from './plans/steps.ts';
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
  // tgt shows an SPC-2 reservation only to others, so a second session of ours is asked too.
  const throwaway = { ...run.login, isid: undefined, stable: false };
  const watched = change.legacy && address.kind === 'iscsi' && unit.paths[0].kind === 'stable';
  const otherSessions = watched ? [await run.devices.urlPath(address, throwaway, unit.notes, deadline)] : [];
  const time = change.despite ? deadline.share(1 / 3) : deadline;
  let detail = { names: !change.namesOptional, otherSessions };
  let now = await readState(run, unit, time, detail).catch(asScsiprError);
  if (!detail.names && !(now instanceof ScsiprError) && needsNames({ unit, now })) {
    detail = { names: true, otherSessions };
    now = await readState(run, unit, time, detail);
  }
  const device = { unit, detail, remainingMs: deadline.remaining };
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

/** How long the probes for a report may keep its caller waiting. */
const REPORT_PROBES_MS = 5000;

/** The state to report, with the disk's own word on who may write. A plan that gives access has asked for that already. */
async function stateToReport(disk: MutableDiskRun, run: Run): Promise<Reading | null> {
  const { unit, first, now, proofs, current, probed } = disk;
  const reading = run.dryRun ? { unit, now: first } : { unit, now, proofs };
  if (!current || reading.now === UNREADABLE) return null;
  if ((probed && !run.dryRun) || namesDecideAccess(reading)) return reading;
  const time = run.signal.aborted ? 0 : Math.min(run.timeoutMs, REPORT_PROBES_MS);
  return { ...reading, now: (await within(time, 0, run, (deadline) => probeAccess(reading, 'verify', deadline))).now };
}

function reportOf(
  disk: MutableDiskRun,
  error: ScsiprError | undefined,
  change: Change,
  run: Run,
  state: Reading | null,
  prediction?: Prediction,
): Report {
  const { unit } = disk;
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
    overview: state && state.now !== UNREADABLE ? overviewOf(state) : undefined,
    change: prediction
      ? { changed: false, summary, steps, prediction: { ...prediction, changed: changed === true } }
      : { changed, summary, steps },
  });
}

/** The reports come in the order of `addresses`. */
export async function changeDevices(addresses: readonly DeviceAddress[], run: Run, change: Change): Promise<Report[]> {
  const results = await openAll(addresses, change, run);
  const opened = results.filter((result) => 'unit' in result);
  const costs = await costsOf(change, opened, run);
  const shown =
    (change.dangerous === true || [...costs.values()].some(({ kernel }) => kernel)) && !run.yes && !run.dryRun;
  const engine = new Engine(change, opened, { batch: run.batch, shown });
  const { disks } = engine;
  const missing = results.find((result) => 'device' in result)?.device;
  if (run.signal.aborted || (change.contended && (missing ?? disks.some(({ stop }) => stop)))) {
    for (const disk of disks) disk.stop ??= { why: 'not-attempted', at: disk.now };
  }
  if (shown && disks.some(({ stop }) => !stop)) await getConsent(engine.disks, change, costs, run);

  const predict = run.dryRun ? askModel(engine.run(), opened, change.keys[0]) : undefined;
  if (!predict) await askDevices(engine.run(), opened, run);

  const states = await inParallel(disks, (disk) => stateToReport(disk, run));

  const succeeded = predict ? [] : disks.filter(({ stop }) => !stop);
  const aftermaths = await informMultipathd(change, succeeded, run);

  const culprit = missing ?? disks.find(({ stop }) => stop && stop.why !== 'not-attempted')?.unit.name ?? '';
  const reports = new Map<Unit, Report>();
  let touched = change.contended === true && disks.some((disk) => hasChanged(disk) !== false);
  for (const [index, disk] of disks.entries()) {
    const { unit, now, started, stop } = disk;
    touched ||= hasChanged(disk) !== false;
    const idle = run.signal.aborted && stop?.why === 'not-attempted';
    const error = idle
      ? interrupted()
      : describeStop(change.intent, disk, { culprit, touched: touched && !predict, taken: [...engine.ownKeys.taken] });
    const prediction = started && predict ? { ...predict(unit), snapshot: now } : undefined;
    if (prediction) run.rehearsal?.set(diskKey(unit), now);
    const told = aftermaths.get(unit);
    const state = told?.now ? { unit, now: told.now } : (states[index] ?? null);
    const report = reportOf(disk, error ?? told?.error, change, run, state, prediction);
    const kernel = disk.steps.length > 0 ? costs.get(unit)?.kernel : undefined;
    const warnings = [
      ...(told?.warnings ?? []),
      ...(kernel ? [{ code: 'kernel-access', message: describeKernelCost(kernel) }] : []),
    ];
    reports.set(unit, { ...report, warnings: [...report.warnings, ...warnings] });
    run.devices.release(unit);
  }
  return results.map((result) => ('unit' in result ? (reports.get(result.unit) as Report) : result));
}

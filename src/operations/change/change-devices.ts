/** A change from end to end: open and read its devices, get consent, run the engine, and report. */
import { namesDecideAccess } from '../../assess/access.ts';
import type { Reading } from '../../assess/registration.ts';
import { diskKey } from '../../assess/same-disk.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { UNREADABLE } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import { interrupted, ScsiprError, type Warning } from '../../errors.ts';
import { describeVerdict } from '../../scsi/answer.ts';
import { overviewOf } from '../inspect/overview.ts';
import { within, type Run } from '../run/context.ts';
import { inParallel } from '../run/each-unit.ts';
import { probeAccess } from '../run/read-state.ts';
import { reportOn, type Prediction, type Report } from '../run/report.ts';
import { askDevices, type Observer } from './drivers/devices.ts';
import { askModel } from './drivers/model.ts';
import type { MutableDiskRun } from './engine/disk-state.ts';
import { Engine } from './engine/engine.ts';
import { describeKernelCost } from './explain/consent.ts';
import { warningsOnSteps } from './explain/side-effects.ts';
import { describeStop, wouldFail } from './explain/stops.ts';
import { describeSuccess } from './explain/successes.ts';
import { costsOf, getConsent } from './get-consent.ts';
import { openAll } from './open-devices.ts';
import { commandOf, hasChanged, type Change } from './plan.ts';
import { removedBy } from './removed.ts';
import { informMultipathd } from './tell-multipathd.ts';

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

function successOf(change: Change, disk: MutableDiskRun, { login }: Run): { summary: string; warnings: Warning[] } {
  const told = (change.partsOn?.(disk) ?? [change]).map(({ intent }, index) =>
    describeSuccess(intent, disk, login, index === 0),
  );
  const warnings = new Map(told.flatMap((part) => part.warnings).map((warning) => [warning.message, warning]));
  return { summary: told.map(({ summary }) => summary).join(' '), warnings: [...warnings.values()] };
}

/** Of a change that is several, the part that a failure is about. */
function failedPartOf(change: Change, disk: MutableDiskRun): Change {
  const then = { ...disk, now: disk.stop?.at ?? disk.now };
  const parts = disk.stop ? (change.partsOn?.(then) ?? []) : [];
  return (
    parts.find((part) => part.guard?.(then) === disk.stop?.why) ??
    parts.find((part) => part.goal(then) !== true) ??
    change
  );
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
  const { summary = null, warnings = [] } = error ? {} : successOf(change, disk, run);
  return reportOn(unit, {
    error: error && prediction ? wouldFail(error) : error,
    warnings: [...warningsOnSteps(change.intent, disk), ...warnings],
    overview: state && state.now !== UNREADABLE ? overviewOf(state) : undefined,
    change: prediction
      ? { changed: false, summary, steps, removed: [], prediction: { ...prediction, changed: changed === true } }
      : { changed, summary, steps, removed: removedBy(disk) },
  });
}

/** The reports come in the order of `addresses`. */
export async function changeDevices(
  addresses: readonly DeviceAddress[],
  run: Run,
  change: Change,
  observer: Observer = {},
): Promise<Report[]> {
  const results = await openAll(addresses, change, run);
  const opened = results.filter((result) => 'unit' in result);
  observer.opened?.(opened);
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
  if (!predict) await askDevices(engine.run(), opened, run, { ...observer, needsNames: change.needsNames });
  observer.ended?.(disks, engine.ownKeys.fenced);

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
      : describeStop(failedPartOf(change, disk).intent, disk, {
          culprit,
          touched: touched && !predict,
          taken: [...engine.ownKeys.taken],
        });
    const prediction = started && predict ? { ...predict(unit), snapshot: now } : undefined;
    if (prediction) run.rehearsal?.set(diskKey(unit), now);
    const told = aftermaths.get(unit);
    const state = told?.now ? { unit, now: told.now } : (states[index] ?? null);
    const report = reportOf(disk, error ?? told?.error, change, run, state, prediction);
    const kernel = disk.steps.length > 0 ? costs.get(unit)?.kernel : undefined;
    const warnings = [
      ...(told?.warnings ?? []),
      ...(kernel ? [{ code: 'kernel-access', message: describeKernelCost(kernel) } as const] : []),
    ];
    reports.set(unit, { ...report, warnings: [...report.warnings, ...warnings] });
    run.devices.release(unit);
  }
  return results.map((result) => ('unit' in result ? (reports.get(result.unit) as Report) : result));
}

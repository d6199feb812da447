/** Works out what a change would cost, by running it on the model, and stops it unless the user agrees. */
import { effectOn } from '../../assess/access.ts';
import type { KernelRoute } from '../../device/linux/kernel-routes.ts';
import { isKernelUnit, type Unit } from '../../device/unit.ts';
import type { Run } from '../run/context.ts';
import type { Opened } from './drivers/devices.ts';
import { askModel } from './drivers/model.ts';
import type { MutableDiskRun } from './engine/disk-state.ts';
import { Engine } from './engine/engine.ts';
import { dangerOf, describeCosts, notConfirmed, type Cost } from './explain/consent.ts';
import type { Change } from './plan.ts';

/** The kernel's paths to each disk that was named by a URL. */
async function kernelRoutesOf(opened: readonly Opened[]): Promise<Map<Unit, KernelRoute[]>> {
  const byUrl = opened.map(({ unit }) => unit).filter((unit) => !isKernelUnit(unit));
  if (byUrl.length === 0) return new Map();
  const { kernelRoutesTo } = await import('../../device/linux/kernel-routes.ts');
  return new Map(byUrl.map((unit) => [unit, kernelRoutesTo(unit)]));
}

/** Empty where there is nothing to ask or to warn of. */
export async function costsOf(change: Change, opened: readonly Opened[], run: Run): Promise<Map<Unit, Cost>> {
  const kernelRoutes = await kernelRoutesOf(opened);
  const asks = change.dangerous === true && !run.yes && !run.dryRun;
  if (!asks && [...kernelRoutes.values()].every(({ length }) => length === 0)) return new Map();
  const rehearsal = new Engine(change, opened, { batch: run.batch, shown: false });
  const predict = askModel(rehearsal.run(), opened, change.keys[0]);
  return new Map(
    rehearsal.disks.map(({ unit, first, now, steps }) => {
      const touched = steps.some(({ result }) => result === 'changed' || result === 'undone');
      const routes = touched ? (kernelRoutes.get(unit) ?? []) : [];
      const [kernel] = routes.flatMap((route) => {
        const effect = effectOn(route, unit, first, now);
        return effect ? { device: route.device, effect } : [];
      });
      return [unit, { losses: predict(unit).losses, kernel }];
    }),
  );
}

/** One question covers all the devices. */
export async function getConsent(
  disks: readonly MutableDiskRun[],
  change: Change,
  costs: ReadonlyMap<Unit, Cost>,
  run: Run,
): Promise<void> {
  const waiting = disks.filter(({ stop }) => !stop);
  const danger = change.dangerous ? dangerOf(change.intent) : "change what this host's kernel may do with a disk";
  const each = waiting.map(({ unit }) => ({ device: unit.name, losses: [], ...costs.get(unit) }));
  const consent = await run.ask(describeCosts(danger, each));
  if (consent === true) return;
  for (const [index, disk] of waiting.entries())
    disk.stop = {
      why: notConfirmed(describeCosts(danger, each.slice(index, index + 1)), consent !== null),
      at: disk.now,
    };
}

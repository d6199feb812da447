/** What one host's view comes to: whether it may write, and whether it meets the conditions of `check`. */
import { standingOf } from '../../assess/access.ts';
import type { Reading } from '../../assess/registration.ts';
import { anyOf } from '../../uncertain.ts';
import { evaluate, type Conditions } from '../inspect/conditions.ts';
import type { CheckResult, HostFinding, HostPathFinding } from '../run/report.ts';
import { aboutFailedPath, ofHost } from './explain.ts';
import type { HostView } from './host-views.ts';
import { worth } from './join-views.ts';

/** Its paths as one unit, as `check` would see a map of them. */
function asOneUnit({ readings, deadPaths }: HostView): Reading | null {
  const [first, ...others] = [...readings].sort((a, b) => worth(b.now) - worth(a.now));
  if (!first) return null;
  const answers = Object.fromEntries(readings.flatMap(({ now }) => Object.entries(now.answers)));
  return {
    unit: { ...first.unit, paths: [first.unit.paths[0], ...others.flatMap(({ unit }) => unit.paths)], deadPaths },
    now: { ...first.now, answers },
  };
}

function pathsOf(view: HostView): HostPathFinding[] {
  const whole = asOneUnit(view);
  const read = view.readings.map((reading) => {
    const { route, state, mayWrite } = standingOf(reading, reading.unit.paths[0]);
    return { path: route.name, state, mayWrite };
  });
  const failed = view.deadPaths.map((path): HostPathFinding => ({
    path: path.name,
    state: path.state ?? (path.down ? 'down' : null),
    mayWrite: whole && path.state ? standingOf(whole, path).mayWrite : null,
  }));
  return [...read, ...failed];
}

export function findingOf(view: HostView): HostFinding {
  const { host, error, seesDevice, readings, uses } = view;
  const paths = pathsOf(view);
  return {
    host,
    error,
    seesDevice,
    mayWrite: error ? null : anyOf(paths.map(({ mayWrite }) => mayWrite)),
    inUse: uses && uses.length > 0,
    uses: uses ?? [],
    device: readings[0]?.unit.reference ?? null,
    paths,
  };
}

export function checkOn(view: HostView, conditions: Conditions): CheckResult[] {
  const { host, error, deadPaths } = view;
  const [check, whole] = ['hosts', asOneUnit(view)];
  if (error) return [{ check, ok: null, message: ofHost(host, error.message) }];
  if (!whole) return [{ check, ok: false, message: ofHost(host, 'It does not have the device.') }];
  const results = evaluate(whole.unit, whole.now, conditions);
  return [
    ...results.map((result) => ({ ...result, message: `${host}: ${result.message}` })),
    ...deadPaths.filter(({ down }) => !down).map((path) => ({ check, ok: null, message: aboutFailedPath(host, path) })),
  ];
}

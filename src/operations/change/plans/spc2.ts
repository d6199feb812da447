/** SPC-2's RESERVE and RELEASE, and the reset that ends a reservation whose holder is gone. */
import { livePaths } from '../../../assess/registration.ts';
import type { Path } from '../../../device/path.ts';
import { quirksOf } from '../../../device/quirks.ts';
import { anySpc2, spc2In } from '../../../device/state/snapshot.ts';
import { hidesOwnSpc2, routesOf } from '../../../device/unit.ts';
import { unless, type Change, type DiskRun, type Intents, type Sent } from '../plan.ts';
import { pathsFor } from './steps.ts';

export const hidesSpc2 = ({ unit, start }: DiskRun): boolean => hidesOwnSpc2(unit, start.supported);

export function spc2Reserve(options: Intents['spc2 reserve']): Change {
  return {
    intent: { ...options, verb: 'spc2 reserve' },
    keys: [],
    legacy: true,
    contended: true,
    guard({ unit, now }) {
      if (quirksOf(unit.identity).hidesSpc2 && now.registrations?.length) return 'spc2-over-keys';
      return routesOf(unit).length > 1 ? 'spc2-on-map' : undefined;
    },
    *plan({ unit }) {
      return unless(yield { path: unit.paths[0], request: { kind: 'spc2', action: 'reserve', ten: options.ten } });
    },
    goal: (disk) => hidesSpc2(disk) || (spc2In(disk.now)?.heldHere ?? anySpc2(disk.now)),
  };
}

export function spc2Release({ ten }: Intents['spc2 release']): Change {
  return {
    intent: { verb: 'spc2 release', ten },
    keys: [],
    legacy: true,
    *plan(disk) {
      const { now } = disk;
      if (!anySpc2(now) && !hidesSpc2(disk)) return undefined;
      const isHolding = ({ name }: Path): number => Number(name === spc2In(now)?.path);
      const failures: Sent[] = [];
      for (const path of livePaths(disk).sort((a, b) => isHolding(b) - isHolding(a))) {
        const sent = yield { path, request: { kind: 'spc2', action: 'release', ten } };
        if (sent.ending === 'done') return undefined;
        failures.push(sent);
      }
      return failures[0];
    },
    goal: ({ now }) => !anySpc2(now),
  };
}

export const reset: Change = {
  intent: { verb: 'reset' },
  keys: [],
  legacy: true,
  dangerous: true,
  despite: ['busy', 'task-set-full', 'aca-active', 'timeout', 'not-ready', 'unit-attention', 'device-error'],
  *plan(disk) {
    return unless(yield { path: pathsFor(disk, 0n)[0], request: { kind: 'reset' } });
  },
  goal: ({ now }) => !anySpc2(now),
};

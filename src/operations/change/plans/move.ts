import { aptplIs } from '../../../assess/goals.ts';
import { slipIn, spelledFor } from '../../../assess/named-ports.ts';
import { isMeantBy } from '../../../assess/ownership.ts';
import { hasKey } from '../../../assess/registration.ts';
import { persistentIn } from '../../../device/state/snapshot.ts';
import { scopeOf, type PrOut } from '../../../scsi/pr-out.ts';
import { hasMoved } from '../engine/effects.ts';
import { unless, type Change, type DiskRun, type Intents } from '../plan.ts';
import { aptplOf, pathsFor, sendAs } from './steps.ts';

function requestFor(disk: DiskRun, { key, newKey, to, targetPort, unregister, aptpl }: Intents['move']): PrOut {
  const held = persistentIn(disk.start);
  const transportIds = spelledFor(disk, [to]);
  // The port where the destination is registered already, or else the one that this path uses.
  const known = disk.start.registrations?.find((entry) => isMeantBy(transportIds, entry));
  return {
    action: 'register-and-move',
    key,
    serviceActionKey: newKey,
    type: held?.type,
    ...scopeOf(held?.element),
    transportIds,
    relativeTargetPort: targetPort ?? known?.targetPort ?? pathsFor(disk, key)[0].nexus.targetPort ?? 1,
    unregister,
    aptpl: aptplOf(disk, aptpl),
  };
}

export function move(options: Intents['move']): Change {
  const { key, unregister, aptpl } = options;
  return {
    intent: { ...options, verb: 'move' },
    keys: [key],
    contended: true,
    *plan(disk) {
      return slipIn(disk, [options.to]) ?? unless(yield* sendAs(disk, requestFor(disk, options)));
    },
    goal(disk) {
      const { now, steps } = disk;
      const stays = steps.some(({ path, ending }) => ending === 'done' && hasKey(path, now, key) === true);
      return hasMoved(requestFor(disk, options), now) && !(unregister && stays) && aptplIs(now, aptpl) !== false;
    },
  };
}

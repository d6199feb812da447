import { unless, type Change, type Wanted } from '../plan.ts';
import { isOursAs, sendReserve } from './steps.ts';
export function reserve(wanted: Wanted): Change {
  return {
    intent: { ...wanted, verb: 'reserve' },
    keys: [wanted.key],
    contended: true,
    *plan(disk) {
      return unless(yield* sendReserve(disk, wanted));
    },
    goal: (disk) => isOursAs(disk, wanted),
  };
}

/** A fence of several keys, or of every key of an initiator, is one fence for each key. */
import { allOf } from '../../../uncertain.ts';
import type { Change, DiskRun, Intents, Victims } from '../plan.ts';
import { fence } from './fence.ts';
import { guardVictims, unlistedIn, victimKeysOf } from './victims.ts';

/** No registration has it. It stands for an initiator that has no key, which still needs a reservation to keep it out. */
export const NO_KEY = -1n;

export function fenceSeveral(options: Omit<Intents['fence'], 'victim' | 'several'> & Victims): Change {
  const { victims, victimInitiators, ...common } = options;
  const [only] = victims;
  if (only !== undefined && victims.length + victimInitiators.length === 1) return fence({ ...common, victim: only });
  const one = (victim: bigint): Change => fence({ ...common, victim, several: { victims, victimInitiators } });
  const partsOn = (disk: DiskRun): Change[] => {
    const keys = victimKeysOf(disk, options);
    return (keys.length > 0 ? keys : [NO_KEY]).map(one);
  };
  return {
    ...one(NO_KEY),
    partsOn,
    guard: (disk) =>
      guardVictims(disk, options) ??
      (options.strict && unlistedIn(disk.first, victimInitiators).length > 0 ? 'no-victim' : undefined) ??
      partsOn(disk)
        .map((part) => part.guard?.(disk))
        .find(Boolean),
    *plan(disk) {
      for (const part of partsOn(disk)) {
        const stop = yield* part.plan(disk);
        if (stop) return stop;
      }
      return undefined;
    },
    goal: (disk) => allOf(partsOn(disk).map((part) => part.goal(disk))),
  };
}

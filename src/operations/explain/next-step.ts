/** The one command that `status` ends with. It runs as it stands, and takes nothing from another host. */
import { isReservedAs } from '../../assess/goals.ts';
import { persistentIn } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import type { Advice } from '../../errors.ts';
import { typeOf } from '../../scsi/reservation-type.ts';
import type { Overview } from '../run/report.ts';
import { commandFor } from './phrases.ts';

/** Undefined if no persistent reservation stands in this host's way. */
export function nextStep(unit: Unit, { snapshot, paths }: Overview): Advice[] | undefined {
  const held = persistentIn(snapshot);
  const active = paths.filter(({ up, hindrance }) => up && !hindrance);
  if (!held || active.every(({ mayWrite }) => mayWrite === true)) return undefined;
  const step = (when: string, command: string): Advice[] => [{ when, command: command.trim() }];
  const barred = active.filter(({ mayWrite }) => mayWrite === false).length;
  const [key, otherKey] = new Set(paths.flatMap((path) => path.key ?? []));
  // A host with no key at all may have been fenced, and must not be told to come back.
  if (barred && key && !otherKey && typeOf(held.type)?.write === 'registrants' && isReservedAs(snapshot, held.type)) {
    return step('Some paths cannot write. To register them too', commandFor(unit, 'join', { key, type: held.type }));
  }
  const who = paths.length > 1 ? 'This host' : 'This path';
  const problem =
    barred === active.length
      ? `${who} cannot write to it`
      : barred
        ? 'Some paths cannot write'
        : `Whether ${who.toLowerCase()} may write is unknown`;
  return step(`${problem}. To see the ways to get access`, commandFor(unit, 'holder'));
}

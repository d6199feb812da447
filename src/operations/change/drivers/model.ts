/** Answers the engine's questions from the model, for a dry run. Nothing is sent. */
import { lossesBetween } from '../../../assess/losses.ts';
import { likeliestModelUnit, outcomeIn, snapshotOf, type ModelUnit } from '../../../assess/model-units.ts';
import { diskKey } from '../../../assess/same-disk.ts';
import { fingerprint } from '../../../assess/sameness.ts';
import type { Snapshot } from '../../../device/state/snapshot.ts';
import type { Unit } from '../../../device/unit.ts';
import type { State } from '../../../model/state.ts';
import type { Prediction } from '../../run/report.ts';
import type { Asking, Question, Reply } from '../engine/questions.ts';
import type { Opened } from './devices.ts';

interface Disk {
  readonly start: Snapshot;
  readonly first: State;
  readonly assumed: boolean;
  model: ModelUnit;
}

/** Only a change could prove that two names are one disk. A dry run goes by their identity and their state. */
function disksOf(opened: readonly Opened[], key: bigint | undefined): Map<Unit, Disk> {
  const groups = new Map<string, [Opened, ...Opened[]]>();
  for (const device of opened) {
    const label = `${diskKey(device.unit)} ${fingerprint(device.now)}`;
    if (!groups.get(label)?.push(device)) groups.set(label, [device]);
  }
  return new Map(
    [...groups.values()].flatMap(([{ unit, now, unreadable }, ...others]) => {
      const paths: Unit['paths'] = [...unit.paths, ...others.flatMap((other) => other.unit.paths)];
      const { assumed, ...model } = likeliestModelUnit({ ...unit, paths }, now, key);
      const state = { ...model.state, lost: unreadable === 'reservation-lost' };
      const disk = { start: now, first: state, assumed, model: { ...model, state } };
      return [unit, ...others.map((other) => other.unit)].map((name) => [name, disk] as const);
    }),
  );
}

/** Returns who would lose what, for each device. `key` is the caller's, which is taken to be on its paths. */
export function askModel(
  waves: Asking,
  opened: readonly Opened[],
  key: bigint | undefined,
): (unit: Unit) => Omit<Prediction, 'snapshot'> {
  const disks = disksOf(opened, key);
  const spans = new Map<Unit, [before: State, after: State]>();
  const answer = ({ unit, order }: Question): Reply => {
    const disk = disks.get(unit) as Disk;
    const { start, first, model } = disk;
    if (order) {
      const outcome = outcomeIn(model, order.path, order.request);
      disk.model = { ...model, state: outcome.state };
      spans.set(unit, [spans.get(unit)?.[0] ?? model.state, outcome.state]);
      return outcome;
    }
    const untouched = (['registrants', 'reservation', 'spc2Holder'] as const).every(
      (part) => model.state[part] === first[part],
    );
    return untouched ? start : snapshotOf(model, start);
  };
  for (let wave = waves.next(); !wave.done;) wave = waves.next(wave.value.map(answer));
  return (unit) => {
    const { assumed, model } = disks.get(unit) as Disk;
    const span = spans.get(unit);
    return { assumed, losses: span ? lossesBetween(model.features, ...span) : [] };
  };
}

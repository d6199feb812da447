/** Passing a reservation on by REGISTER AND MOVE, the one command that does so while nobody loses a key. */
import { keyHolds } from '../../../assess/goals.ts';
import { spelledFor } from '../../../assess/named-ports.ts';
import { holds, livePaths, type Reading } from '../../../assess/registration.ts';
import { arrivals, departures } from '../../../assess/sameness.ts';
import { successorsIn } from '../../../assess/successors.ts';
import { anySpc2, isListed, persistentIn, withKey, type Registration } from '../../../device/state/snapshot.ts';
import { ScsiprError } from '../../../errors.ts';
import { isIllegalRequest } from '../../../scsi/answer.ts';
import { scopeOf } from '../../../scsi/pr-out.ts';
import { hasOthersChanges } from '../engine/effects.ts';
import type { Change, DiskRun, Intents, Reason, Sent, Steps } from '../plan.ts';
import { aptplOf, pathsFor, sendAs } from './steps.ts';

export function* sendMove(
  disk: DiskRun,
  key: bigint,
  { key: newKey, initiator, targetPort }: Registration,
): Steps<Sent> {
  const held = persistentIn(disk.now);
  return yield* sendAs(disk, {
    action: 'register-and-move',
    key,
    serviceActionKey: newKey,
    type: held?.type,
    ...scopeOf(held?.element),
    transportIds: spelledFor(disk, initiator ? [initiator] : []),
    relativeTargetPort: targetPort ?? pathsFor(disk, key)[0].nexus.targetPort ?? 1,
    aptpl: aptplOf(disk),
  });
}

/** The device lacks the command, or does not take that destination. */
export const isUnsupported = ({ answer, ending }: Sent): boolean =>
  ending === 'declined' && !(answer instanceof ScsiprError) && isIllegalRequest(answer);

export function* moveTo(disk: DiskRun, key: bigint, successor: Registration): Steps {
  const sent = yield* sendMove(disk, key, successor);
  const { ending, earlier } = sent;
  if (isUnsupported(sent)) return 'cannot-hand-over';
  if (ending !== 'done') return sent;
  // The command registers its destination. So it brings back a host that has left, or been fenced, since our reading.
  const came = arrivals(earlier, disk.now);
  const unexplained =
    hasOthersChanges(disk.unit, sent, disk.now) === true && came.length + departures(earlier, disk.now).length === 0;
  return unexplained || came.some((entry) => entry.key === successor.key && entry.holder === true)
    ? 'successor-in-doubt'
    : undefined;
}

const successorOf = (reading: Reading, to: bigint): Registration | undefined =>
  successorsIn(reading, withKey(reading.now, to))[0];

export function handover(options: Intents['handover']): Change {
  const { key, to } = options;
  const guard = (disk: DiskRun): Reason | undefined => {
    const { now } = disk;
    if (anySpc2(now)) return 'spc2';
    if (keyHolds(now, to) === true) return undefined;
    if (persistentIn(now) && isListed(now, to) !== true) return 'no-successor';
    if (persistentIn(now)?.key !== key || livePaths(disk).every((path) => holds(path, now) === false))
      return 'not-holder';
    return successorOf(disk, to) ? undefined : 'cannot-hand-over';
  };
  return {
    intent: { ...options, verb: 'handover' },
    keys: [key],
    contended: true,
    settledBy: 'nothing',
    guard,
    *plan(disk) {
      const successor = keyHolds(disk.now, to) === true ? undefined : successorOf(disk, to);
      return successor && (yield* moveTo(disk, key, successor));
    },
    goal: ({ start, now }) => keyHolds(now, to) === true && persistentIn(now)?.type === persistentIn(start)?.type,
  };
}

/** One round of every read that a snapshot needs. */
import type { Deadline } from '../../deadline.ts';
import { asScsiprError, ScsiprError, type Warning } from '../../errors.ts';
import { idleStateIn, isNotReady } from '../../scsi/alua.ts';
import { conflicted, describeVerdict, succeeded, type Answer } from '../../scsi/answer.ts';
import { decodeCapabilities, type Capabilities } from '../../scsi/capabilities.ts';
import { TEST_UNIT_READY } from '../../scsi/command.ts';
import {
  decodeFullStatus,
  decodeKeys,
  decodeReservation,
  PR_IN_NAMES,
  type FullStatusReply,
  type KeysReply,
  type PrInAction,
  type ReservationReply,
} from '../../scsi/pr-in.ts';
import type { Identity } from '../identify.ts';
import type { Path } from '../path.ts';
import { quirksOf } from '../quirks.ts';
import { readFullStatus } from './read-full-status.ts';
import { isUnsupported, readError, readReply } from './read-reply.ts';
import type { PathAnswers } from './snapshot.ts';

export interface Replies {
  readonly keys: KeysReply;
  readonly reservation: ReservationReply;
  readonly fullStatus: FullStatusReply | null;
}

export interface Survey {
  readonly path: Path;
  /** Why there are none: PERSISTENT RESERVE IN conflicted, is unknown to the device, or did one of each. */
  readonly replies: Replies | 'conflict' | 'unsupported' | 'mixed';
  readonly capabilities: Capabilities | null;
  /** The paths on which TEST UNIT READY met a conflict, and those on which it was GOOD. Any other answer shows neither. */
  readonly refused: readonly Path[];
  readonly admitted: readonly Path[];
  readonly warnings: readonly Warning[];
}

/** A reply that a device need not have. Whatever is wrong with it, the rest of the snapshot stands. */
function optional<T>(action: PrInAction, answer: Answer, decode: (bytes: Buffer) => T, warnings: Warning[]): T | null {
  if (conflicted(answer) || isUnsupported(answer)) return null;
  let problem = `${PR_IN_NAMES[action]} failed: ${describeVerdict(answer)}.`;
  try {
    if (succeeded(answer)) return decode(answer.data);
  } catch (error) {
    problem = asScsiprError(error).message;
  }
  warnings.push({ code: 'reply-ignored', message: `${problem} This answer does without it.` });
  return null;
}

function essentials(keys: Answer, reservation: Answer): Survey['replies'] {
  if (conflicted(keys) || conflicted(reservation))
    return conflicted(keys) && conflicted(reservation) ? 'conflict' : 'mixed';
  if (isUnsupported(keys)) return 'unsupported';
  if (!succeeded(keys)) throw readError('keys', keys);
  if (!succeeded(reservation)) throw readError('reservation', reservation);
  return { keys: decodeKeys(keys.data), reservation: decodeReservation(reservation.data), fullStatus: null };
}

export async function readKeysAndReservation(
  path: Path,
  identity: Identity,
  deadline: Deadline,
): Promise<Survey['replies']> {
  const read = (action: 'keys' | 'reservation'): Promise<Answer> => readReply(path, identity, action, deadline);
  return essentials(...(await Promise.all([read('keys'), read('reservation')])));
}

/** It costs a round trip of its own, as its room comes from the count of keys. */
async function fullStatusAfter(
  keys: Answer,
  path: Path,
  identity: Identity,
  deadline: Deadline,
  warnings: Warning[],
): Promise<FullStatusReply | null> {
  const answer = await readFullStatus(path, keys.data, () => identity, deadline);
  if (!(answer instanceof ScsiprError)) return optional('full-status', answer, decodeFullStatus, warnings);
  if (!quirksOf(identity).lacksFullStatus)
    warnings.push({ code: 'full-status-skipped', message: `${answer.message} So no initiator is named.` });
  return null;
}

export interface SurveyOptions {
  /** Whether to ask who has each key, by READ FULL STATUS. */
  readonly names: boolean;
  /** Other sessions of ours. They only get a TEST UNIT READY, which shows an SPC-2 reservation from outside. */
  readonly otherSessions?: readonly Path[];
}

function readinessIn(ready: Answer): PathAnswers['ready'] {
  return succeeded(ready) ? 'ready' : conflicted(ready) ? 'conflict' : isNotReady(ready) ? 'not-ready' : undefined;
}

/** Reads through `path`. Its own state goes into `pathAnswers`, as that is wanted even when the reading fails. */
export async function survey(
  path: Path,
  identity: Identity,
  { names, otherSessions: others = [] }: SurveyOptions,
  deadline: Deadline,
  pathAnswers: Record<string, PathAnswers>,
): Promise<Survey> {
  const read = (action: Exclude<PrInAction, 'full-status'>): Promise<Answer> =>
    readReply(path, identity, action, deadline);
  const [ready, keys, reservation, capabilities, ...elsewhere] = await Promise.all([
    path.send(TEST_UNIT_READY, deadline),
    read('keys'),
    read('reservation'),
    read('capabilities'),
    ...others.map((other) => other.send(TEST_UNIT_READY, deadline.share(1 / 4)).catch(() => null)),
  ]);
  const answers = [ready, ...elsewhere];
  const pathsWhere = (test: (answer: Answer) => boolean): Path[] =>
    [path, ...others].filter((_, index) => answers[index] && test(answers[index]));
  const idle = idleStateIn(keys) ?? idleStateIn(reservation) ?? idleStateIn(ready) ?? undefined;
  pathAnswers[path.name] = { idle, ready: readinessIn(ready) };
  const warnings: Warning[] = [];
  const replies = essentials(keys, reservation);
  const anyoneToName =
    typeof replies === 'object' &&
    (replies.keys.length > 8 || replies.reservation.reservations.length > 0 || conflicted(ready));
  return {
    path,
    replies:
      names && anyoneToName
        ? { ...replies, fullStatus: await fullStatusAfter(keys, path, identity, deadline, warnings) }
        : replies,
    capabilities: optional('capabilities', capabilities, decodeCapabilities, warnings),
    refused: pathsWhere(conflicted),
    admitted: pathsWhere(succeeded),
    warnings,
  };
}

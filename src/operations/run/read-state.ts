/** Reads a unit's state as closely as its caller needs, and asks the disk whether each path may write. */
import { needsFlush, pathsToProbe } from '../../assess/access.ts';
import type { Reading } from '../../assess/registration.ts';
import { diskKey } from '../../assess/same-disk.ts';
import { stillShows } from '../../assess/sameness.ts';
import type { Deadline } from '../../deadline.ts';
import { Path } from '../../device/path.ts';
import { probeByFlush, probeByVerify } from '../../device/probes.ts';
import { quirksOf } from '../../device/quirks.ts';
import { anySpc2, persistentIn, type PathAnswers, type Snapshot } from '../../device/state/snapshot.ts';
import { readKeysAndReservation, type SurveyOptions } from '../../device/state/survey.ts';
import type { Unit } from '../../device/unit.ts';
import type { Run } from './context.ts';
import { readSnapshot } from './read-snapshot.ts';

export interface Detail extends SurveyOptions {
  /** `verify` leaves out the flush. */
  readonly probes?: 'verify' | 'all';
}

/** All that `status` shows. */
export const IN_FULL: Detail = { names: true, probes: 'all' };

/** For a poll, and for whoever needs only the keys and the reservation. */
export const KEYS_ONLY: Detail = { names: false };

/** How often the probes are sent again because the state has moved beneath them. */
const PROBE_ATTEMPTS = 3;

/** A hung probe must leave time for the reading after it. */
const PROBE_SHARE = 1 / 3;

const withAnswers = (now: Snapshot, added: readonly (readonly [Path, PathAnswers])[]): Snapshot => ({
  ...now,
  answers: {
    ...now.answers,
    ...Object.fromEntries(added.map(([{ name }, answers]) => [name, { ...now.answers[name], ...answers }])),
  },
});

const UNANSWERED: PathAnswers = { verify: 'unanswered' };

/** Null if the keys or the reservation are no longer those of `now`, so that the answers belong to no known state. */
async function probePath(
  { unit, now }: Reading,
  path: Path,
  flush: boolean,
  deadline: Deadline,
): Promise<PathAnswers | null> {
  const verify = await probeByVerify(path, deadline.share(PROBE_SHARE));
  if (verify === 'unanswered') return UNANSWERED;
  const flushes = flush && needsFlush({ unit, now: withAnswers(now, [[path, { verify }]]) }, path);
  const answers = { verify, flush: flushes ? await probeByFlush(path, deadline.share(PROBE_SHARE)) : undefined };
  const replies = await readKeysAndReservation(path, unit.identity, deadline.share(1 / 2)).catch(() => null);
  if (replies === null) return UNANSWERED;
  return typeof replies === 'object' && stillShows(now, replies) ? answers : null;
}

/** Adds the probes' answers to a reading. `moved` says that some were dropped, which leaves that access unknown. */
export async function probeAccess(
  reading: Reading,
  probes: Detail['probes'],
  deadline: Deadline,
): Promise<{ now: Snapshot; moved: boolean }> {
  const paths = probes ? pathsToProbe(reading) : [];
  if (paths.length === 0) return { now: reading.now, moved: false };
  const found = await Promise.all(paths.map((path) => probePath(reading, path, probes === 'all', deadline)));
  const added = paths.map((path, index) => [path, found[index] ?? UNANSWERED] as const);
  return { now: withAnswers(reading.now, added), moved: found.includes(null) };
}

/** A hung path must leave time for the whole reading, which can do without it. */
const GLANCE_SHARE = 1 / 4;
const GLANCE_MS = 2000;

/**
 * Whether a reading still holds, by two commands a path. Every change of a registration or of APTPL moves the generation
 * or the keys, and every other one shows in READ RESERVATION. False if that cannot be told.
 */
export async function isUnchanged({ unit, now }: Reading, deadline: Deadline): Promise<boolean> {
  if (!now.generation || !now.complete || now.down.length > 0 || now.disagreement !== null || anySpc2(now))
    return false;
  const time = deadline.share(GLANCE_SHARE, GLANCE_MS);
  const found = await Promise.all(
    unit.paths.map((path) => readKeysAndReservation(path, unit.identity, time).catch(() => null)),
  );
  return found.every(
    (replies) =>
      replies !== null &&
      typeof replies === 'object' &&
      [replies.keys, replies.reservation].every(({ generation }) => generation === now.generation) &&
      stillShows(now, replies),
  );
}

/** Only its name shows that a key of type 3 is one that istgt has made up for an SPC-2 reservation. */
const mayBeMadeUp = ({ identity }: Unit, now: Snapshot): boolean =>
  quirksOf(identity).spc2AsPersistent && persistentIn(now)?.type === 3;

export async function readState(run: Run, unit: Unit, deadline: Deadline, detail: Detail): Promise<Snapshot> {
  const rehearsed = run.rehearsal?.get(diskKey(unit));
  if (rehearsed) return rehearsed;
  for (let attempt = 1; ; attempt++) {
    let read = await readSnapshot(unit, deadline, run.noFullStatus ? { ...detail, names: false } : detail);
    if (!detail.names && !run.noFullStatus && mayBeMadeUp(unit, read))
      read = await readSnapshot(unit, deadline, { ...detail, names: true });
    const { now, moved } = await probeAccess({ unit, now: read }, detail.probes, deadline);
    if (!moved || attempt === PROBE_ATTEMPTS) return now;
  }
}

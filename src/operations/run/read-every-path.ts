/** Surveys all of a unit's live paths, until they agree or it is clear that they do not. */
import { compare, generationOf, signatureOf } from '../../assess/compare-paths.ts';
import type { Deadline } from '../../deadline.ts';
import type { Path } from '../../device/path.ts';
import type { PathAnswers } from '../../device/state/snapshot.ts';
import { steadySurvey } from '../../device/state/steady-survey.ts';
import { survey, type Survey, type SurveyOptions } from '../../device/state/survey.ts';
import type { Unit } from '../../device/unit.ts';
import { asScsiprError, ScsiprError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import { TransportError } from '../../transport/transport.ts';

export type Surveys = readonly [Survey, ...Survey[]];

export interface PathSurveys {
  /** One for each path that answered, in the unit's order. */
  readonly surveys: Surveys;
  readonly agreed: boolean;
  readonly answers: Readonly<Record<string, PathAnswers>>;
}

/** How long the other paths may still take once one has answered. */
const STRAGGLER_SHARE = 1 / 3;
const STRAGGLER_MS = 5000;

/** RESERVE and RELEASE leave the generation alone, so a rival that keeps sending them is ruled out only by looking often. */
const ROUNDS_WITHOUT_GENERATION = 6;

type SurveyPath = (path: Path, deadline: Deadline) => Promise<Survey | null>;

function keptChanging(): ScsiprError {
  return new ScsiprError(
    'incomplete-reply',
    `The reservations kept changing through ${LIMITS.snapshotAttempts} readings, so there is no consistent answer.`,
    'Other hosts are changing them now. Try again, or follow along with `scsipr watch`.',
  );
}

/** Leaves out the paths that fail, unless all do. */
async function round(paths: readonly Path[], surveyPath: SurveyPath, unit: Unit, deadline: Deadline): Promise<Surveys> {
  const patience = paths.length > 1 ? deadline.share(1) : deadline;
  const failures = new Map<Path, ScsiprError>();
  const results = await Promise.all(
    paths.map(async (path) => {
      try {
        const found = await surveyPath(path, patience);
        if (paths.length > 1) patience.shorten(Math.min(deadline.remaining * STRAGGLER_SHARE, STRAGGLER_MS));
        return found;
      } catch (error) {
        failures.set(path, asScsiprError(error));
        return undefined;
      }
    }),
  );
  const errors = paths.flatMap((path) => failures.get(path) ?? []);
  const notOfThePath = errors.find(({ code }) => code === 'reservation-lost' || code === 'internal');
  if (notOfThePath) throw notOfThePath;
  if (results.includes(null)) throw keptChanging();
  const [first, ...rest] = unit.paths.flatMap((path) => results.find((found) => found?.path === path) ?? []);
  // What the device said tells more than a path that said nothing.
  if (!first) throw errors.find((error) => !(error instanceof TransportError)) ?? asScsiprError(errors[0]);
  for (const [{ name }, { message }] of failures) unit.notes.warn('path-down', `The path ${name} failed. ${message}`);
  return [first, ...rest];
}

/**
 * A rival's change between two paths' reads makes them differ too. So a difference counts only once each path has
 * shown the same state, at the same generation, in rounds that follow each other.
 */
export async function surveyEveryPath(unit: Unit, options: SurveyOptions, deadline: Deadline): Promise<PathSurveys> {
  const answers: Record<string, PathAnswers> = {};
  const surveyPath: SurveyPath = (path, patience) =>
    steadySurvey(() => survey(path, unit.identity, options, patience, answers));
  let paths: readonly Path[] = unit.paths;
  let [seenBefore, times] = ['', 0];
  for (let attempt = 0; attempt < LIMITS.snapshotAttempts; attempt++) {
    const surveys = await round(paths, surveyPath, unit, deadline);
    const likeness = compare(surveys, unit.identity);
    if (likeness === 'same') return { surveys, agreed: true, answers };
    const seen = surveys.map(signatureOf).join('\n');
    [seenBefore, times] = [seen, seen === seenBefore ? times + 1 : 1];
    const generations = new Set(surveys.map(generationOf).filter((generation) => generation !== null));
    if (times >= (likeness === 'one-spc2' || generations.size > 1 ? 2 : ROUNDS_WITHOUT_GENERATION))
      return { surveys, agreed: likeness === 'one-spc2', answers };
    paths = paths.filter((path) => surveys.some((found) => found.path === path));
    // The order turns unevenly, so that a rival with a steady beat cannot show each path the same side every time.
    if (attempt % 4 !== 1) paths = [...paths].reverse();
  }
  throw keptChanging();
}

/** Makes a snapshot of what all of a unit's paths show. */
import { describeDisagreement } from '../../assess/compare-paths.ts';
import { spc2HolderByAnswers, spc2HolderByName } from '../../assess/ownership.ts';
import { registrationOf } from '../../assess/registration.ts';
import { isNamed } from '../../assess/sameness.ts';
import { sleep, type Deadline } from '../../deadline.ts';
import { lioHolder } from '../../device/linux/lio-configfs.ts';
import { Path } from '../../device/path.ts';
import { hasScstCapabilities } from '../../device/quirks.ts';
import { persistentFindings, type DeviceFindings } from '../../device/state/findings.ts';
import { PASSAGE_UNKNOWN, PATHS_DISAGREE, UNREADABLE, type Snapshot } from '../../device/state/snapshot.ts';
import { conflicts, passage, spc2Sign, type Spc2Sign } from '../../device/state/spc2-signs.ts';
import { descriptorsIn } from '../../device/state/steady-survey.ts';
import type { Survey, SurveyOptions } from '../../device/state/survey.ts';
import type { Unit } from '../../device/unit.ts';
import type { Warning } from '../../errors.ts';
import { surveyEveryPath, type Surveys } from './read-every-path.ts';

/** About three times the longest that SCST was seen to take to hand a registration to a new session. */
const NEW_SESSION_MS = 100;

const settled = new WeakSet<Path>();

/**
 * SCST ties a registration to a new session only once it has freed the last one of that name and ISID. Until then it
 * takes the new one for an outsider, and no read shows that. True at most once for each session.
 */
function mayBeUnsettled({ paths }: Unit, now: Snapshot): boolean {
  const fresh = paths.filter((path) => path.kind === 'stable' && !settled.has(path));
  for (const path of fresh) settled.add(path);
  const mayBeScst = now.reversedIsids || (!isNamed(now) && hasScstCapabilities(now.capabilities));
  return mayBeScst && fresh.some((path) => registrationOf(path, now).registered !== false);
}

/** Who holds an SPC-2 reservation. `paths` are those that `found` speaks for. */
async function spc2Findings(
  { evidence: sign, holder }: Spc2Sign,
  found: Survey,
  paths: readonly Path[],
  unit: Unit,
  deadline: Deadline,
): Promise<Pick<Snapshot, 'reservation' | 'evidence' | 'generation'>> {
  const local = holder?.initiator ? null : lioHolder(unit.identity.serial);
  const byName = spc2HolderByName(unit, holder) ?? (unit.paths[0].kind === 'throwaway' ? false : null);
  const own = byName ?? spc2HolderByAnswers(unit, paths, await passage(found, paths, deadline));
  const route = own || null;
  const evidence = [sign];
  if (local) evidence.push({ source: 'configfs', message: `LIO on this host names ${local.name} in ${local.file}.` });
  const ofPath = (message: string): void => void evidence.push({ source: 'this-path', message });
  if (byName) ofPath(`That is the nexus of ${byName.name}.`);
  else if (route) ofPath(`Commands pass on ${route.name}, and only the holder's do.`);
  else if (own === false && byName === null)
    ofPath(`Commands meet a conflict on ${unit.name}, so it is not the holder.`);
  const reservation = {
    kind: 'spc2',
    initiator:
      holder?.initiator ?? (route?.nexus.certain === true ? route.nexus.ports[0] : null) ?? local?.initiator ?? null,
    targetPort: holder?.targetPort ?? route?.nexus.targetPort ?? null,
    heldHere: own === null ? null : own !== false,
    path: route?.name ?? null,
  } as const;
  return { reservation, evidence, generation: null };
}

const PASSAGE_WARNING: Warning = {
  code: PASSAGE_UNKNOWN,
  message: 'The device is not ready, so whether an SPC-2 reservation bars this host cannot be told.',
};

async function interpret(
  found: Survey,
  paths: readonly Path[],
  unit: Unit,
  deadline: Deadline,
): Promise<DeviceFindings> {
  const { replies } = found;
  // A drive without a tape fails TEST UNIT READY for its holder too.
  const untold = replies === 'unsupported' && found.admitted.length + found.refused.length === 0;
  const passes = untold ? await passage(found, paths, deadline) : [];
  const sign = passes.includes(false)
    ? conflicts('MODE SENSE meets a conflict on a device without persistent reservations.')
    : await spc2Sign(found, unit);
  if (untold && !sign && !passes.includes(true))
    return { ...UNREADABLE, supported: false, hiddenSpc2: 'unknown', warnings: [PASSAGE_WARNING] };
  const findings =
    typeof replies === 'object'
      ? persistentFindings(replies, found, unit, sign)
      : { ...UNREADABLE, supported: replies === 'conflict' };
  return sign ? { ...findings, ...(await spc2Findings(sign, found, paths, unit, deadline)) } : findings;
}

/** A conflict is the only sign of an SPC-2 reservation on some devices, so it outranks any reply. */
function detailIn({ replies }: Survey): number {
  if (typeof replies !== 'object') return replies === 'conflict' ? Infinity : 0;
  return replies.keys.keys.length + descriptorsIn(replies).length;
}

/** Of paths that agree, the one that says most, with what TEST UNIT READY met on all of them. */
function fullest(surveys: Surveys): Survey {
  if (surveys.length === 1) return surveys[0];
  const best = surveys.reduce((most, found) => (detailIn(found) > detailIn(most) ? found : most));
  return {
    ...best,
    capabilities: best.capabilities ?? surveys.find(({ capabilities }) => capabilities)?.capabilities ?? null,
    refused: surveys.flatMap(({ refused }) => refused),
    admitted: surveys.flatMap(({ admitted }) => admitted),
  };
}

async function readOnce(unit: Unit, deadline: Deadline, options: SurveyOptions): Promise<Snapshot> {
  const { surveys, agreed, answers } = await surveyEveryPath(unit, options, deadline);
  const found = agreed ? fullest(surveys) : surveys[0];
  const read = surveys.map(({ path }) => path);
  const findings = await interpret(found, agreed ? read : [found.path], unit, deadline);
  const disagreement = agreed ? null : describeDisagreement(surveys);
  return Object.assign({}, findings, {
    capabilities: found.capabilities,
    disagreement,
    down: unit.paths.filter((path) => !read.includes(path)).map(({ name }) => name),
    answers,
    warnings: [
      ...(disagreement === null ? [] : [{ code: PATHS_DISAGREE, message: disagreement }]),
      ...findings.warnings,
    ],
  });
}

/** Reads through every live path. */
export async function readSnapshot(unit: Unit, deadline: Deadline, options: SurveyOptions): Promise<Snapshot> {
  const snapshot = await readOnce(unit, deadline, options);
  if (!mayBeUnsettled(unit, snapshot)) return snapshot;
  await sleep(Math.min(NEW_SESSION_MS, deadline.remaining / 4));
  return readOnce(unit, deadline, options);
}

/** Makes a snapshot of what a unit's paths show. */
import { sleep, type Deadline } from '../../deadline.ts';
import type { Warning } from '../../errors.ts';
import { isAllRegistrants } from '../../scsi/reservation-type.ts';
import { formatKey } from '../../scsi/key.ts';
import { count, listOf } from '../../text.ts';
import { isMisspelt, reversesIsids, withTrueIsid } from '../isid-spelling.ts';
import type { Path } from '../path.ts';
import { isTgt } from '../quirks.ts';
import type { Unit } from '../unit.ts';
import { describeDisagreement } from '../../assess/compare-paths.ts';
import { surveyEveryPath, type Surveys } from '../../operations/run/read-every-path.ts';
import { joinRegistrations, undescribed } from './registrations.ts';
import { HANDOVER_MS, mayAwaitHandover } from './settle.ts';
import {
  PASSAGE_UNKNOWN,
  PATHS_DISAGREE,
  SPC2_SUSPECTED,
  UNREADABLE,
  type Evidence,
  type Registration,
  type Snapshot,
} from './snapshot.ts';
import { conflicts, passage, spc2Sign, spc2Verdict, type Spc2Sign } from './spc2-verdict.ts';
import { descriptorsIn, heldIn, holdersAgree } from './steady-survey.ts';
import type { Replies, Survey } from './survey.ts';

function warningsOn(replies: Replies, found: Survey, unit: Unit): Warning[] {
  const { keys, reservation, fullStatus } = replies;
  const missing = fullStatus ? undescribed(keys.keys, descriptorsIn(replies)).length : 0;
  const passesReservations = isTgt(unit.identity) || (found.capabilities?.allowCommands ?? 0) > 0;
  const candidates: [boolean, string, string][] = [
    [!keys.complete, 'reply-cut', `READ KEYS was cut: ${keys.keys.length} of ${(keys.length - 8) / 8} keys arrived.`],
    [missing > 0, 'reply-cut', `READ FULL STATUS was cut, so the initiator of ${count(missing, 'key')} is unknown.`],
    [
      !holdersAgree(replies),
      'replies-disagree',
      'READ FULL STATUS disagrees on the holder. This answer follows READ RESERVATION.',
    ],
    [
      reservation.reservations.length > 1,
      'several-reservations',
      'This is the first of several reservations; `scsipr reservation` lists them.',
    ],
    [
      passesReservations && found.refused.length > 0 && heldIn(replies) !== null,
      SPC2_SUSPECTED,
      'TEST UNIT READY meets a conflict, though it passes persistent reservations here. An SPC-2 reservation is probably in place too.',
    ],
  ];
  return candidates.filter(([applies]) => applies).map(([, code, message]) => ({ code, message }));
}

function unusableAmong(registrations: readonly Registration[]): Warning[] {
  const keys = registrations.filter(({ initiator }) => isMisspelt(initiator)).map(({ key }) => formatKey(key));
  if (keys.length === 0) return [];
  const message = `A registration of ${listOf([...new Set(keys)], 'and', 3)} names an ISID in a spelling that SCST gives no session, so no host can use it. \`scsipr preempt\` removes a key.`;
  return [{ code: 'unusable-registration', message }];
}

type Findings = Omit<Snapshot, 'capabilities' | 'down' | 'standby'>;

function persistentFindings(replies: Replies, found: Survey, unit: Unit, sign: Spc2Sign | null): Findings {
  const held = sign ? null : heldIn(replies);
  const descriptors = descriptorsIn(replies);
  const reversedIsids = reversesIsids(unit, found.capabilities, descriptors);
  const registrations = joinRegistrations(
    replies.keys.keys,
    held,
    descriptors.map((entry) => withTrueIsid(entry, reversedIsids)),
    !sign && holdersAgree(replies),
  ).filter(({ key }) => key !== sign?.madeUpKey);
  const holder = held && !isAllRegistrants(held.type) ? registrations.find((entry) => entry.holder) : undefined;
  const evidence: Evidence[] = [
    { source: 'read-reservation', message: `READ RESERVATION shows ${held ? 'a persistent' : 'no'} reservation.` },
  ];
  if (holder?.initiator) evidence.push({ source: 'full-status', message: 'READ FULL STATUS names the holder.' });
  if (!held && found.admitted.length > 0)
    evidence.push({ source: 'conflicts', message: 'TEST UNIT READY meets no conflict.' });
  return {
    supported: true,
    generation: replies.keys.generation,
    reservation:
      held && Object.assign({}, held, { initiator: holder?.initiator ?? null, targetPort: holder?.targetPort ?? null }),
    registrations,
    complete: replies.keys.complete,
    reversedIsids,
    evidence,
    warnings: [
      ...found.warnings,
      ...warningsOn(replies, found, unit),
      ...(reversedIsids ? unusableAmong(registrations) : []),
    ],
  };
}

async function interpret(found: Survey, paths: readonly Path[], unit: Unit, deadline: Deadline): Promise<Findings> {
  const { replies } = found;
  // A drive without a tape fails TEST UNIT READY for its holder too.
  const untold = replies === 'unsupported' && found.admitted.length + found.refused.length === 0;
  const passes = untold ? await passage(found, paths, deadline) : [];
  const sign = passes.includes(false)
    ? conflicts('MODE SENSE meets a conflict on a device without persistent reservations.')
    : await spc2Sign(found, unit);
  const message = 'The device is not ready, so whether an SPC-2 reservation bars this host cannot be told.';
  const warnings = untold && !sign && !passes.includes(true) ? [{ code: PASSAGE_UNKNOWN, message }] : [];
  const findings: Findings =
    typeof replies === 'object'
      ? persistentFindings(replies, found, unit, sign)
      : { ...UNREADABLE, supported: replies === 'conflict', warnings };
  return sign
    ? { ...findings, ...(await spc2Verdict(sign, found, paths, unit, deadline)), generation: null }
    : findings;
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

async function readOnce(unit: Unit, deadline: Deadline, otherSessions: readonly Path[]): Promise<Snapshot> {
  const { surveys, agreed, idleStates } = await surveyEveryPath(unit, otherSessions, deadline);
  const found = agreed ? fullest(surveys) : surveys[0];
  const read = surveys.map(({ path }) => path);
  const findings = await interpret(found, agreed ? read : [found.path], unit, deadline);
  const disagreement = agreed ? [] : [{ code: PATHS_DISAGREE, message: describeDisagreement(surveys) }];
  return Object.assign({}, findings, {
    capabilities: found.capabilities,
    down: unit.paths.filter((path) => !read.includes(path)).map(({ name }) => name),
    standby: read.filter((path) => idleStates.has(path)).map(({ name }) => name),
    idleStates: Object.fromEntries([...idleStates].map(([{ name }, state]) => [name, state])),
    warnings: [...disagreement, ...findings.warnings],
  });
}

/** Reads through every live path. `witnesses` are other nexuses of ours, for seeing an SPC-2 reservation. */
export async function readSnapshot(
  unit: Unit,
  deadline: Deadline,
  otherSessions: readonly Path[] = [],
): Promise<Snapshot> {
  const snapshot = await readOnce(unit, deadline, otherSessions);
  if (!mayAwaitHandover(unit.paths, snapshot)) return snapshot;
  await sleep(Math.min(HANDOVER_MS, deadline.remaining / 4));
  return readOnce(unit, deadline, otherSessions);
}

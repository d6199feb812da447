/** What the replies of one survey say of the persistent reservation and the keys. */
import type { Warning } from '../../errors.ts';
import { formatKey } from '../../scsi/key.ts';
import { isAllRegistrants } from '../../scsi/reservation-type.ts';
import { count, listOf } from '../../text.ts';
import { isMisspelt, reversesIsids, withTrueIsid } from '../isid-spelling.ts';
import { quirksOf } from '../quirks.ts';
import type { Unit } from '../unit.ts';
import { joinRegistrations, undescribed } from './registrations.ts';
import { SPC2_SUSPECTED, type Evidence, type Registration, type Snapshot } from './snapshot.ts';
import type { Spc2Sign } from './spc2-signs.ts';
import { descriptorsIn, heldIn, holdersAgree } from './steady-survey.ts';
import type { Replies, Survey } from './survey.ts';

function warningsOn(replies: Replies, spc2OnTop: boolean): Warning[] {
  const { keys, reservation, fullStatus } = replies;
  const missing = fullStatus ? undescribed(keys.keys, descriptorsIn(replies)).length : 0;
  const candidates: [boolean, Warning['code'], string][] = [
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
      spc2OnTop,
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

export type DeviceFindings = Omit<Snapshot, 'capabilities' | 'disagreement' | 'down' | 'answers'>;

export function persistentFindings(replies: Replies, found: Survey, unit: Unit, sign: Spc2Sign | null): DeviceFindings {
  const held = sign ? null : heldIn(replies);
  const descriptors = descriptorsIn(replies);
  const reversedIsids = reversesIsids(unit, found.capabilities, descriptors);
  const registrations = joinRegistrations(
    replies.keys.keys,
    held,
    descriptors.map((entry) => withTrueIsid(entry, reversedIsids)),
    !sign && holdersAgree(replies),
  ).filter(({ key }) => key !== sign?.madeUpKey);
  const holder =
    held && !isAllRegistrants(held.type) ? registrations.find((entry) => entry.holder === true) : undefined;
  const evidence: Evidence[] = [
    { source: 'read-reservation', message: `READ RESERVATION shows ${held ? 'a persistent' : 'no'} reservation.` },
  ];
  if (holder?.initiator) evidence.push({ source: 'full-status', message: 'READ FULL STATUS names the holder.' });
  if (!held && found.admitted.length > 0)
    evidence.push({ source: 'conflicts', message: 'TEST UNIT READY meets no conflict.' });
  const readyPassesReservations = quirksOf(unit.identity).hidesSpc2 || (found.capabilities?.allowCommands ?? 0) > 0;
  const spc2OnTop = readyPassesReservations && found.refused.length > 0 && heldIn(replies) !== null;
  return {
    supported: true,
    generation: replies.keys.generation,
    reservation:
      held && Object.assign({}, held, { initiator: holder?.initiator ?? null, targetPort: holder?.targetPort ?? null }),
    registrations,
    complete: replies.keys.complete,
    hiddenSpc2: spc2OnTop ? 'on-top' : null,
    reversedIsids,
    evidence,
    warnings: [
      ...found.warnings,
      ...warningsOn(replies, spc2OnTop),
      ...(reversedIsids ? unusableAmong(registrations) : []),
    ],
  };
}

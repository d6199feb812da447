/** Whether the surveys of several paths show one reservation state, and if not, what each shows. */
import type { Identity } from '../device/identify.ts';
import { quirksOf } from '../device/quirks.ts';
import { undescribed } from '../device/state/registrations.ts';
import { isUnexplainedConflict } from '../device/state/spc2-signs.ts';
import { descriptorsIn, heldIn, holdersAgree } from '../device/state/steady-survey.ts';
import type { Replies, Survey } from '../device/state/survey.ts';
import { formatKey } from '../scsi/key.ts';
import { isAllRegistrants } from '../scsi/reservation-type.ts';
import { formatTransportId } from '../scsi/transport-id-text.ts';
import { count, listOf } from '../text.ts';

/** Who has each key. Target ports are left out, as each controller of an array may number them its own way. */
function registrantsIn(replies: Replies): string[] | null {
  const descriptors = descriptorsIn(replies);
  const whole = replies.keys.complete && undescribed(replies.keys.keys, descriptors).length === 0;
  if (!replies.fullStatus || !whole || !holdersAgree(replies)) return null;
  const oneHolds = !isAllRegistrants(heldIn(replies)?.type ?? 0);
  const names = descriptors.map(
    ({ key, initiator, holder }) =>
      `${formatKey(key)}${initiator ? ` of ${formatTransportId(initiator)}` : ''}${holder && oneHolds ? ' (the holder)' : ''}`,
  );
  return [...new Set(names)].sort();
}

function reservationsIn({ reservation }: Replies): string {
  const each = reservation.reservations.map((held) => {
    if (held.kind === 'spc2') return 'an SPC-2 reservation';
    const holder = isAllRegistrants(held.type) ? 'all registrants' : formatKey(held.key);
    const scope = held.scope === 0 ? '' : ` in scope ${held.scope}, element ${held.element}`;
    return `type ${held.type}${scope} held by ${holder}`;
  });
  return each.sort().join(' and ') || 'no reservation';
}

const keysIn = ({ keys }: Replies): string[] => keys.keys.map(formatKey).sort();

/** The parts of the state, each as text. Null is what this path did not say, which contradicts nothing. */
function partsOf({ replies, capabilities }: Survey): (string | null)[] {
  if (typeof replies !== 'object') return [replies === 'conflict' ? null : replies];
  return [
    reservationsIn(replies),
    replies.keys.complete ? keysIn(replies).join() : null,
    registrantsIn(replies)?.join() ?? null,
    capabilities && String(capabilities.ptplA),
  ];
}

/** Whether something other than a persistent reservation keeps this path out. */
const meetsSpc2 = (found: Survey): boolean =>
  typeof found.replies === 'object'
    ? isUnexplainedConflict(found)
    : found.replies === 'conflict' || found.refused.length > 0;

export const generationOf = ({ replies }: Survey): number | null =>
  typeof replies === 'object' && replies.reservation.reservations[0]?.kind !== 'spc2' ? replies.keys.generation : null;

/** Equal for two surveys of one path if nothing has happened between them, as far as the device shows. */
export const signatureOf = (found: Survey): string =>
  [found.path.name, generationOf(found), meetsSpc2(found), ...partsOf(found)].join('|');

/** `one-spc2`: the paths differ only as they would if one of them held an SPC-2 reservation. */
export function compare(surveys: readonly Survey[], identity: Identity): 'same' | 'one-spc2' | 'different' {
  if (surveys.length === 1) return 'same';
  const parts = surveys.map(partsOf);
  const differ = (index: number): boolean => new Set(parts.flatMap((each) => each[index] ?? [])).size > 1;
  if (parts.some((each) => each.some((_, index) => differ(index)))) return 'different';
  const open = surveys.filter((found) => !meetsSpc2(found));
  if (open.length === 0 || open.length === surveys.length) return 'same';
  if (surveys.some(({ replies }) => replies === 'conflict')) {
    const persistent = open.some(({ replies }) => typeof replies === 'object' && heldIn(replies));
    return open.length > 1 || persistent || quirksOf(identity).refusesHolderReads ? 'different' : 'one-spc2';
  }
  return open.filter(({ path, admitted }) => admitted.includes(path)).length > 1 ? 'different' : 'one-spc2';
}

function describe(found: Survey, named: boolean): string {
  const { replies, capabilities } = found;
  if (replies === 'conflict') return 'an SPC-2 reservation';
  if (typeof replies !== 'object') return 'no support for persistent reservations';
  const keys = (named ? registrantsIn(replies) : null) ?? keysIn(replies);
  return [
    meetsSpc2(found) ? 'an SPC-2 reservation' : reservationsIn(replies),
    keys.length > 0 ? `${count(keys.length, 'key')} (${listOf(keys)})` : 'no keys',
    ...(capabilities ? [`APTPL ${capabilities.ptplA ? 'on' : 'off'}`] : []),
  ].join(', ');
}

export function describeDisagreement(surveys: readonly Survey[]): string {
  // Initiators are long, so they are named only where nothing else tells the paths apart.
  const named = new Set(surveys.map((found) => describe(found, false))).size === 1;
  const groups = new Map<string, string[]>();
  for (const found of surveys) {
    const shown = describe(found, named);
    groups.set(shown, [...(groups.get(shown) ?? []), found.path.name]);
  }
  const each = [...groups].map(([shown, names]) => `${listOf(names)} ${names.length > 1 ? 'show' : 'shows'} ${shown}.`);
  return `The paths show different reservation states, so a host that is kept out on one may write through another. ${each.join(' ')}`;
}

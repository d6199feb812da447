/** `handover`, `leave` and `evict` in words: what they did, and why they stop. */
import { sessionsBarredBy } from '../../../assess/access.ts';
import { namedKeys } from '../../../assess/registration.ts';
import { departures, isNamed } from '../../../assess/sameness.ts';
import { canMove, EVICTING_KEY, registrantsBut } from '../../../assess/successors.ts';
import { holderKeys, isListed, persistentIn } from '../../../device/state/snapshot.ts';
import { ScsiprError } from '../../../errors.ts';
import { formatKey } from '../../../scsi/key.ts';
import { DEFAULT_TYPE, describeType, isAllRegistrants } from '../../../scsi/reservation-type.ts';
import { formatTransportId } from '../../../scsi/transport-id-text.ts';
import { listOf } from '../../../text.ts';
import { elsewhere } from '../../explain/advice.ts';
import {
  commandFor,
  describeReservation,
  entryList,
  holderOf,
  keyList,
  nearMiss,
  takeoverCommand,
  type Note,
  type Told,
} from '../../explain/phrases.ts';
import { hasOthersChanges } from '../engine/effects.ts';
import { hasChanged, type DiskRun, type Intents, type Sent } from '../plan.ts';
import { isUnsupported } from '../plans/handover.ts';
import { soleHolderIn, stepThatOpened } from '../plans/leave.ts';
import { collateralOf, victimKeysOf } from '../plans/victims.ts';
import { lookAt, refuse, victimsIn, type Asked } from './refuse.ts';

const movesIn = ({ steps }: DiskRun): Sent[] =>
  steps.filter(
    ({ request, ending }) => request.kind === 'pr-out' && request.action === 'register-and-move' && ending === 'done',
  );

/** What became of the reservation, as a sentence to follow another. */
function reservationAfter({ start, now }: DiskRun): string {
  const [before, held] = [persistentIn(start), persistentIn(now)];
  if (!before || before.key === held?.key) return '';
  return held ? ` The reservation passed to ${holderOf(held)}.` : ' It was the last key, so the disk is free.';
}

function metOthers(disk: DiskRun): Note {
  const met = movesIn(disk).some(
    (step) => 'reservation' in step.later && hasOthersChanges(disk.unit, step, step.later) === true,
  );
  return (
    met && [
      'concurrent-change',
      'Another host changed the disk as the reservation was moved. If it removed the new holder just then, the move has registered that again.',
    ]
  );
}

export function handedOver(disk: DiskRun, { to }: Intents['handover']): Told {
  const held = persistentIn(disk.now);
  const type = describeType(held?.type ?? 0);
  if (held && hasChanged(disk) === true) return [`Handed over to ${holderOf(held)}, as ${type}.`, metOthers(disk)];
  return [
    `${formatKey(to)} already holds it as ${type}${isAllRegistrants(held?.type ?? 0) ? ', as every registrant does' : ''}.`,
  ];
}

export function left(disk: DiskRun, { key }: Intents['leave']): Told {
  if (hasChanged(disk) !== true) return [`Already left: this host is not registered as ${formatKey(key)}.`];
  return [
    `Left: ${formatKey(key)} is unregistered.${reservationAfter(disk)}`,
    metOthers(disk),
    isListed(disk.now, key) === true && [
      'key-remains',
      `Other nexuses still have ${formatKey(key)}. \`scsipr evict\` removes it from all.`,
    ],
  ];
}

function afterEvicting(disk: DiskRun, options: Intents['evict']): Note[] {
  const { unit, first, now } = disk;
  const { to } = options;
  const holder = soleHolderIn(now);
  const barred = sessionsBarredBy(disk, departures(first, now));
  const [own] = namedKeys({ unit, now: first }).filter((key) => victimKeysOf(disk, options).includes(key));
  return [
    metOthers(disk),
    to !== undefined &&
      holder !== undefined &&
      holder !== to &&
      namedKeys(disk).includes(holder) && [
        'successor-not-holder',
        `This host holds the reservation, and not ${formatKey(to)}. If an earlier evict stopped half way, finish it with \`scsipr handover\`, --key ${formatKey(holder)} and --to ${formatKey(to)}.`,
      ],
    barred.length > 0 && [
      'registered-without-access',
      `LIO may now refuse the writes of ${entryList(barred)}, as another session of that name has lost its key. Run \`scsipr join\` on that host.`,
    ],
    own !== undefined &&
      unit.map !== null && [
        'multipathd-not-told',
        `multipathd may still have ${formatKey(own)}, and register a path again. \`scsipr leave\` with that key tells it.`,
      ],
  ];
}

export function evicted(disk: DiskRun, options: Intents['evict']): Told {
  const { first } = disk;
  const keys = victimKeysOf(disk, options);
  const removed = keys.filter((key) => isListed(first, key) === true);
  if (removed.length > 0)
    return [`Evicted ${keyList(removed)}.${reservationAfter(disk)}`, ...afterEvicting(disk, options)];
  if (isListed(first, EVICTING_KEY) === true)
    return [
      `Finished an earlier evict, and removed its key ${formatKey(EVICTING_KEY)}.${reservationAfter(disk)}`,
      ...afterEvicting(disk, options),
    ];
  const named = listOf([...keys.map(formatKey), ...options.victimInitiators.map(formatTransportId)], 'or');
  return [
    `Nothing to evict: there is no registration of ${named}.${keys.map((key) => nearMiss(first, key)).join('')}`,
    ...afterEvicting(disk, options),
  ];
}

/** A preempt by the successor takes the reservation in one command too, but only its own node can send that. */
function cannotHandOver(disk: DiskRun, asked: Asked): ScsiprError {
  const { unit, now } = disk;
  const held = persistentIn(now);
  const leaving = asked.verb === 'evict' ? victimKeysOf(disk, victimsIn(asked)) : [asked.key];
  const successor = asked.to ?? registrantsBut(disk, leaving)[0]?.key ?? 'ITS_KEY';
  const refused = disk.steps.some(isUnsupported);
  const why =
    !canMove(unit) || refused
      ? 'the device refuses REGISTER AND MOVE'
      : isNamed(now)
        ? 'the device shows no nexus that is sure to be able to use it'
        : 'the device does not say whose each key is';
  const there = `On the node of ${typeof successor === 'bigint' ? formatKey(successor) : 'a survivor'}`;
  const next =
    asked.verb === 'handover'
      ? 'That removes this key too, so then run `scsipr join` here.'
      : 'Then run this command again.';
  return refuse(
    `The reservation cannot be passed on from here, as ${why}. Giving it up would open the disk to every host.`,
    `${there}, run:\n${takeoverCommand(elsewhere(unit), now, successor, held?.type ?? DEFAULT_TYPE)}\n${next}`,
  );
}

function notHolder(disk: DiskRun, { key, to = 0n }: Asked): ScsiprError {
  const { unit, now } = disk;
  const held = persistentIn(now);
  if (!held)
    return refuse(
      'There is no reservation to hand over.',
      `On the node of ${formatKey(to)}, make one:\n${commandFor(elsewhere(unit), 'join', { key: to })}`,
    );
  return refuse(
    `This host's live paths do not hold it as ${formatKey(key)}: there is ${describeReservation(held)}.`,
    held.key === key
      ? `Bring it to a live path first:\n${takeoverCommand(unit, now, key, held.type)}`
      : `On the node that holds it, run:\n${commandFor(elsewhere(unit), 'handover', { key: held.key, to })}`,
    'held-by-another',
  );
}

export const PLANNED_WORK_REASONS = {
  'cannot-hand-over': cannotHandOver,
  'not-holder': notHolder,
  'no-successor': ({ unit, now }: DiskRun, { to = 0n }: Asked): ScsiprError =>
    isListed(now, to) === true
      ? refuse(`${formatKey(to)} is a key of the victim.`, 'Give --to the key of a host that stays.')
      : refuse(
          `${formatKey(to)} is not registered, so it could not use the reservation.${nearMiss(now, to)}`,
          `On its node, join first:\n${commandFor(elsewhere(unit), 'join', { key: to, type: persistentIn(now)?.type })}`,
          'no-such-key',
        ),
  'successor-in-doubt': ({ unit, now }: DiskRun): ScsiprError =>
    new ScsiprError(
      'state-mismatch',
      `The reservation went to ${keyList(holderKeys(now))}, but that host may have left or been fenced just before. The move would then have registered it again.`,
      lookAt(unit, 'If it is meant to be out, fence it again. Then repeat this command. Look:'),
    ),
  'would-lose-reservation': (disk: DiskRun, asked: Asked): ScsiprError => {
    const { unit, now } = disk;
    const type = persistentIn(now)?.type ?? 0;
    const [survivor] = registrantsBut(disk, victimKeysOf(disk, victimsIn(asked)));
    return refuse(
      `On this target, a preempt can end a type ${type} reservation, which would open the disk to every host.`,
      `On a node that stays, change to type ${type - 2}. That removes all other keys, so the other nodes must then join again:\n${commandFor(elsewhere(unit), 'takeover', { key: asked.to ?? survivor?.key ?? 'ITS_KEY', type: type - 2 })}`,
    );
  },
  'aptpl-unknown': ({ unit }: DiskRun): ScsiprError =>
    refuse(
      'The device does not say whether APTPL is on, and the key that evict would register could switch it off.',
      `On a node that is registered, run:\n${commandFor(elsewhere(unit), 'preempt', { key: 'ITS_KEY', victim: 'VICTIM' })}`,
    ),
  'no-names': ({ unit }: DiskRun): ScsiprError =>
    refuse(
      'The device does not name the initiator of every key, so --victim-initiator cannot be looked up.',
      lookAt(unit, 'Give its keys with --victim. See which there are:'),
    ),
  'initiator-shares-key': (disk: DiskRun, asked: Asked): ScsiprError =>
    refuse(
      `Another initiator has a key of the victim too, and would lose it: ${entryList(collateralOf(disk, victimsIn(asked)))}.`,
      'Give each host a key of its own. Or accept that, and name the key with --victim.',
    ),
};

/** Why the goal of one of the three did not hold in the end. */
export function plannedWorkUnmet(disk: DiskRun): ScsiprError | undefined {
  const { unit, now } = disk;
  if (!stepThatOpened(disk)) return undefined;
  return new ScsiprError(
    'state-mismatch',
    `The reservation has ended while ${keyList(now.registrations?.map(({ key }) => key) ?? [])} is registered, so any host can write. That host may have joined at this very moment.`,
    `Run \`scsipr join\` on it now.\n${lookAt(unit, 'Then look:')}`,
  );
}

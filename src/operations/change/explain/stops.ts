/** Why a change stopped, in words. */
import { besideHolder } from '../../../assess/access.ts';
import { aptplIs, isShutOut, refusedPaths } from '../../../assess/goals.ts';
import { deadRoutes, registrationOf } from '../../../assess/registration.ts';
import { fingerprint, nexusesThatHad } from '../../../assess/sameness.ts';
import type { ReportedNexus } from '../../../device/nexus.ts';
import {
  holderKeys,
  PATHS_DISAGREE,
  persistentIn,
  spc2In,
  UNREADABLE,
  type Snapshot,
} from '../../../device/state/snapshot.ts';
import type { Unit } from '../../../device/unit.ts';
import { ScsiprError, usageError } from '../../../errors.ts';
import { describeVerdict, isCommunicationFailure } from '../../../scsi/answer.ts';
import { formatKey } from '../../../scsi/key.ts';
import type { PersistentReservation } from '../../../scsi/pr-in.ts';
import { isAllRegistrants, LU_SCOPE, typeOf } from '../../../scsi/reservation-type.ts';
import { formatTransportId } from '../../../scsi/transport-id-text.ts';
import { listOf, shellQuoted } from '../../../text.ts';
import {
  commandFor,
  describeReservation,
  entryList,
  holderOf,
  keyList,
  nearMiss,
  takeoverCommand,
} from '../../explain/phrases.ts';
import { spc2Conflict } from '../../explain/rule-texts.ts';
import { bystandersOf } from '../engine/effects.ts';
import { unmetNameOf, type MutableDiskRun } from '../engine/disk-state.ts';
import { declined } from '../engine/judge.ts';
import {
  actionOf,
  commandOf,
  hasChanged,
  isGood,
  lacksAction,
  type DiskRun,
  type Intent,
  type Reason,
  type Sent,
  type Stop,
} from '../plan.ts';
import { otherWritersOf, suspectsOf } from '../plans/fence.ts';
import { PROMISES } from '../engine/promises.ts';
import { NO_KEY } from '../plans/fence-several.ts';
import { PLANNED_WORK_REASONS, plannedWorkUnmet } from './planned-work.ts';
import { explain } from './refusal.ts';
import { lookAt, refuse, victimsIn, type Asked } from './refuse.ts';

/** What the other devices of the command have to do with it. */
export interface Context {
  /** The first device that failed. */
  readonly culprit: string;
  /** The command has changed something. */
  readonly touched: boolean;
  readonly taken: readonly bigint[];
}

const allowNoAbort = ({ unattended }: Asked): string =>
  `${unattended ? 'Set allow_no_abort=1' : 'Add --allow-no-abort'} to accept a plain PREEMPT. Writes that the victim has queued may then still land.`;

const victimOf = (asked: Asked): string =>
  asked.victim === NO_KEY
    ? listOf(victimsIn(asked).victimInitiators.map(formatTransportId), 'or')
    : formatKey(asked.victim);

function someoneElse({ unit, now }: DiskRun, { key, type }: Asked, lead: string): ScsiprError {
  const held = persistentIn(now);
  const keys = held && isAllRegistrants(held.type) ? `, which are ${keyList(holderKeys(now))}` : '';
  return refuse(
    `${lead}: it is held by ${held ? holderOf(held) : 'nobody'}${keys}.`,
    `Leave it to that host. Only if it is down:\n${takeoverCommand(unit, now, key, type)}`,
    'held-by-another',
  );
}

function typeDiffers({ unit, now }: DiskRun, { key, type }: Asked): ScsiprError {
  const held = now.reservation as PersistentReservation & ReportedNexus;
  const whole = held.scope === LU_SCOPE;
  return new ScsiprError(
    'reservation-conflict',
    whole
      ? `The type differs: type ${type} was asked for, and there is ${describeReservation(held)}.`
      : `The scope differs: element ${held.element} alone has ${describeReservation(held)}.`,
    `${whole && typeOf(held.type) ? `Join with --type ${held.type}` : 'Have its holder release it'}. Or, if the holder is down, take it:\n${takeoverCommand(unit, now, key, type)}`,
    ['type-differs'],
  );
}

function whyNotFenced(disk: DiskRun, asked: Asked): string {
  const { now } = disk;
  if (isShutOut(now, asked.victim) !== true)
    return now.reservation
      ? 'its key is still there, or the reservation does not bar it'
      : 'no reservation is in place';
  const [rekeyed, suspects] = [nexusesThatHad(asked.victim, disk.seen, now), suspectsOf(disk, asked)];
  if (rekeyed.length > 0) return `it has changed its key, and is now ${entryList(rekeyed)}`;
  if (suspects.length > 0)
    return `${entryList(suspects)} appeared as its key went, and the device does not say whether that is the same host`;
  return `its host can still write as ${entryList(otherWritersOf(disk, asked))}`;
}

function refusedAccess(disk: DiskRun, { key, type }: Asked): ScsiprError {
  const { unit, now } = disk;
  const paths = refusedPaths(disk);
  const held = persistentIn(now);
  const [cause, hint] =
    held && paths.some((path) => besideHolder(disk, path) === false)
      ? [
          `LIO does so while another session of the same initiator name is the holder, here ${holderOf(held)}`,
          `Use the device of that session. Or, if nothing needs it, take the reservation from it:\n${takeoverCommand(unit, now, key, type)}`,
        ]
      : [
          'LIO does so once another session of the same initiator name has lost its key, until the path registers anew',
          `That takes the key away for a moment, in which a fence of this host would find nothing to remove. When none can be under way, run:\n${commandFor(unit, 'unregister', { key })}\n${commandFor(unit, 'join', { key, type })}`,
        ];
  const names = listOf(paths.map(({ name }) => name));
  return new ScsiprError(
    'state-mismatch',
    `${formatKey(key)} is registered, yet the disk refuses writes through ${names}. ${cause}.`,
    hint,
  );
}

function bystanderChanged({ unit, steps }: DiskRun): ScsiprError {
  const [culprit] = steps.filter((step) => bystandersOf(unit, step).length > 0);
  return new ScsiprError(
    'state-mismatch',
    `${culprit ? commandOf(culprit.request).name : 'A command'} also changed or removed the registration of another nexus: ${entryList(steps.flatMap((step) => bystandersOf(unit, step)))}. The device is at fault.`,
    lookAt(unit, 'Do not fence by key until each host has its own again. See who has which:'),
  );
}

function unmet(disk: DiskRun, asked: Asked): ScsiprError {
  const { unit, now } = disk;
  const mismatch = (message: string, hint: string): ScsiprError => new ScsiprError('state-mismatch', message, hint);
  const [stranded] = ['unregister', 'leave'].includes(asked.verb)
    ? deadRoutes(disk).filter((route) => registrationOf(route, now).own)
    : [];
  if (stranded) {
    const victim = registrationOf(stranded, now).own?.key ?? 0n;
    return mismatch(
      `${stranded.name} is down and is still registered as ${formatKey(victim)}. It will have access when it returns.`,
      `Run this again once the path is back. Or, from another key, remove every registration with this one:\n${commandFor(unit, 'preempt', { key: 'OTHER_KEY', victim })}`,
    );
  }
  if (['join', 'takeover'].includes(asked.verb) && refusedPaths(disk).length > 0) return refusedAccess(disk, asked);
  const doubt = ['leave', 'evict'].includes(asked.verb)
    ? plannedWorkUnmet(disk)
    : asked.unattended?.doubt(disk, { unit, now: disk.first });
  if (doubt) return doubt;
  if (asked.verb === 'fence')
    return mismatch(
      `${victimOf(asked)} is not proven fenced: ${whyNotFenced(disk, asked)}.`,
      lookAt(unit, 'Do not fail over. Fence any other key that it has. Look:'),
    );
  const found =
    aptplIs(now, asked.aptpl) === false
      ? `APTPL is ${asked.aptpl ? 'off' : 'on'}`
      : ['leave', 'evict'].includes(asked.verb)
        ? `the disk has ${entryList(now.registrations ?? []) || 'no key'}`
        : `there is ${now.reservation ? describeReservation(now.reservation) : 'no reservation'}`;
  return mismatch(
    `In the end the state is not as asked: ${found}.`,
    lookAt(
      unit,
      'Another host may have changed it since, or the device is at fault. Do not rely on the change, and look:',
    ),
  );
}

const keysTaken = ({ taken }: Context): string =>
  `removed ${keyList(taken)} while this command ran, so this host may have been fenced`;

function notAttempted(disk: DiskRun, _: Asked, context: Context): ScsiprError {
  const [cause, hint] =
    context.taken.length > 0
      ? [`another host ${keysTaken(context)}`, lookAt(disk.unit, 'Find out why before you run it again:')]
      : [`${context.culprit} failed`, 'Mend that failure, then run the command again.'];
  const message =
    hasChanged(disk) === false
      ? `Left alone, because ${cause}.`
      : `Not finished, because ${cause}. Its new registration stays.`;
  return new ScsiprError('not-attempted', message, hint);
}

const REASONS: Readonly<Record<Reason, (disk: MutableDiskRun, asked: Asked, context: Context) => ScsiprError>> = {
  ...PLANNED_WORK_REASONS,
  spc2: ({ unit, now }) => spc2Conflict(unit, spc2In(now)),
  'type-differs': typeDiffers,
  'type-unknown': () => usageError('The device answers no read, so the type held is unknown.', 'Give --type.'),
  'odd-reservation': ({ unit, now }, { key, type }) =>
    refuse(
      `It is unknown whether this shuts a host out: ${now.reservation && describeReservation(now.reservation)}, with scope ${persistentIn(now)?.scope}.`,
      `To replace it with one that does:\n${takeoverCommand(unit, now, key, type)}`,
    ),
  'self-fence': ({ unit }, { key, victim }) =>
    refuse(
      `scsipr does not fence itself: ${key === victim ? '--key and --victim are the same' : `${formatKey(victim)} is a key of ${unit.name}`}.`,
      'Check both keys. To leave, use `scsipr unregister`.',
    ),
  'not-member': ({ unit, now }, { key, unattended }) =>
    refuse(
      `This host is not registered as ${formatKey(key)}, so it may have been fenced itself. fence never registers it.${nearMiss(now, key)}`,
      unattended
        ? 'If this node is meant to be in the cluster, unfence it with the action on.'
        : `If this host is meant to be in the cluster, join first:\n${commandFor(unit, 'join', { key, type: persistentIn(now)?.type })}`,
      'not-registered',
    ),
  'no-victim': ({ unit, now }, asked) =>
    refuse(
      `${victimOf(asked)} is not registered, and --strict needs a victim that is.${asked.victim === NO_KEY ? '' : nearMiss(now, asked.victim)}`,
      lookAt(unit, 'Check the key against:'),
      'no-such-key',
    ),
  'victim-shares-key': (disk, asked) =>
    refuse(
      `The host of ${formatKey(asked.victim)} can also write as ${entryList(otherWritersOf(disk, asked))}, and removing that could shut out another node.`,
      lookAt(
        disk.unit,
        'Give each node an initiator name and a key of its own, and unfence them again. See who has which:',
      ),
    ),
  'no-abort': (_, asked) =>
    new ScsiprError('illegal-request', 'tgt has no PREEMPT AND ABORT, so nothing was sent.', allowNoAbort(asked), [
      'unsupported-action',
    ]),
  'loopback-abort': (_, asked) =>
    refuse(
      "PREEMPT AND ABORT through LIO's loopback fabric deadlocks the kernel, so it was not sent.",
      asked.verb === 'fence' ? allowNoAbort(asked) : 'Leave out --abort, or use an iSCSI path.',
      'unsupported-action',
    ),
  'unexpected-holder': (disk, asked) =>
    someoneElse(
      disk,
      asked,
      asked.expectHolder ? `${formatKey(asked.expectHolder)} is not the holder` : 'It is not free',
    ),
  beaten: (disk, asked) => someoneElse(disk, asked, 'Another host took it first'),
  'key-shared': ({ unit }, { verb, key, type }) =>
    verb === 'leave'
      ? refuse(
          `Nexuses other than the paths that were named have ${formatKey(key)} too, and leaving could take their key or their reservation.`,
          `Name the whole multipath map, and give each host a key of its own. Or remove the key from all of them:\n${commandFor(unit, 'evict', { victim: key })}`,
        )
      : refuse(
          `Getting this type means preempting ${formatKey(key)}, and nexuses other than the paths that were named have that key too.`,
          `Give each host a key of its own. Or accept that they lose their registrations:\n${commandFor(unit, 'takeover', { key, type })}`,
        ),
  'dead-holder': ({ unit }, { key }) =>
    refuse(
      `The path that holds it is down. Taking the reservation from it means preempting ${formatKey(key)}, and other nexuses have that key too.`,
      `Restore the path. Or accept that they lose their registrations, and release after:\n${commandFor(unit, 'preempt', { key, victim: key })}`,
    ),
  'spc2-over-keys': () =>
    refuse(
      'Persistent registrations exist. tgt would grant the RESERVE all the same, and then hide it.',
      'Choose a free device for the drill.',
      'registrations-exist',
    ),
  'spc2-on-map': ({ unit }) =>
    refuse(
      "An SPC-2 reservation belongs to one path, and would shut out the map's other paths.",
      `If that is meant, name one: ${listOf(
        unit.paths.map(({ name }) => name),
        'or',
      )}.`,
    ),
  'changed-since-asked': () =>
    refuse('The state changed while you were asked, so nothing was sent.', 'Run it again to see what it costs now.'),
  'would-shift-keys': ({ unit }) =>
    refuse(
      'The next step is a REGISTER from a path that may have a key already. On istgt that gives the hosts that registered later the wrong keys, so it was not sent.',
      lookAt(unit, 'Unregister those hosts first, the latest first. Or see whether anything is left to do:'),
    ),
  'bystander-changed': bystanderChanged,
  'paths-disagree': ({ unit }) =>
    new ScsiprError(
      'paths-disagree',
      `The paths of ${unit.name} show different reservation states, so a change down one proves nothing about the rest.`,
      `Do not fail over on this device: its gateways must share their reservations. To change one path alone, name it. See each:\n${commandFor({ reference: unit.paths.map(({ name }) => shellQuoted(name)).join(' ') }, 'status')}`,
      [PATHS_DISAGREE],
    ),
  fenced: ({ unit }, _, context) =>
    new ScsiprError(
      'reservation-conflict',
      `Another host ${keysTaken(context)}. It registered nothing more.`,
      lookAt(unit, 'Find out why before you register again:'),
      ['not-registered'],
    ),
  unmet,
  'other-name-unmet': (disk) =>
    new ScsiprError(
      'state-mismatch',
      `It has the identity of ${unmetNameOf(disk)?.unit.name}, on which the state is not as asked.`,
      lookAt(disk.unit, 'Do not rely on the change, and look:'),
    ),
  unverified: ({ unit }) =>
    new ScsiprError(
      'outcome-unknown',
      'It was changed, but could not be read at the end, so whether the change still holds is unknown.',
      lookAt(unit, 'Look before you rely on it:'),
    ),
  'not-attempted': notAttempted,
};

function describeSent(unit: Unit, sent: Sent, asked: Asked): ScsiprError {
  const { path, request, answer, earlier, later, ending } = sent;
  const { name } = commandOf(request);
  const silent = answer instanceof ScsiprError;
  const blind = later instanceof ScsiprError;
  if (silent && ending === 'declined') return answer;
  const heard = silent ? answer.message : `The device answered ${name} with ${describeVerdict(answer)}.`;
  if (silent || (ending === 'unknown' && !(blind && declined(answer)))) {
    const doubt = blind
      ? `Reading the state back failed: ${later.message}`
      : PROMISES.needsGood(request)
        ? 'No reading can show an abort, so writes that were queued may still land, even if the key is gone.'
        : 'The state does not show whether it was carried out, or still will be.';
    const hint = lookAt(unit, 'It was not sent again. Look before you repeat it:');
    return new ScsiprError('outcome-unknown', `${name} was sent, and its outcome is unknown. ${heard} ${doubt}`, hint);
  }
  if (isCommunicationFailure(answer) && (ending === 'despite' || actionOf(request) === 'register')) {
    return new ScsiprError(
      ending === 'despite' ? 'state-mismatch' : 'not-ready',
      `${heard} ${ending === 'despite' ? 'Yet it carried the command out. ' : ''}LIO answers so when it cannot write its APTPL file, most likely because /var/target/pr or /etc/target/pr is missing on the target.`,
      "Make the folder `pr` under the target's dbroot (see /sys/kernel/config/target/dbroot), then run this again. Until then, a restart of the target loses the reservations.",
    );
  }
  if (ending === 'despite')
    return new ScsiprError(
      'state-mismatch',
      `${heard} Yet the state shows that it was carried out.`,
      lookAt(unit, 'Do not rely on this device. Look:'),
    );
  // A GOOD that moved something was refused by no rule, and the state after it would suggest a wrong one.
  const moved = isGood(sent) && request.kind !== 'reset' && !blind && fingerprint(earlier) !== fingerprint(later);
  const error = explain({
    unit,
    path,
    name,
    request,
    verdict: answer,
    snapshot: moved ? UNREADABLE : blind ? earlier : later,
  });
  return asked.verb === 'fence' && lacksAction(sent)
    ? new ScsiprError(error.code, error.message, allowNoAbort(asked), error.causes)
    : error;
}

export function describeStop(intent: Intent, disk: MutableDiskRun, context: Context): ScsiprError | undefined {
  if (!disk.stop) return undefined;
  const describe = (why: Stop, now: Snapshot): ScsiprError => {
    if (typeof why === 'string') return REASONS[why]({ ...disk, now }, intent as Asked, context);
    return why instanceof ScsiprError ? why : describeSent(disk.unit, why, intent as Asked);
  };
  const { code, message, hint, causes } = describe(disk.stop.why, disk.stop.at);
  const second = disk.stuck && describe(disk.stuck, disk.now);
  if (second)
    return new ScsiprError(
      second.code,
      `${message} Undoing the earlier steps failed too: ${second.message}`,
      second.hint,
      causes,
    );
  // A guard's exit code promises that nothing was changed. Once something was, a guard that fails has met a rival.
  return new ScsiprError(
    code === 'guard-refused' && context.touched ? 'reservation-conflict' : code,
    message,
    hint,
    causes,
  );
}

export const wouldFail = ({ message, hint, causes }: ScsiprError): ScsiprError =>
  new ScsiprError(
    'would-fail',
    `This would fail. ${message.replace('The device answered', 'The device would answer')}`,
    hint,
    causes,
  );

/** What a change that succeeded has done, in words. */
import { registrantMayWrite, standingsIn } from '../../../assess/access.ts';
import { isFree } from '../../../assess/goals.ts';
import { deadRoutes, livePaths, namedKeys, registrationOf } from '../../../assess/registration.ts';
import { departures, otherKeysOfHost } from '../../../assess/sameness.ts';
import type { Login } from '../../../device/login.ts';
import { quirksOf } from '../../../device/quirks.ts';
import { anySpc2, holderKeys, isListed, persistentIn, withKey } from '../../../device/state/snapshot.ts';
import { forgetsUs, isKernelUnit, routesOf } from '../../../device/unit.ts';
import type { Warning } from '../../../errors.ts';
import { formatKey } from '../../../scsi/key.ts';
import { isSameLvmHost } from '../../../scsi/key-pattern.ts';
import { describeType, typeOf } from '../../../scsi/reservation-type.ts';
import { formatTransportId } from '../../../scsi/transport-id-text.ts';
import { count, listOf } from '../../../text.ts';
import { defaultInitiatorName, HOST_NAME_FILE } from '../../../transport/iscsi/identity.ts';
import {
  describeReservation,
  entryList,
  keyList,
  nearMiss,
  warningsFrom,
  type Note,
  type Told,
} from '../../explain/phrases.ts';
import { doneAs, hasChanged, isUnregister, type DiskRun, type Intent, type Intents } from '../plan.ts';
import { NO_KEY } from '../plans/fence-several.ts';
import { hidesSpc2 } from '../plans/spc2.ts';
import { holdsByLivePath } from '../plans/steps.ts';
import { unlistedIn } from '../plans/victims.ts';
import { evicted, handedOver, left } from './planned-work.ts';
import { isAborted } from './side-effects.ts';
import { doubtOnMoved, doubtOnRegistered } from './unproven-ports.ts';

/** " on 4 paths", or nothing for a device that has one. */
const onPaths = (disk: DiskRun): string =>
  routesOf(disk.unit).length > 1 ? ` on ${count(livePaths(disk).length, 'path')}` : '';

/** Says whom a registration that stays behind will serve. */
function whoseRegistration({ unit }: DiskRun, login: Login): Note[] {
  const byUrl = !isKernelUnit(unit);
  return [
    unit.partOf !== null && [
      'one-path-of-map',
      `${unit.name} is one path of the multipath map ${unit.partOf}. Give /dev/mapper/${unit.partOf} to cover them all.`,
    ],
    byUrl && [
      'own-nexus',
      "The registration belongs to scsipr's own iSCSI nexus. It gives this host's kernel no access; for that, use the /dev/sd* or multipath device.",
    ],
    forgetsUs(unit) && [
      'nexus-forgotten',
      'This target forgets the nexus at logout. The key stays, but a later run cannot act as it; `scsipr batch` keeps one session.',
    ],
    byUrl &&
      !login.initiatorName &&
      (unit.facts?.defaultName ?? defaultInitiatorName()).hostNameHidden && [
        'host-name-hidden',
        `This user cannot read ${HOST_NAME_FILE}, so a run as root would be another initiator.`,
      ],
  ];
}

function persistentRemains({ now }: DiskRun): Note {
  const held = persistentIn(now);
  return (
    held !== null && [
      'persistent-remains',
      `This does not touch persistent reservations, and there is ${describeReservation(held)}.`,
    ]
  );
}

const allAborted = (disk: DiskRun): boolean =>
  doneAs(disk, 'preempt').length > 0 && doneAs(disk, 'preempt').every((step) => isAborted(disk, step) === true);

function unregistered(disk: DiskRun, { key }: Intents['unregister']): Told {
  const { unit, start, now } = disk;
  const [known] = key === undefined ? namedKeys({ unit, now: start }) : [key];
  const remaining = known === undefined ? 0 : withKey(now, known).length;
  const notes: Note[] = [
    ...deadRoutes(disk).map(
      (route): Note =>
        registrationOf(route, now).registered === null && [
          'dead-path-unknown',
          `${route.name} is down, and may still be registered.`,
        ],
    ),
    remaining > 0 && [
      'key-remains',
      `${formatKey(known ?? 0n)} is still on ${count(remaining, 'registration')} of other nexuses.`,
    ],
  ];
  if (hasChanged(disk) === true) {
    const released = persistentIn(start) && !now.reservation ? ', which released the reservation' : '';
    return [`Unregistered${known === undefined ? '' : ` ${formatKey(known)}`}${onPaths(disk)}${released}.`, ...notes];
  }
  const orphans = forgetsUs(unit) && isFree(now) !== true;
  return [
    'This path is not registered, so there is nothing to remove.',
    ...notes,
    orphans && [
      'nexus-forgotten',
      'This target forgets the nexus at logout, so keys of earlier runs stay. `scsipr clear` removes them all.',
    ],
  ];
}

function preempted(disk: DiskRun, { key, victim, type }: Intents['preempt']): Told {
  const { start, now } = disk;
  const held = persistentIn(now);
  const removed = departures(start, now).length;
  const took = persistentIn(start)?.key === victim && held;
  const whom = victim === 0n ? 'all registrants' : formatKey(victim);
  return [
    `Preempted ${whom}${allAborted(disk) ? ' and aborted its I/O' : ''}${removed > 0 ? `, which removed ${count(removed, 'registration')}` : ''}.${took ? ` ${formatKey(key)} holds it as ${describeType(took.type)}.` : ''}`,
    !took &&
      type !== undefined &&
      type !== held?.type && [
        'no-reservation-taken',
        `${formatKey(victim)} did not hold the reservation, so --type had no effect and none was taken.`,
      ],
  ];
}

function pastFence({ unit }: DiskRun): Note {
  const { commandsPastFence } = quirksOf(unit.identity);
  return (
    commandsPastFence.length > 0 && [
      'commands-pass-fence',
      `This target refuses a plain WRITE, but a host without a key can still get past the reservation by ${listOf(commandsPastFence, 'or')}.`,
    ]
  );
}

const isKeptOutByType = (disk: DiskRun, type: number): boolean =>
  typeOf(type)?.write === 'holder' &&
  !holdsByLivePath(disk) &&
  !standingsIn(disk).some(({ mayWrite, basis }) => mayWrite === true && basis === 'answer');

/** What `join` and `takeover` must say of a host that they could not leave able to write. Its hindrances are told anyway. */
function onAccess(disk: DiskRun): Note[] {
  const paths = standingsIn(disk).filter(({ up }) => up);
  const unasked = paths.filter(({ route }) => disk.now.answers[route.name]?.verify === 'unanswered');
  const restored = disk.steps.filter((step) => step.ending === 'done' && isUnregister(step.request));
  return [
    paths.every(({ state }) => state !== 'active') && [
      'no-access',
      'Every live path is on standby, and carries no I/O.',
    ],
    unasked.length > 0 && [
      'access-unknown',
      `The disk did not say whether ${listOf(unasked.map(({ route }) => route.name))} may write. Ask again with \`scsipr check\` and --writable.`,
    ],
    restored.length > 0 && [
      'access-restored',
      `The disk refused writes through ${listOf(restored.map(({ path }) => path.name))}, so that registration was made anew.`,
    ],
  ];
}

/** `leads` is false for all but the first of several victims. */
function fenced(
  disk: DiskRun,
  { key, victim, strict, unattended, several }: Intents['fence'],
  login: Login,
  leads: boolean,
): Told {
  const { first, now } = disk;
  const barrier = describeType(persistentIn(now)?.type ?? 0);
  const survivors = otherKeysOfHost(victim, disk.seen, now);
  const byLvm = survivors.some((entry) => isSameLvmHost(victim, entry.key));
  const unnamed = withKey(first, victim).some(({ initiator }) => !initiator);
  const others = (now.registrations ?? []).filter((entry) => entry.key !== key);
  const writers = keyList(
    (now.registrations ?? []).flatMap((entry) => (registrantMayWrite(now, entry) === false ? [] : entry.key)),
  );
  const removed = doneAs(disk, 'preempt').some(({ request }) => request.serviceActionKey === victim);
  const absent = isListed(first, victim) === false && !removed;
  const unlisted = unlistedIn(first, several?.victimInitiators ?? []).map(formatTransportId);
  const name = victim === NO_KEY ? listOf(unlisted) : formatKey(victim);
  const summary = absent
    ? `${hasChanged(disk) === true && several ? '' : 'Nothing was removed: '}${name} is not registered, and ${writers || 'nobody'} can still write under ${barrier}.`
    : !removed
      ? `${formatKey(victim)} is already fenced: its key is gone and ${barrier} shuts it out.`
      : `Fenced ${formatKey(victim)}: its key is gone${allAborted(disk) ? ', its I/O was aborted,' : ''} and ${barrier} shuts it out.`;
  const reserved = leads && doneAs(disk, 'reserve').some(({ result }) => result === 'changed');
  return [
    reserved
      ? `${summary} The disk had lost its reservation, or never had one, so any host could write. It is reserved again.`
      : summary,
    unlisted.length > 0 && [
      'victim-not-registered',
      `The device names no key of ${listOf(unlisted)}. If that is a slip, the victim is not fenced.`,
    ],
    absent &&
      victim !== NO_KEY && [
        'victim-not-registered',
        `${formatKey(victim)} was not registered. If the victim has another key, it is not fenced.${nearMiss(now, victim)}`,
      ],
    survivors.length > 0 && [
      'victim-has-other-key',
      `The victim's host is still registered as ${entryList(survivors)}${byLvm ? ', a key of the same LVM host with another generation' : ''}.`,
    ],
    (strict || unattended !== undefined) &&
      unnamed &&
      others.length > 0 && [
        'other-keys-unknown',
        `${strict ? '--strict' : 'The agent'} could not look for a second key of the victim's host, as no initiator is named without READ FULL STATUS. It may have ${keyList(
          others.map((entry) => entry.key),
          'or',
        )}.`,
      ],
    pastFence(disk),
    ...(hasChanged(disk) === true && !isKernelUnit(disk.unit) ? whoseRegistration(disk, login) : []),
  ];
}

function tookOver(disk: DiskRun, { key, type, expectHolder }: Intents['takeover'], login: Login): Told {
  const holding = `${formatKey(key)} ${hasChanged(disk) === true ? '' : 'already '}holds it as ${describeType(type)}.`;
  const holders = new Set(holderKeys(disk.now));
  const removed = holderKeys(disk.start).filter((rival) => !holders.has(rival));
  return [
    hasChanged(disk) === true
      ? `Took over${removed.length > 0 ? ` from ${keyList(removed)}` : ''}: ${holding}`
      : holding,
    ...whoseRegistration(disk, login),
    ...onAccess(disk),
    removed.length > 0 && pastFence(disk),
    !!expectHolder &&
      expectHolder !== key &&
      isListed(disk.now, expectHolder) === true && [
        'expected-holder-remains',
        `${formatKey(expectHolder)} is still registered, as no other nexus held the reservation under it. \`scsipr fence\` removes it.`,
      ],
  ];
}

function tell(intent: Intent, disk: DiskRun, login: Login, leads: boolean): Told {
  const { unit, start, now } = disk;
  const changed = hasChanged(disk) === true;
  const key = 'key' in intent ? formatKey(intent.key ?? 0n) : '';
  switch (intent.verb) {
    case 'register':
      return [
        changed ? `Registered ${key}${onPaths(disk)}.` : `${key} is already registered${onPaths(disk)}.`,
        ...whoseRegistration(disk, login),
        changed && doubtOnRegistered(disk, intent.transportIds),
        intent.allTargetPorts &&
          intent.oldKey !== undefined &&
          intent.oldKey !== intent.key &&
          withKey(now, intent.oldKey).some(({ initiator }) => !initiator) && [
            'key-remains',
            `${formatKey(intent.oldKey)} is still registered, and the device does not say whose it is. Some change a key on one target port only.`,
          ],
        !changed &&
          intent.allTargetPorts && [
            'already-registered',
            'The path was registered already, and some devices then ignore --all-target-ports.',
          ],
      ];
    case 'unregister':
      return unregistered(disk, intent);
    case 'reserve':
      return [`${changed ? 'Reserved' : 'Already reserved'} for ${key} as ${describeType(intent.type)}.`];
    case 'release':
      return [
        start.reservation
          ? `Released the reservation. ${key} is still registered.`
          : 'There is no reservation to release.',
      ];
    case 'preempt':
      return preempted(disk, intent);
    case 'clear':
      return [
        isFree(start) === true
          ? 'There is nothing to clear.'
          : `Cleared ${start.reservation ? 'the reservation and ' : ''}${count(start.registrations?.length ?? 0, 'registration')}.`,
      ];
    case 'move':
      return [
        `Moved the reservation to ${formatKey(intent.newKey)} (${formatTransportId(intent.to)})${intent.unregister ? ', and unregistered this path' : ''}.`,
        doubtOnMoved(disk, intent.to),
        intent.unregister &&
          intent.key !== intent.newKey &&
          isListed(now, intent.key) === true && [
            'key-remains',
            `Only the path that held it was unregistered. Other nexuses still have ${key}; see \`scsipr unregister\`.`,
          ],
      ];
    case 'replace-lost':
      return [
        `Replaced the lost reservation: ${key} holds it as ${describeType(intent.type)}.`,
        ...whoseRegistration(disk, login),
      ];
    case 'join':
      return [
        `${changed ? 'Joined' : 'Already joined'}: ${key} is registered${onPaths(disk)} under ${describeType(intent.type)}.`,
        ...whoseRegistration(disk, login),
        ...onAccess(disk),
        isKeptOutByType(disk, intent.type) && [
          'no-access',
          `Type ${intent.type} admits only its holder, which is another nexus. So this path cannot write.`,
        ],
      ];
    case 'fence':
      return fenced(disk, intent, login, leads);
    case 'handover':
      return handedOver(disk, intent);
    case 'leave':
      return left(disk, intent);
    case 'evict':
      return evicted(disk, intent);
    case 'takeover':
      return tookOver(disk, intent, login);
    case 'spc2 reserve':
      return [
        `This path holds an SPC-2 reservation${intent.hold ? ', until this command is interrupted' : ''}.`,
        hidesSpc2(disk) && [
          'not-read-back',
          'The device said GOOD, but hides an SPC-2 reservation from its holder, so it could not be read back.',
        ],
        !intent.hold &&
          !disk.batch &&
          !isKernelUnit(unit) && [
            'ends-at-logout',
            'Most targets end an SPC-2 reservation when its session ends, which is now. --hold keeps it.',
          ],
      ];
    case 'spc2 release':
      if (anySpc2(start)) return ['Released the SPC-2 reservation.', persistentRemains(disk)];
      return [
        hidesSpc2(disk)
          ? 'Sent the release. No SPC-2 reservation is in place now.'
          : 'There is no SPC-2 reservation to release.',
        persistentRemains(disk),
        hidesSpc2(disk) && [
          'not-read-back',
          'The device hides an SPC-2 reservation from its holder, so whether this path had one is unknown.',
        ],
      ];
    case 'reset':
      return [
        `Reset the logical unit${anySpc2(start) ? ', which ended the SPC-2 reservation' : ''}.`,
        [
          'tape-may-rewind',
          "A reset aborts every host's commands, and a tape may rewind: check its position before writing.",
        ],
        persistentRemains(disk),
      ];
  }
}

export function describeSuccess(
  intent: Intent,
  disk: DiskRun,
  login: Login,
  leads = true,
): { summary: string; warnings: Warning[] } {
  const [summary, ...notes] = tell(intent, disk, login, leads);
  return { summary, warnings: warningsFrom(notes) };
}

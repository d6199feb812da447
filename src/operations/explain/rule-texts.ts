/** For each rule that can refuse a change: what it means here, and what mends it. */
import { ownershipOf } from '../../assess/ownership.ts';
import { registrationOf } from '../../assess/registration.ts';
import type { Path } from '../../device/path.ts';
import {
  holderKeys,
  persistentIn,
  spc2In,
  withKey,
  type Registration,
  type Snapshot,
  type Spc2Reservation,
} from '../../device/state/snapshot.ts';
import { forgetsUs, type Unit } from '../../device/unit.ts';
import { ScsiprError } from '../../errors.ts';
import type { Rule } from '../../model/outcome.ts';
import { formatKey } from '../../scsi/key.ts';
import { prOutName, type PrOut } from '../../scsi/pr-out.ts';
import { DEFAULT_TYPE, describeType } from '../../scsi/reservation-type.ts';
import { capitalised } from '../../text.ts';
import { elsewhere, freeFromThisHost } from './advice.ts';
import { commandFor, holderOf, keyAndOwner, keyList, nearMiss, takeoverCommand } from './phrases.ts';

export interface Situation {
  readonly unit: Unit;
  readonly path: Path;
  readonly snapshot: Snapshot;
  readonly request: Pick<PrOut, 'key'> & Partial<PrOut>;
  /** The registrations that the path may have, given the refusal. */
  readonly own: readonly Registration[];
}

/** These stand in place of the rule's own name, where more is known. */
type FinerCause = 'old-isid' | 'nexus-forgotten';

export type Cause = readonly [message: string, hint: string, code?: FinerCause];

const thisPath = ({ unit, path }: Situation): string => (unit.paths.length > 1 ? `the path ${path.name}` : 'this path');

function spc2Cause(unit: Unit, held: Spc2Reservation | null): Cause {
  const message = `an SPC-2 reservation is in the way${held ? `, held by ${held.heldHere === true ? 'this very path' : holderOf(held)}` : ''}`;
  if (held?.heldHere === true) return [message, `Release it:\n${commandFor(unit, 'spc2 release')}`];
  return [message, `See who holds it, and how to free it:\n${commandFor(unit, 'holder')}`];
}

export function spc2Conflict(unit: Unit, held: Spc2Reservation | null): ScsiprError {
  const [message, hint] = spc2Cause(unit, held);
  return new ScsiprError('reservation-conflict', `${capitalised(message)}.`, hint, ['spc2-reservation']);
}

/** `ownHost` says that the key is known to be this host's, on another nexus. */
function mendUnregistered({ unit, snapshot, request }: Situation, ownHost: boolean): string {
  const { action, key, serviceActionKey } = request;
  const held = persistentIn(snapshot);
  if (ownHost && held?.key === key)
    return `Move the reservation to this path:\n${takeoverCommand(unit, snapshot, key, held.type)}`;
  if (action === 'register' && !serviceActionKey) {
    return `Unregister it through the nexus that has it. If that is gone for good, register a key of your own, and remove it from there:\n${commandFor(unit, 'register', { key: 'YOUR_KEY' })}\n${commandFor(unit, 'preempt', { key: 'YOUR_KEY', victim: key })}`;
  }
  // To register it would make two hosts share that key.
  if (!ownHost && withKey(snapshot, key).length > 0 && (action === 'release' || action === 'clear')) {
    return action === 'clear'
      ? `Leave out --key, and scsipr uses one of its own:\n${commandFor(unit, 'clear')}`
      : `Release it on the host that has ${formatKey(key)}. If that host is down, take the reservation under a key of your own, or remove it with every key:\n${takeoverCommand(unit, snapshot, 'YOUR_KEY', held?.type ?? DEFAULT_TYPE)}\n${commandFor(unit, 'clear')}`;
  }
  return `Register this path, unless it was fenced on purpose:\n${commandFor(unit, 'register', { key: action === 'register' ? serviceActionKey : key })}`;
}

export function notRegistered(situation: Situation): Cause {
  const { unit, snapshot, request } = situation;
  const { key } = request;
  const sharers = withKey(snapshot, key);
  const lead = `${thisPath(situation)} is not registered`;
  const owners = sharers.map((entry) => ({ ...entry, ...ownershipOf(unit, entry) }));
  const mend = mendUnregistered(
    situation,
    owners.some(({ owner }) => owner !== null && owner !== 'other'),
  );
  if (forgetsUs(unit)) {
    const orphan = sharers.length > 0 ? `, so ${formatKey(key)} belongs to an earlier session` : '';
    return [
      `${lead}: this target forgets the nexus at logout${orphan}`,
      `Register and go on in one session, with \`scsipr batch\`, \`join\` or \`takeover\`. To remove every key and reservation:\n${commandFor(unit, 'clear')}`,
      sharers.length > 0 ? 'nexus-forgotten' : undefined,
    ];
  }
  const old = owners.find(({ owner }) => owner === 'old-session');
  if (old) return [`${lead}: the key ${keyAndOwner(old)} belongs to an old ISID of this host`, mend, 'old-isid'];
  const [other] = owners;
  const whose =
    other?.owner === 'scsipr'
      ? "scsipr's own iSCSI nexus"
      : other?.owner === 'kernel'
        ? 'another path of this host'
        : 'another nexus';
  return [other ? `${lead}: the key ${keyAndOwner(other)} belongs to ${whose}` : lead, mend];
}

export function wrongKey(situation: Situation): Cause {
  const { unit, own, request } = situation;
  const keys = own.map(({ key }) => key);
  const [only] = new Set(keys).size === 1 ? keys : [];
  const wanted = request.action === 'register' && request.serviceActionKey ? request.serviceActionKey : request.key;
  const rekey = commandFor(
    unit,
    'register',
    only === undefined ? { key: wanted, 'ignore-existing': true } : { key: wanted, 'old-key': only },
  );
  return [
    `${thisPath(situation)} is registered with another key, ${keyList(keys, 'or')}`,
    `Use ${only === undefined ? 'that key' : `--key ${formatKey(only)}`}, or change the path's key:\n${rekey}`,
  ];
}

function heldByAnother({ unit, snapshot, request: { key, type } }: Situation): Cause {
  const held = persistentIn(snapshot);
  if (!held) return ['someone else holds it', commandFor(unit, 'holder')];
  const here = freeFromThisHost(unit, snapshot);
  const who =
    held.key === key
      ? `another nexus with the same key, ${holderOf(held)}`
      : `${here ? 'another nexus of this host' : 'someone else'}, ${holderOf(held)}`;
  return [
    `it is held by ${who}, as ${describeType(held.type)}`,
    here
      ? `${here.when}:\n  ${here.command}`
      : `Release it on that host. If that host is down, take it:\n${takeoverCommand(unit, snapshot, key, type || held.type)}`,
  ];
}

function typeDiffers({ unit, snapshot, request: { key, type = 0, element } }: Situation, releasing: boolean): Cause {
  const held = persistentIn(snapshot);
  const message =
    held && held.type !== type
      ? `the type differs: it is held as ${describeType(held.type)}, not type ${type}`
      : 'the scope or the element differs from the one held';
  if (releasing)
    return [
      message,
      `Release it as it is held:\n${commandFor(unit, 'release', { key, type: held?.type, element: held?.element })}`,
    ];
  // A preempt keeps the scope that is held, unless it is given an element.
  const widens = element === undefined && held?.element !== null;
  const change = widens
    ? takeoverCommand(unit, snapshot, key, type)
    : commandFor(unit, 'preempt', { key, victim: held?.key, type, element });
  return [message, `To change the type without letting go:\n${change}`];
}

/** Only a registered nexus can make room, and this one has just been refused. */
function noRoom({ unit, path, snapshot }: Situation): Cause {
  const own = unit.paths.map((other) => registrationOf(other, snapshot).own?.key).find(Boolean);
  const [key = 'ITS_KEY'] = own
    ? [own]
    : [...holderKeys(snapshot), ...(snapshot.registrations ?? []).map((entry) => entry.key)];
  const device = own ? unit : elsewhere(unit);
  const lead = own
    ? 'Remove a stale key'
    : `${path.name} cannot make room, as it is not registered. On a host that is, such as that of the key below, remove a stale key`;
  return [
    'the device has no room for another registration',
    `${lead}:\n${commandFor(device, 'preempt', { key, victim: 'STALE_KEY' })}\nTo see whose they are:\n${commandFor(unit, 'status')}`,
  ];
}

const lacks =
  (feature: string, hint: string) =>
  ({ unit, snapshot }: Situation): Cause => [
    `the device does not support ${feature}`,
    snapshot.capabilities ? `${hint} To see what it supports:\n${commandFor(unit, 'capabilities')}` : hint,
  ];

const see =
  (message: string, hint: string, command = 'status') =>
  ({ unit }: Situation): Cause => [message, `${hint}\n${commandFor(unit, command)}`];

const WITHOUT_ACTION: Partial<Record<PrOut['action'], string>> = {
  'preempt-and-abort': "Leave out --abort, which lets the victim's queued I/O finish.",
  'register-and-move': 'Run `scsipr takeover` on the new holder instead.',
};

export const EXPLANATIONS: Readonly<Record<Rule, (situation: Situation) => Cause>> = {
  'not-registered': notRegistered,
  'wrong-key': wrongKey,
  'held-by-another': heldByAnother,
  'not-the-holder': (situation) => {
    const spc2 = spc2In(situation.snapshot);
    const [message, hint] = spc2 ? spc2Cause(situation.unit, spc2) : heldByAnother(situation);
    return [`nothing was released, as only the holder can release: ${message}`, hint];
  },
  'type-differs': (situation) => typeDiffers(situation, false),
  'release-type-differs': (situation) => typeDiffers(situation, true),
  'spc2-reservation': ({ unit, snapshot }) => spc2Cause(unit, spc2In(snapshot)),
  'no-such-key': (situation) =>
    see(
      `no registration has the victim's key ${formatKey(situation.request.serviceActionKey ?? 0n)}`,
      `It may be gone already.${nearMiss(situation.snapshot, situation.request.serviceActionKey ?? 0n)} See the keys:`,
    )(situation),
  'cannot-move-all-registrants': see(
    'an all registrants reservation has no one holder to move',
    'Register the other host instead. See the state:',
  ),
  'registrations-exist': see('persistent registrations exist, and they bar RESERVE and RELEASE', 'See whose they are:'),
  'inside-persistent-reservation': see(
    'this path is inside a persistent reservation, where RESERVE and RELEASE do nothing',
    'See the state:',
  ),
  'lost-needs-key-zero': see('the device wants key 0 in its lost state', 'See the state:'),
  'nothing-lost': see('the device has lost no reservation', 'There is nothing to replace. See the state:'),
  'nothing-to-move': see('there is no reservation to move', 'Reserve it first. See the state:'),
  'already-registered': see(
    'this path or a named one is registered already',
    'With --transport-id, none of them may be. See who is:',
  ),
  'bad-destination': see(
    'the destination is this very initiator, or the device does not know it or its target port',
    'Check --to and --target-port against:',
  ),
  'zero-key': see(
    'victim 0 means all registrants, and there is no all registrants reservation',
    "Name the victim's key, from:",
  ),
  'misplaced-transport-ids': see('this service action takes no TransportIDs', 'Leave them out. See the state:'),
  'no-room': noRoom,
  'unsupported-action': (situation) => {
    const { action = 'register' } = situation.request;
    return lacks(prOutName(action), WITHOUT_ACTION[action] ?? 'Nothing else does the same.')(situation);
  },
  'unsupported-type': (situation) =>
    lacks(describeType(situation.request.type ?? 0), 'Choose another --type.')(situation),
  'unsupported-scope': lacks('element scope', 'Leave out --element.'),
  'unsupported-aptpl': lacks('APTPL', 'Leave out --aptpl; registrations then end with a power cycle.'),
  'unsupported-all-target-ports': lacks('ALL_TG_PT', 'Leave out --all-target-ports, and register through each port.'),
  'unsupported-transport-ids': (situation) =>
    situation.request.action === 'register'
      ? lacks(
          'SPEC_I_PT, or does not know a named initiator',
          'Leave out --transport-id, and register from each host.',
        )(situation)
      : lacks(
          'SPEC_I_PT with REGISTER AND IGNORE EXISTING KEY',
          'Leave out --ignore-existing or --transport-id.',
        )(situation),
  'reservation-lost': ({ unit, request }) => [
    'the device has lost its reservation data',
    `Stop all hosts that use it, then:\n${commandFor(unit, 'replace-lost', { key: request.key || request.serviceActionKey || 'YOUR_KEY', type: 5 })}`,
  ],
  'aca-active': see(
    'ACA is active: an error froze the task set until its initiator sends CLEAR ACA',
    'If that initiator is dead, use `scsipr preempt --abort`, or as a last resort:',
    'reset',
  ),
  'aca-elsewhere': see(
    'the device is overloaded, or ACA is active for another initiator',
    'Try again. If it lasts, use `scsipr preempt --abort` on that initiator, or as a last resort:',
    'reset',
  ),
};

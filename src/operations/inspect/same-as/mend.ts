/** The commands that would bring a disk back to its saved state, in the order to run them. Pure. */
import { hostsOf, isNamedAsOneOf } from '../../../assess/ownership.ts';
import { arrivals, departures, isPrintedAlike } from '../../../assess/sameness.ts';
import { anySpc2, persistentIn, withKey, type Registration, type Snapshot } from '../../../device/state/snapshot.ts';
import { isKernelUnit, routesOf, type Unit } from '../../../device/unit.ts';
import type { Advice } from '../../../errors.ts';
import { formatKey } from '../../../scsi/key.ts';
import { isAllRegistrants } from '../../../scsi/reservation-type.ts';
import { shellQuoted } from '../../../text.ts';
import { stableIsid } from '../../../transport/iscsi/identity.ts';
import { commandFor } from '../../explain/phrases.ts';
import { nameOnAnyHost } from './saved-disk.ts';

type Flags = Parameters<typeof commandFor>[2];

/** A command that only the owner of a registration can send. */
interface Step {
  readonly as: Registration;
  readonly command: string;
  readonly flags?: Flags;
}

/** Where a registration's owner is, and what it calls the disk. */
function placeOf(unit: Unit, entry: Registration): { where: string; reference: string } {
  const { initiator, key } = entry;
  if (isNamedAsOneOf(routesOf(unit), entry)) return { where: 'On this host', reference: unit.reference };
  const [host = formatKey(key)] = hostsOf([entry]);
  const where = `On the host of ${host}`;
  // Only a registration that was made by URL is made again that way. A kernel's needs the kernel's own session.
  const url = isKernelUnit(unit) ? null : shellQuoted(unit.name);
  if (url && initiator?.protocol === 'iscsi' && initiator.isid === stableIsid(initiator.name))
    return { where, reference: `${url} --initiator-name ${shellQuoted(initiator.name)}` };
  return {
    where: url && !initiator ? `${where}, with its own name for the disk` : where,
    reference: nameOnAnyHost(unit.identity),
  };
}

const holderIn = (snapshot: Snapshot): Registration | undefined => {
  const held = persistentIn(snapshot);
  if (!held) return undefined;
  const holders = isAllRegistrants(held.type) ? (snapshot.registrations ?? []) : withKey(snapshot, held.key);
  return holders.find(({ holder }) => holder === true) ?? holders[0];
};

/** A key that has as many registrations as it had has only moved, as to a new session. */
function registering(saved: Snapshot, now: Snapshot): Step[] {
  const added = arrivals(saved, now);
  return departures(saved, now)
    .filter(({ key }) => withKey(now, key).length < withKey(saved, key).length)
    .map((entry) => ({
      as: entry,
      command: 'register',
      flags: { 'old-key': added.find((other) => isPrintedAlike(entry, other))?.key },
    }));
}

/** `keyOf` gives the key that a registration has once the keys are mended. */
function reserving(saved: Snapshot, now: Snapshot, keyOf: (entry: Registration) => bigint): Step[] {
  const [was, is, wanted, found] = [persistentIn(saved), persistentIn(now), holderIn(saved), holderIn(now)];
  const holder = found && { ...found, key: keyOf(found) };
  if (!was) return holder ? [{ as: holder, command: 'release' }] : [];
  if (!wanted || was.element !== null) return [];
  if (!is) return [{ as: wanted, command: 'reserve', flags: { type: was.type } }];
  // To narrow a reservation of all registrants, it must end or they must go.
  if (!holder || isAllRegistrants(is.type)) return [];
  const moves = !isAllRegistrants(was.type) && holder.key !== wanted.key;
  const last = moves ? wanted : holder;
  return [
    ...(moves ? [{ as: holder, command: 'handover', flags: { to: wanted.key } }] : []),
    ...(is.type === was.type
      ? []
      : [{ as: last, command: 'takeover', flags: { type: was.type, 'expect-holder': last.key } }]),
  ];
}

/** APTPL is set by a REGISTER, and is one switch for the whole disk. */
function withAptpl(steps: readonly Step[], saved: Snapshot, now: Snapshot): Step[] {
  const [was, is, [anyone]] = [saved.capabilities?.ptplA, now.capabilities, saved.registrations ?? []];
  if (was === undefined || !is || was === is.ptplA || !is.ptplC || !anyone) return [...steps];
  const all = steps.length > 0 ? steps : [{ as: anyone, command: 'register', flags: {} }];
  return all.map((step) => ({ ...step, flags: { ...step.flags, [was ? 'aptpl' : 'no-aptpl']: true } }));
}

export function mend(unit: Unit, saved: Snapshot, now: Snapshot): Advice[] {
  if (anySpc2(now) && !anySpc2(saved))
    return [{ when: 'To find who has the SPC-2 reservation', command: commandFor(unit, 'holder').trim() }];
  if (!saved.complete || !now.complete) return [];
  const registers = registering(saved, now);
  const keyOf = (entry: Registration): bigint =>
    registers.find(({ as }) => isPrintedAlike(as, entry))?.as.key ?? entry.key;
  const steps = [...withAptpl(registers, saved, now), ...reserving(saved, now, keyOf)];
  const strangers = arrivals(saved, now).filter((entry) => withKey(saved, keyOf(entry)).length === 0);
  const advice = [
    ...steps.map(({ as, command, flags }) => {
      const { where, reference } = placeOf(unit, as);
      return { when: where, command: commandFor({ reference }, command, { key: as.key, ...flags }).trim() };
    }),
    ...strangers.map(({ key }) => ({
      when: 'On this host',
      command: commandFor(unit, 'evict', { victim: key }).trim(),
    })),
  ];
  // One command registers all of a host's paths.
  return [...new Map(advice.map((entry) => [`${entry.when} ${entry.command}`, entry])).values()];
}

/** The same as the hint of an error. */
export function hintOf(advice: readonly Advice[]): string {
  const lines = advice.flatMap(({ when, command }, index) => [
    ...(when === advice[index - 1]?.when ? [] : [`${when}:`]),
    `  ${command}`,
  ]);
  return ['Unless the change was meant, as a fence is, go on in this order.', ...lines].join('\n');
}

/** Opens the disk under test, and refuses it unless it is one unused disk. */
import { isFree } from '../../assess/goals.ts';
import { identityKey } from '../../assess/same-disk.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { identityFor, type Login } from '../../device/login.ts';
import type { Path } from '../../device/path.ts';
import { UNREADABLE, type Snapshot } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import { asScsiprError, ScsiprError } from '../../errors.ts';
import { formatKey } from '../../scsi/key.ts';
import { listOf, shellQuoted } from '../../text.ts';
import { stableIsid } from '../../transport/iscsi/identity.ts';
import { untilSignal, type Run } from '../run/context.ts';
import { castOn, type Cast, type Opening } from './hosts.ts';
import { foreignIn, isTestKey, keysIn } from './keys.ts';
import { outlastOutage } from './outage.ts';
import { readThrough } from './lookout.ts';

export interface Setup extends Cast {
  readonly unit: Unit;
  /** Every live path, the hosts' own too. */
  readonly paths: readonly Path[];
  /** The names of the paths that are down or carry no I/O, and so play no host. */
  readonly idle: readonly string[];
  /** The disk as it was found. */
  readonly first: Snapshot;
}

const refused = (message: string, hint: string): ScsiprError => new ScsiprError('guard-refused', message, hint);

export async function open(address: DeviceAddress, login: Login, run: Run): Promise<Opening> {
  const unit = await untilSignal(run, (deadline) => run.devices.open(address, login, deadline));
  return { address, login, unit };
}

export async function openPeer(address: DeviceAddress, peerName: string | undefined, run: Run): Promise<Opening> {
  if (address.kind === 'kernel') return open(address, run.login, run);
  const initiatorName = peerName ?? `iqn.2026-12.invalid.scsipr:peer.${stableIsid(identityFor(run.login).name)}`;
  const login = { ...run.login, initiatorName, isid: undefined };
  const name = `${address.name} as ${initiatorName}`;
  const { unit } = await open({ ...address, name }, login, run).catch((caught: unknown) => {
    const { code, message, hint } = asScsiprError(caught);
    const advice = 'If the target admits only some initiators, name a second one with --peer-initiator-name.';
    throw new ScsiprError(code, `The second host, ${initiatorName}, cannot open it. ${message}`, `${hint} ${advice}`);
  });
  const reference = shellQuoted(address.name) + unit.reference.slice(shellQuoted(name).length);
  return { address, login, unit: { ...unit, reference } };
}

/** Gives false if it could not see all that uses the disk. */
export async function refuseIfUsed(units: readonly Unit[]): Promise<boolean> {
  const { found, complete } = (await import('../../device/linux/uses.ts')).usesOf(units);
  if (found.length === 0) return complete;
  throw refused(
    `The disk is in use on this host: ${listOf(found)}. Nothing was changed.`,
    'The tests shut hosts out of the disk. Stop using it first, or test a spare LUN of the same target.',
  );
}

function refuseUnlessOneDisk(unit: Unit, units: readonly Unit[]): void {
  for (const { name, identity } of units) {
    if (identity.type !== 'disk')
      throw refused(
        `Only a disk can be validated, and the type of ${name} is ${identity.type ?? 'unknown'}.`,
        'Name an unused disk.',
      );
  }
  const other = units.find(
    (each) => (each.identity.wwid ?? unit.identity.wwid) && identityKey(each) !== identityKey(unit),
  );
  if (other)
    throw refused(
      `${unit.name} and ${other.name} are different disks.`,
      'Give two ways to one disk. To test several disks, run it once for each.',
    );
}

/** One device can go by several names, and a path can be named beside its map. */
async function distinctPaths(units: readonly Unit[]): Promise<Path[]> {
  const { scsiFolderNamed } = await import('../../device/linux/uses.ts');
  const all = units.flatMap(({ paths }) => paths);
  const places = all.map((path) => (path.kind === 'kernel' ? (scsiFolderNamed(path.name) ?? path.name) : path));
  return all.filter((_, index) => places.findIndex((place) => place === places[index]) === index);
}

/** The error for a disk that is not free. What a run that was killed has left is named as such. */
function takenError(now: Snapshot, { reference }: Unit): ScsiprError {
  const left = keysIn(now).filter(isTestKey);
  const foreign = foreignIn(now, left);
  const inUse = `The disk is in use: it has ${listOf(foreign) || 'a reservation'}.`;
  const look = `See whose with \`scsipr status ${reference}\`, or test a spare LUN of the same target.`;
  if (left.length === 0) return refused(`${inUse} Nothing was changed.`, look);

  const keys = left.map(formatKey);
  const own = `validate's own ${keys.length > 1 ? 'keys' : 'key'} ${listOf(keys)}, from a run that was killed or is still going`;
  const remove = (command: string): string =>
    `If no host is running validate on it, remove what that run left with \`scsipr ${command} --yes\`.`;
  if (foreign.length > 0) {
    const victims = keys.map((key) => `--victim ${key}`).join(' ');
    return refused(
      `${inUse} It also has ${own}. Nothing was changed.`,
      `${look} ${remove(`evict ${reference} ${victims}`)}`,
    );
  }
  const aptpl = now.capabilities?.ptplA ? ' APTPL is on, which may be its doing too.' : '';
  return refused(`The disk has ${own}.${aptpl} Nothing was changed.`, remove(`clear ${reference}`));
}

/** Reads only. It throws unless the disk is unused, and two hosts can be played against it. */
export async function setUp(openings: readonly [Opening, ...Opening[]], run: Run): Promise<Setup> {
  const [[{ unit }], units] = [openings, openings.map((opening) => opening.unit)];
  refuseUnlessOneDisk(unit, units);
  if (!(await refuseIfUsed(units)))
    unit.notes.warn(
      'use-unknown',
      'Not all of what this host has open can be seen, so a program may be using the disk.',
    );
  const paths = await distinctPaths(units);
  const readings = await untilSignal(run, (deadline) =>
    Promise.all(
      paths.map(async (path) => {
        const now = await outlastOutage(() => readThrough(unit, path, deadline), deadline, run.signal);
        return { path, now };
      }),
    ),
  );
  // Paths that share no state can each have another part of it, and the one with another host's key matters most.
  const taken = readings.filter(({ now }) => now.supported && isFree(now) !== true);
  const worst = taken.find(({ now }) => !keysIn(now).every(isTestKey)) ?? taken[0];
  if (worst) throw takenError(worst.now, units.find((each) => each.paths.includes(worst.path)) ?? unit);

  const active = readings.filter(({ path, now }) => !now.answers[path.name]?.idle).map(({ path }) => path);
  const first = readings[0]?.now ?? UNREADABLE;
  const idle = [...paths.filter((path) => !active.includes(path)), ...units.flatMap((each) => each.deadPaths)];
  return { ...castOn(active, openings, first, run), unit, paths, idle: idle.map(({ name }) => name), first };
}

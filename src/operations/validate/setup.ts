/** The disk under test, and the two hosts that are played against it. */
import { randomBytes } from 'node:crypto';
import { isFree } from '../../assess/goals.ts';
import { isSamePort } from '../../assess/ownership.ts';
import { identityKey } from '../../assess/same-disk.ts';
import { Deadline, sleep } from '../../deadline.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { identityFor, type Login } from '../../device/login.ts';
import type { Path } from '../../device/path.ts';
import { anySpc2, holderKeys, type Snapshot } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import { asScsiprError, ScsiprError, usageError } from '../../errors.ts';
import { formatKey } from '../../scsi/key.ts';
import { listOf } from '../../text.ts';
import { stableIsid } from '../../transport/iscsi/identity.ts';
import { untilSignal, type Run } from '../run/context.ts';
import { readSnapshot } from '../run/read-snapshot.ts';
import { KEYS_ONLY } from '../run/read-state.ts';

export interface Host {
  readonly name: string;
  readonly path: Path;
  readonly key: bigint;
  /** Ends its session, so that its next command logs in again. Only a URL has one to end. */
  readonly logOut?: () => Promise<void>;
}

export interface Setup {
  readonly unit: Unit;
  readonly hosts: readonly [Host, Host];
  /** Every live path, the hosts' own too. */
  readonly paths: readonly Path[];
  /** The names of the paths that play no host. */
  readonly idle: readonly string[];
  /** The disk as it was found. */
  readonly first: Snapshot;
}

export interface Opening {
  readonly address: DeviceAddress;
  readonly login: Login;
  readonly unit: Unit;
}

/** SCST takes a login for an outsider until it has freed the last session. */
const LOGOUT_PAUSE_MS = 100;

const refused = (message: string, hint: string): ScsiprError => new ScsiprError('guard-refused', message, hint);

/** Each path is read by itself, so that one which shows another state hides nothing. */
export const readThrough = (unit: Unit, path: Path, deadline: Deadline): Promise<Snapshot> =>
  readSnapshot({ ...unit, paths: [path] }, deadline, KEYS_ONLY);

/** What a reading shows that is not the work of these hosts. */
export function foreignIn(now: Snapshot, hosts: readonly Host[]): string[] {
  const keys = new Set([...(now.registrations ?? []).map(({ key }) => key), ...holderKeys(now)]);
  return [
    ...[...keys].filter((key) => !hosts.some((host) => host.key === key)).map((key) => `the key ${formatKey(key)}`),
    ...(anySpc2(now) ? ['an SPC-2 reservation'] : now.supported && !now.complete ? ['keys that cannot be read'] : []),
  ];
}

export async function open(address: DeviceAddress, login: Login, run: Run): Promise<Opening> {
  const unit = await untilSignal(run, (deadline) => run.devices.open(address, login, deadline));
  return { address, login, unit };
}

export async function openPeer(address: DeviceAddress, peerName: string | undefined, run: Run): Promise<Opening> {
  if (address.kind === 'kernel') return open(address, run.login, run);
  const initiatorName = peerName ?? `iqn.2026-12.invalid.scsipr:peer.${stableIsid(identityFor(run.login).name)}`;
  const login = { ...run.login, initiatorName, isid: undefined };
  return open({ ...address, name: `${address.name} as ${initiatorName}` }, login, run).catch((caught: unknown) => {
    const { code, message, hint } = asScsiprError(caught);
    const advice = 'If the target admits only some initiators, name a second one with --peer-initiator-name.';
    throw new ScsiprError(code, `The second host, ${initiatorName}, cannot open it. ${message}`, `${hint} ${advice}`);
  });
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

/** Reads only. It throws unless the disk is unused, and there are two ways to it. */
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
    Promise.all(paths.map((path) => readThrough(unit, path, deadline))),
  );
  const taken = readings.find((now) => now.supported && isFree(now) !== true);
  if (taken)
    throw refused(
      `The disk is in use: it has ${listOf(foreignIn(taken, [])) || 'a reservation'}. Nothing was changed.`,
      `See whose with \`scsipr status ${unit.reference}\`, or test a spare LUN of the same target.`,
    );

  const [one, ...rest] = paths.filter(({ name }, index) => !readings[index]?.answers[name]?.idle);
  const named = rest.filter((path) => units[1]?.paths.includes(path));
  const candidates = named.length > 0 ? named : rest;
  // Some arrays keep one registration for each adapter.
  const two = candidates.find((path) => one && !isSamePort(one, path)) ?? candidates[0];
  if (!one || !two || !readings[0])
    throw usageError(
      'It takes two active paths to play two hosts, and there are fewer.',
      'Give a multipath map, two devices that lead to one disk, or an iscsi:// URL.',
    );

  // "scsipr", so that one left behind shows where it came from. The rest keeps two runs apart.
  const stem = (0x736373697072n << 16n) | BigInt(randomBytes(2).readUInt16BE() & 0xfffe);
  const hostOn = (path: Path, name: string, key: bigint): Host => {
    const { address, login } = openings.find((opening) => opening.unit.paths.includes(path)) ?? openings[0];
    if (address.kind === 'kernel') return { name: `${name} (${path.name})`, path, key };
    const logOut = async (): Promise<void> => {
      const deadline = new Deadline(run.timeoutMs);
      await (await run.devices.pool.link(address.url, identityFor(login), login, deadline)).close(deadline);
      await sleep(LOGOUT_PAUSE_MS);
    };
    return { name, path, key, logOut };
  };
  const idle = [...paths.filter((path) => path !== one && path !== two), ...units.flatMap((each) => each.deadPaths)];
  return {
    unit,
    hosts: [hostOn(one, 'host A', stem), hostOn(two, 'host B', stem + 1n)],
    paths,
    idle: idle.map(({ name }) => name),
    first: readings[0],
  };
}

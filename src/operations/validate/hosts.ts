/** Each active path plays a host. The hosts are paired, so that each is tried as the holder and as the outsider. */
import { countAsOneHost } from '../../assess/access.ts';
import { isSamePort } from '../../assess/ownership.ts';
import { Deadline, sleep } from '../../deadline.ts';
import type { DeviceAddress, UrlAddress } from '../../device/address.ts';
import { identityFor, type Login } from '../../device/login.ts';
import type { Path } from '../../device/path.ts';
import type { Snapshot } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import { ScsiprError, usageError } from '../../errors.ts';
import { listOf } from '../../text.ts';
import type { Run } from '../run/context.ts';
import { firstTestKey } from './keys.ts';

/** One of the user's names for the disk. */
export interface Opening {
  readonly address: DeviceAddress;
  readonly login: Login;
  readonly unit: Unit;
}

export type SessionEnd = 'logout' | 'lost connection';

export interface Host {
  /** "A", "B" and so on. */
  readonly letter: string;
  readonly name: string;
  readonly path: Path;
  readonly key: bigint;
  /** Its next command then logs in again. Only a URL has a session that is ours to end. */
  readonly endSession?: (how: SessionEnd) => Promise<void>;
}

export interface Pair {
  readonly holder: Host;
  readonly other: Host;
  /** One that can stand for a second path of `other`. */
  readonly third?: Host;
}

export interface Cast {
  readonly hosts: readonly Host[];
  readonly pairs: readonly Pair[];
  /** A key that is no host's. */
  readonly spareKey: bigint;
  /** The hosts' keys, and the spare one. */
  readonly keys: readonly bigint[];
}

/** For the target to see that a session has ended. Until it has, SCST takes the next login for an outsider. */
const SESSION_END_MS = 100;

async function endSession({ url }: UrlAddress, login: Login, how: SessionEnd, run: Run): Promise<void> {
  const deadline = new Deadline(run.timeoutMs);
  const link = await run.devices.pool.link(url, identityFor(login), login, deadline);
  if (how === 'logout') await link.close(deadline);
  else link.hangUp();
  await sleep(SESSION_END_MS);
}

const oneHostError = (hosts: readonly Host[]): ScsiprError =>
  new ScsiprError(
    'guard-refused',
    `${listOf(hosts.map(({ path }) => path.name))} are not two hosts to this target. They have one initiator name and one portal group, and it keeps one record of access for such sessions. Nothing was tested or changed.`,
    'Give paths through two portal groups or under two initiator names, or give one iscsi:// URL.',
  );

function pairsOf(hosts: readonly Host[], areOne: (a: Host, b: Host) => boolean): Pair[] {
  /** The hosts that can play against this one, starting with the next. */
  const against = (host: Host): Host[] => {
    const index = hosts.indexOf(host);
    return [...hosts.slice(index + 1), ...hosts.slice(0, index)].filter((each) => !areOne(host, each));
  };
  // Some arrays keep one registration for each adapter.
  const onOtherPorts = (host: Host): Host[] => against(host).filter(({ path }) => !isSamePort(host.path, path));
  const partnerOf = (host: Host): Host => {
    const partner = onOtherPorts(host)[0] ?? against(host)[0];
    if (!partner) throw oneHostError(hosts);
    return partner;
  };
  const pair = (holder: Host, other: Host): Pair => {
    const third = onOtherPorts(holder).find((each) => onOtherPorts(other).includes(each));
    return { holder, other, third };
  };
  const holding = hosts.map((host) => pair(host, partnerOf(host)));
  const neverOutside = hosts.filter((host) => !holding.some(({ other }) => other === host));
  return [...holding, ...neverOutside.map((host) => pair(partnerOf(host), host))];
}

/** It throws unless there are two paths that the target takes for two hosts. */
export function castOn(
  paths: readonly Path[],
  openings: readonly [Opening, ...Opening[]],
  first: Snapshot,
  run: Run,
): Cast {
  if (paths.length < 2)
    throw usageError(
      'It takes two active paths to play two hosts, and there are fewer.',
      'Give a multipath map, two devices that lead to one disk, or an iscsi:// URL.',
    );
  const spareKey = firstTestKey(paths.length + 1);
  const oneName = openings.every(({ address }) => address.name === openings[0].address.name);
  const hosts = paths.map((path, index): Host => {
    const { address, login } = openings.find(({ unit }) => unit.paths.includes(path)) ?? openings[0];
    const letter = index < 26 ? String.fromCharCode(65 + index) : `${index + 1}`;
    const host = { letter, path, key: spareKey + BigInt(index + 1) };
    if (address.kind === 'kernel') return { ...host, name: `host ${letter} (${path.name})` };
    const name = oneName ? `host ${letter}` : `host ${letter} (${address.name})`;
    return { ...host, name, endSession: (how) => endSession(address, login, how, run) };
  });
  const pairs = pairsOf(hosts, (a, b) => countAsOneHost(openings[0].unit, first, a.path, b.path));
  return { hosts, pairs, spareKey, keys: [...hosts.map(({ key }) => key), spareKey] };
}

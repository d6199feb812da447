/** Whose a nexus is, going by the name that the device gives it. */
import type { ReportedNexus } from '../device/nexus.ts';
import type { Route } from '../device/path.ts';
import type { Registration } from '../device/state/snapshot.ts';
import { routesOf, type Unit } from '../device/unit.ts';
import type { TransportId } from '../scsi/transport-id.ts';
import { covers, nodeName, portName } from '../scsi/transport-id-text.ts';
import { stableIsid } from '../transport/iscsi/identity.ts';
import type { Truth } from '../uncertain.ts';
import { isSameNexus, pathsThatFit } from './nexus.ts';

/**
 * - `path`: one of the paths that the user named.
 * - `kernel`: another live path of this host.
 * - `scsipr`: the session of scsipr's own iSCSI client.
 * - `old-session`: this host's iSCSI name, with an ISID that it does not use now.
 */
export type Owner = 'path' | 'kernel' | 'scsipr' | 'old-session' | 'other';

export interface Ownership {
  /** Null if the device names no initiator. */
  readonly owner: Owner | null;
  readonly path: string | null;
  /** Which of the hosts that were asked has it. */
  readonly host?: string | null;
}

type Named = Pick<ReportedNexus, 'initiator'>;

/** Those of `routes` that the device's name for a nexus is known to fit. */
export const routesNamedAs = <R extends Route>(routes: readonly R[], reported: ReportedNexus): R[] =>
  routes.filter(({ nexus }) => isSameNexus(nexus, reported) === true);

/** Those that it may fit. */
export const routesThatMayBe = <R extends Route>(routes: readonly R[], reported: ReportedNexus): R[] =>
  routes.filter(({ nexus }) => isSameNexus(nexus, reported) !== false);

export const isNamedAsOneOf = (routes: readonly Route[], reported: ReportedNexus): boolean =>
  routesNamedAs(routes, reported).length > 0;

/** Whether a nexus starts at this route's initiator port. Some arrays keep one registration for all target ports. */
export const hasInitiatorOf = ({ nexus }: Route, reported: ReportedNexus): Truth =>
  isSameNexus({ ...nexus, targetPort: null }, reported);

/** Whether two of our routes start at one initiator port, or at ports that have no name. */
export const isSamePort = (a: Route, b: Route): boolean =>
  a.nexus.ports.map(portName).join() === b.nexus.ports.map(portName).join();

/** A route's nexus as text, which changes with a new login. Empty if this host does not know its port's name. */
export const nexusNameOf = ({ nexus }: Route): string =>
  nexus.ports.map((port) => `${portName(port)} ${nexus.targetPort}`).join();

/** Whether two initiator ports are of one host, as two iSCSI sessions of one name are. */
export const isSameHost = (a: TransportId | null | undefined, b: TransportId | null | undefined): Truth =>
  a && b ? nodeName(a) === nodeName(b) : null;

/** Whether a port that the user named means this nexus. An iSCSI name without an ISID means all its sessions. */
export const isMeantBy = (named: readonly TransportId[], { initiator }: Named): boolean =>
  initiator !== null && named.some((id) => covers(id, initiator));

/** The names of the hosts that have these nexuses, each once. */
export const hostsOf = (nexuses: readonly Named[]): Set<string> =>
  new Set(nexuses.flatMap(({ initiator }) => (initiator ? nodeName(initiator) : [])));

/** Whether the host of any of `ports` is seen to have none of these nexuses. */
export function lacksAnyHost(nexuses: readonly Named[], ports: readonly TransportId[]): boolean {
  const hosts = hostsOf(nexuses);
  return nexuses.every(({ initiator }) => initiator) && ports.some((port) => !hosts.has(nodeName(port)));
}

/** The names of the iSCSI hosts that have each key. A Fibre Channel host has a name for each port, which tells nothing. */
export function iscsiHostsByKey(registrations: readonly Registration[]): Map<bigint, Set<string>> {
  const hosts = new Map<bigint, Set<string>>();
  for (const { key, initiator } of registrations) {
    if (initiator?.protocol === 'iscsi') hosts.set(key, (hosts.get(key) ?? new Set<string>()).add(nodeName(initiator)));
  }
  return hosts;
}

/** Finds which of several hosts has a nexus. An initiator name that two of them have tells neither. */
export function hostFinder(
  hosts: readonly { readonly host: string; readonly names: ReadonlySet<string> }[],
): (nexus: Named) => { readonly host: string | null; readonly shared: boolean } {
  const byName = new Map<string, string | null>();
  for (const { host, names } of hosts) for (const name of names) byName.set(name, byName.has(name) ? null : host);
  return ({ initiator }) => {
    const host = initiator ? byName.get(nodeName(initiator)) : undefined;
    return { host: host ?? null, shared: host === null };
  };
}

export function ownershipOf(unit: Unit, reported: ReportedNexus): Ownership {
  const { initiator } = reported;
  const as = (owner: Owner | null, path: string | null = null): Ownership => ({ owner, path });
  if (!initiator) return as(null);
  const routes = routesOf(unit);
  const fitting = routesNamedAs(routes, reported);
  const [route] = fitting;
  if (route) {
    const alike = pathsThatFit(route.nexus, reported);
    return alike === 1 ? as('path', route.name) : as(fitting.length >= alike ? 'path' : 'kernel');
  }

  const own = routes.flatMap(({ nexus }) => nexus.ports);
  const { ports: live = [], initiatorName } = unit.host ?? {};
  const names = [...[...own, ...live].map(nodeName), initiatorName?.toLowerCase()];
  if (!names.includes(nodeName(initiator))) return as(own.length > 0 ? 'other' : null);
  if (initiator.protocol !== 'iscsi' || live.some((port) => covers(initiator, port))) return as('kernel');
  const ours = initiator.isid === stableIsid(initiator.name) || own.some((port) => covers(initiator, port));
  return as(ours ? 'scsipr' : 'old-session');
}

/** The route that holds an SPC-2 reservation, by the holder's name. False if none does, and null if that cannot be told. */
export function spc2HolderByName(unit: Unit, holder: ReportedNexus | undefined): Route | false | null {
  if (!holder) return null;
  const routes = routesOf(unit);
  return routesNamedAs(routes, holder)[0] ?? (routesThatMayBe(routes, holder).length === 0 ? false : null);
}

/** The same, by whether commands pass on each of `paths`. Only the holder's do. */
export function spc2HolderByAnswers(
  unit: Unit,
  paths: readonly Route[],
  passes: readonly Truth[],
): Route | false | null {
  const [passing, ...more] = paths.filter((_, index) => passes[index] === true);
  if (passing && more.length === 0) return passing;
  return passes.filter((passed) => passed === false).length < routesOf(unit).length ? null : false;
}

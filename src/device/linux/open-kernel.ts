import type { Deadline } from '../../deadline.ts';
import { asScsiprError, ScsiprError } from '../../errors.ts';
import { shellQuoted } from '../../text.ts';
import { SgTransport } from '../../transport/sg/sg-transport.ts';
import type { Trace } from '../../transport/transport.ts';
import type { KernelAddress } from '../address.ts';
import type { HostFacts } from '../host-facts.ts';
import { identify, type Identity } from '../identify.ts';
import type { OwnNexus } from '../nexus.ts';
import { Notes } from '../notes.ts';
import { Path } from '../path.ts';
import type { DeadPath, Unit } from '../unit.ts';
import { unusablePaths } from '../usable-paths.ts';
import { onlyUnitWith, staleError } from './by-identity.ts';
import { kernelNexus } from './host-ports.ts';
import { inspectNode, mapAbove, obstacleOn, pathTrouble, type KernelPath } from './kernel-device.ts';
import { pathsFromAdapter, withSiblings } from './local-devices.ts';
import { leastPlaceOf } from './place.ts';

/** How long one of several paths may take to answer before it counts as dead. */
const PATH_SHARE = 1 / 3;
const PATH_MS = 5000;

type OpenedPath = { readonly path: Path; readonly identity: Identity } | DeadPath;

/** Finding the other paths means reading all of sysfs, so that is left to the case in which names can be alike. */
function nexusOf(route: KernelPath, facts: HostFacts): OwnNexus {
  const nexus = kernelNexus(route.folder);
  const mayBeAlike = !nexus.targetPort && nexus.ports.some(({ protocol }) => protocol !== 'iscsi');
  return mayBeAlike ? { ...nexus, pathsFromPort: pathsFromAdapter(route, facts) } : nexus;
}

async function openPath(
  route: KernelPath,
  nexus: OwnNexus,
  alone: boolean,
  notes: Notes,
  deadline: Deadline,
  trace?: Trace,
): Promise<OpenedPath> {
  let path: Path | undefined;
  try {
    const trouble = pathTrouble(route);
    if (trouble) throw trouble;
    path = new Path(
      route.name,
      nexus,
      'kernel',
      await SgTransport.open(route.node ?? route.name, deadline),
      notes,
      trace,
    );
    path.obstacle = obstacleOn(route);
    if (alone) path.bePatient();
    return { path, identity: await identify(path, deadline) };
  } catch (error) {
    path?.close();
    return { name: route.name, nexus, error: asScsiprError(error) };
  }
}

export async function openKernelUnit(
  address: KernelAddress,
  facts: HostFacts,
  deadline: Deadline,
  trace?: Trace,
): Promise<Unit> {
  const match = address.wanted && onlyUnitWith(address.wanted, address.name, facts);
  const named = match ?? inspectNode(address.name);
  const device = address.siblings && !match ? withSiblings(named, address.siblings, facts) : named;
  const notes = new Notes();
  if (address.origin) notes.warn(address.origin.warning.code, address.origin.warning.message);
  const alone = device.paths.length === 1;
  const pathDeadline = alone ? deadline : deadline.share(PATH_SHARE, PATH_MS);
  const opened = await Promise.all(
    device.paths.map((route) => openPath(route, nexusOf(route, facts), alone, notes, pathDeadline, trace)),
  );
  const deadPaths = opened.filter((result) => 'error' in result);
  const live = opened.filter((result) => 'path' in result);
  const [first, ...others] = live;
  if (!first) {
    const { code, message, hint } = asScsiprError(deadPaths[0]?.error);
    throw new ScsiprError(code, deadPaths.length > 1 ? `No path of ${address.name} works. ${message}` : message, hint);
  }
  // After a LUN is remapped, a stale path in a map leads to some other disk.
  const stray = others.find(
    ({ identity }) => identity.wwid && first.identity.wwid && identity.wwid !== first.identity.wwid,
  );
  if (stray) {
    for (const { path } of live) path.close();
    throw new ScsiprError(
      'cannot-open',
      `The paths of ${address.name} lead to different disks: ${first.path.name} to ${first.identity.wwid}, and ${stray.path.name} to ${stray.identity.wwid}.`,
      'Stop using the map. Remove the stale path and rescan.',
    );
  }
  const stale = match && live.map(({ path, identity }) => staleError(match, path.name, identity)).find(Boolean);
  if (stale) {
    for (const { path } of live) path.close();
    throw stale;
  }
  const reached = live.map(({ path }) => path);
  for (const path of reached) path.bePatient(reached);
  const unusable = await unusablePaths(reached, deadline.share(PATH_SHARE, PATH_MS));
  const isUsable = ({ name }: Path): boolean => !unusable.some((dead) => dead.name === name);
  for (const path of reached) if (!isUsable(path)) path.close();
  const [lead = first, ...rest] = live.filter(({ path }) => isUsable(path));
  deadPaths.push(...unusable);
  for (const { name, error } of deadPaths) notes.warn('path-down', `The path ${name} is down. ${error.message}`);
  const [only] = device.paths;
  return {
    name: address.name,
    reference: shellQuoted(address.name),
    identity: lead.identity,
    place: leastPlaceOf(device.paths),
    paths: [lead.path, ...rest.map(({ path }) => path)],
    deadPaths,
    map: device.map,
    partOf: device.map === null && only ? mapAbove(only) : null,
    host: { ports: facts.ports, initiatorName: facts.defaultName.name },
    facts,
    notes,
  };
}

/** A snapshot as this host sees it: whose each registration is, and what each path may do. */
import { ownershipOf } from '../../assess/ownership.ts';
import type { Route } from '../../device/path.ts';
import { disagreementIn, holds, spc2In, standingOf, stateOf, type Snapshot } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import { admitted } from '../../model/access.ts';
import type { IdleState } from '../../scsi/alua.ts';
import { typeOf } from '../../scsi/reservation-type.ts';
import { concernsAbout } from '../explain/concerns.ts';
import type { Overview, PathView } from '../run/report.ts';

type Rights = Omit<PathView, 'route' | 'up' | 'state'>;

const UNKNOWN: Rights = { registered: null, key: null, holder: null, mayRead: null, mayWrite: null };

function rightsOf(route: Route, snapshot: Snapshot): Rights {
  const { reservation } = snapshot;
  const { registered, own } = standingOf(route, snapshot);
  const key = own?.key ?? null;
  if (reservation?.kind === 'spc2') {
    const holder = reservation.heldHere && reservation.path === route.name;
    return { registered, key, holder, mayRead: holder, mayWrite: holder };
  }
  const holder = holds(route, snapshot);
  const may = (action: 'read' | 'write'): boolean | null => {
    const audience = reservation ? typeOf(reservation.type)?.[action] : 'everyone';
    return audience ? admitted(audience, registered, holder) : null;
  };
  return { registered, key, holder, mayRead: may('read'), mayWrite: may('write') };
}

function pathViews(unit: Unit, snapshot: Snapshot): PathView[] {
  const { down, standby, idleStates } = snapshot;
  // Where paths disagree, the snapshot speaks only for the one that it was read through.
  const source = disagreementIn(snapshot) && unit.paths.find(({ name }) => !down.includes(name));
  const viewOf = (route: Route, up: boolean, idle: IdleState | undefined): PathView => ({
    // A report outlives its path, and must not keep that in memory.
    route: { name: route.name, nexus: route.nexus },
    up,
    state: idle ?? (up ? 'active' : 'down'),
    ...(source && route !== source ? UNKNOWN : rightsOf(route, snapshot)),
    ...(idle && { mayRead: false, mayWrite: false }),
  });
  const idleStateOf = ({ name }: Route): IdleState | undefined =>
    idleStates?.[name] ?? (standby.includes(name) ? 'standby' : undefined);
  return [
    ...unit.paths.map((path) => viewOf(path, !down.includes(path.name), idleStateOf(path))),
    ...unit.deadPaths.map((path) => viewOf(path, false, path.state)),
  ];
}

export function overviewOf(unit: Unit, snapshot: Snapshot): Overview {
  const { reservation } = snapshot;
  const registrations =
    snapshot.registrations?.map((entry) => Object.assign({}, entry, ownershipOf(unit, entry))) ?? null;
  const paths = pathViews(unit, snapshot);
  const spc2Path = spc2In(snapshot)?.path;
  return {
    state: stateOf(snapshot),
    snapshot,
    holder: spc2Path ? { owner: 'path', path: spc2Path } : reservation && ownershipOf(unit, reservation),
    registrations,
    paths,
    warnings: [...snapshot.warnings, ...concernsAbout(unit, snapshot, registrations ?? [], paths)],
  };
}

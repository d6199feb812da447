/**
 * Carries a snapshot into the model and back. A device may not say which registration is ours, so
 * one snapshot can stand for several units of the model.
 */
import type { Route } from '../device/path.ts';
import { quirksOf } from '../device/quirks.ts';
import {
  persistentIn,
  spc2In,
  type Registration,
  type ReportedReservation,
  type Snapshot,
} from '../device/state/snapshot.ts';
import { routesOf, type Unit } from '../device/unit.ts';
import { apply, type ChangeRequest } from '../model/apply.ts';
import { ALL_FEATURES, type Features } from '../model/features.ts';
import type { Outcome } from '../model/outcome.ts';
import { descriptorsOf, reservationsOf } from '../model/report.ts';
import { EMPTY, nexusOf, same, type Nexus, type Registrant, type State } from '../model/state.ts';
import { isAllRegistrants } from '../scsi/reservation-type.ts';
import type { TransportId } from '../scsi/transport-id.ts';
import { registrationOf } from './registration.ts';

export interface ModelUnit {
  readonly features: Features;
  readonly state: State;
  readonly nexuses: ReadonlyMap<Route, Nexus>;
}

/** Stands for an initiator that has no known name. No real TransportID is this short. */
const unnamed = (label: string): TransportId => ({ protocol: 'other', bytes: Buffer.from(label) });

export const knownInitiatorOf = ({ initiator }: Nexus): TransportId | null =>
  initiator.protocol === 'other' && initiator.bytes.length < 24 ? null : initiator;

/** What the device does not deny, it is taken to have. */
function featuresOf({ identity }: Unit, { capabilities }: Snapshot, targetPorts: readonly number[]): Features {
  const { lackingActions, lacksElementScope, refusesSpecIPt } = quirksOf(identity);
  return {
    ...ALL_FEATURES,
    ...capabilities,
    ...(refusesSpecIPt === 'always' && { sipC: false }),
    actions: ALL_FEATURES.actions.filter((action) => !lackingActions.includes(action)),
    sipWithIgnore: refusesSpecIPt === 'never',
    elementScope: !lacksElementScope,
    targetPorts,
  };
}

/** `own` says which registration each route has. `holder` settles which one holds, where the device does not. */
export function modelUnitOf(
  unit: Unit,
  snapshot: Snapshot,
  own: ReadonlyMap<Route, Registration>,
  holder?: Registration,
): ModelUnit {
  const registrations = snapshot.registrations ?? [];
  const routes = routesOf(unit);
  const seen = [
    ...routes.map(({ nexus }) => nexus.targetPort ?? 1),
    ...registrations.map(({ targetPort }) => targetPort),
  ];
  const ports = [...new Set(seen.filter((port) => port !== null))];
  const entries = new Map<Registration, Registrant[]>();
  for (const [index, entry] of registrations.entries()) {
    const initiator = entry.initiator ?? unnamed(`key ${index}`);
    const where = entry.allTargetPorts === true ? ports : [entry.targetPort ?? 1];
    entries.set(
      entry,
      where.map((targetPort) => ({ initiator, targetPort, key: entry.key })),
    );
  }
  const nexuses = new Map<Route, Nexus>();
  for (const [index, route] of routes.entries()) {
    const targetPort = route.nexus.targetPort ?? 1;
    const registration = own.get(route);
    const mine = (registration && entries.get(registration)) ?? [];
    const fresh = { initiator: route.nexus.ports[0] ?? unnamed(`path ${index}`), targetPort };
    nexuses.set(route, nexusOf(mine.find((entry) => entry.targetPort === targetPort) ?? mine[0] ?? fresh));
  }

  const held = persistentIn(snapshot);
  const spc2 = spc2In(snapshot);
  const holding =
    registrations.find((entry) => entry.holder === true) ??
    holder ??
    registrations.find((entry) => entry.holder === null);
  const unknownHolder = {
    initiator: snapshot.reservation?.initiator ?? unnamed('holder'),
    targetPort: snapshot.reservation?.targetPort ?? 1,
  };
  const spc2Route = routes.find(({ name }) => name === spc2?.path);
  const state: State = {
    ...EMPTY,
    generation: snapshot.generation ?? 0,
    registrants: [...entries.values()].flat(),
    reservation: held && {
      holder: isAllRegistrants(held.type) ? null : ((holding && entries.get(holding)?.[0]) ?? unknownHolder),
      type: held.type,
      element: held.element,
    },
    spc2Holder: spc2 && ((spc2Route && nexuses.get(spc2Route)) ?? unknownHolder),
    aptpl: snapshot.capabilities?.ptplA ?? false,
  };
  return { features: featuresOf(unit, snapshot, ports), state, nexuses };
}

/**
 * Every model unit that the snapshot leaves open for one route, with the registrations that the route may have there.
 * A command treats all keys alike but those that it names, so one model unit stands for the rest.
 */
export function possibleModelUnits(
  unit: Unit,
  snapshot: Snapshot,
  route: Route,
  named: readonly bigint[],
): { model: ModelUnit; own: Registration[] }[] {
  const { registered, candidates } = registrationOf(route, snapshot);
  const kinds = new Map<string, Registration[]>();
  for (const entry of candidates) {
    const kind = `${named.indexOf(entry.key)} ${entry.holder}`;
    if (!kinds.get(kind)?.push(entry)) kinds.set(kind, [entry]);
  }
  return [...(registered === true ? [] : [[]]), ...kinds.values()].flatMap((own) => {
    const [one] = own;
    const rival = snapshot.registrations?.find((entry) => entry !== one && entry.holder === null);
    const holders = one?.holder === null ? [one, rival] : [undefined];
    return holders.map((holder) => ({
      own,
      model: modelUnitOf(unit, snapshot, new Map(one ? [[route, one]] : []), holder),
    }));
  });
}

/** The likeliest one: where the device does not say otherwise, the user's key is on the user's paths. */
export function likeliestModelUnit(
  unit: Unit,
  snapshot: Snapshot,
  key: bigint | undefined,
): ModelUnit & { readonly assumed: boolean } {
  const own = new Map<Route, Registration>();
  let assumed = false;
  for (const route of routesOf(unit)) {
    const named = registrationOf(route, snapshot);
    const taken = [...own.values()];
    const guess = named.own ?? named.candidates.find((entry) => entry.key === key && !taken.includes(entry));
    if (guess) own.set(route, guess);
    assumed ||= named.registered === null && snapshot.registrations !== null;
  }
  return {
    ...modelUnitOf(
      unit,
      snapshot,
      own,
      [...own.values()].find(({ holder }) => holder === null),
    ),
    assumed,
  };
}

/** What a device that tells everything would report. `earlier` supplies the rest. */
export function snapshotOf({ state, nexuses }: ModelUnit, earlier: Snapshot): Snapshot {
  const reported = (nexus: Nexus | null | undefined): Pick<ReportedReservation, 'initiator' | 'targetPort'> => {
    const initiator = nexus ? knownInitiatorOf(nexus) : null;
    return { initiator, targetPort: initiator && (nexus?.targetPort ?? null) };
  };
  const [held] = reservationsOf(state);
  const path = [...nexuses].find(([, nexus]) => same(nexus, state.spc2Holder))?.[0].name ?? null;
  const spc2 = { kind: 'spc2', heldHere: path !== null, path, ...reported(state.spc2Holder) } as const;
  const registrations = descriptorsOf({ ...state, spc2Holder: null }).map(({ key, holder }, index) => ({
    key,
    holder,
    allTargetPorts: false,
    ...reported(state.registrants[index]),
  }));
  return {
    ...earlier,
    generation: state.generation,
    reservation: held ? (held.kind === 'spc2' ? spc2 : { ...held, ...reported(state.reservation?.holder) }) : null,
    registrations,
    complete: true,
    capabilities: earlier.capabilities && { ...earlier.capabilities, ptplA: state.aptpl },
    answers: {},
    hiddenSpc2: null,
    disagreement: null,
    warnings: [],
  };
}

/** A move can name a target port that no reply has shown. */
export function outcomeIn({ features, state, nexuses }: ModelUnit, path: Route, request: ChangeRequest): Outcome {
  const nexus = nexuses.get(path);
  if (!nexus) throw new Error(`${path.name} is not a path of this unit`);
  const port = request.kind === 'pr-out' ? request.relativeTargetPort : undefined;
  const lost = request.kind === 'pr-out' && request.action === 'replace-lost-reservation' && state.lost;
  return apply(
    port ? { ...features, targetPorts: [...features.targetPorts, port] } : features,
    { ...state, lost },
    nexus,
    request,
  );
}

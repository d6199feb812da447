/** Joins what the hosts see of one device into one answer. Silence is never evidence. */
import { hostFinder } from '../../assess/ownership.ts';
import { holds, type Reading } from '../../assess/registration.ts';
import type { Identity } from '../../device/identify.ts';
import { quirksOf } from '../../device/quirks.ts';
import { anySpc2, spc2In, stateOf, type Snapshot } from '../../device/state/snapshot.ts';
import { hidesOwnSpc2, type Unit } from '../../device/unit.ts';
import { ScsiprError } from '../../errors.ts';
import { isAllRegistrants } from '../../scsi/reservation-type.ts';
import type { Report } from '../run/report.ts';
import { failedPath } from './failed-paths.ts';
import { withPaths, type HostView } from './host-views.ts';

/** One path's reading, and whose path it is. */
export interface HostPath extends Reading {
  readonly view: HostView;
}

export interface Joined {
  readonly snapshot: Snapshot;
  readonly identity: Identity;
  /** Each host's view, corrected by what the others have seen. */
  readonly views: readonly HostView[];
  /** All that were made, by the asking host too. */
  readonly readings: readonly Snapshot[];
  readonly hostPaths: readonly HostPath[];
  /** A path of each host whose commands pass an SPC-2 reservation. Only if there is one is it the holder. */
  readonly passing: readonly HostPath[];
  /** The path that holds the reservation, the SPC-2 one if there is any. */
  readonly holding: HostPath | null;
  /** The host whose initiator is named as the holder, or else that of `holding`. */
  readonly holder: string | null;
  readonly findHost: ReturnType<typeof hostFinder>;
}

/** How much a reading tells. Where readings differ, the more restrictive wins: "free" is the costliest mistake. */
export function worth(now: Snapshot): number {
  const named = Boolean(now.reservation?.initiator ?? now.registrations?.some(({ initiator }) => initiator));
  const ranks = [
    anySpc2(now),
    now.reservation !== null,
    !!now.registrations?.length,
    now.complete,
    named,
    now.supported,
  ];
  return ranks.reduce<number>((sum, rank) => 2 * sum + (rank ? 1 : 0), 0);
}

const showsNoBar = (now: Snapshot): boolean =>
  !spc2In(now) && now.hiddenSpc2 === null && Object.values(now.answers).every(({ idle }) => !idle);

/** Some devices hide the reservation from its holder. There it is the one host whose commands pass, while another's do not. */
function passingAmong(hostPaths: readonly HostPath[]): HostPath[] {
  const passing = hostPaths.filter(
    ({ unit, now }) => spc2In(now)?.heldHere ?? (hidesOwnSpc2(unit, now.supported) && showsNoBar(now)),
  );
  return [...new Map(passing.map((hostPath) => [hostPath.view, hostPath])).values()];
}

/** A drive without persistent reservations may still meet PERSISTENT RESERVE IN with a conflict, so there only keys count. */
const showsSupport = (now: Snapshot, { type }: Identity): boolean =>
  now.registrations !== null || (type === 'disk' && now.supported);

const cannotRead = (): ScsiprError =>
  new ScsiprError(
    'not-supported',
    'PERSISTENT RESERVE IN is refused there, though the device takes it from elsewhere.',
    'If that is a virtual machine, have its hypervisor pass reservation commands through to the LUN.',
  );

/** On a device that has persistent reservations, a path that shows none has not read the device's own answers. */
function withoutBlindPaths(view: HostView): HostView {
  const blind = view.readings.filter(({ now }) => stateOf(now) === null);
  if (blind.length === 0) return view;
  const readings = view.readings.filter((reading) => !blind.includes(reading));
  const failed = blind.map(({ unit }) => failedPath(unit.paths[0], cannotRead()));
  return { ...view, ...withPaths(readings, [...view.deadPaths, ...failed]) };
}

/** An SPC-2 reservation that any path has met is there for the paths that it is hidden from too. */
function withSpc2Of(best: Snapshot, { unit, now }: Reading, holding: HostPath | null): Reading {
  const spc2 = spc2In(best);
  if (!anySpc2(best) || anySpc2(now)) return { unit, now };
  if (!spc2) return { unit, now: { ...now, hiddenSpc2: 'on-top' } };
  const place = holding?.unit === unit ? { heldHere: true, path: unit.name } : { heldHere: null, path: null };
  return { unit, now: { ...now, reservation: { ...spc2, ...place } } };
}

export function joinViews(local: Report, told: readonly HostView[]): Joined | null {
  const all = told.flatMap(({ readings }) => readings);
  const identity = local.identity ?? all[0]?.unit.identity;
  if (!identity) return null;
  const here = local.overview ? [local.overview.snapshot] : [];
  const supported = [...here, ...all.map(({ now }) => now)].some((now) => showsSupport(now, identity));
  const views = supported ? told.map(withoutBlindPaths) : told;
  const own = here.find((now) => !supported || stateOf(now) !== null);
  const hostPaths = views.flatMap((view) => view.readings.map((reading) => ({ ...reading, view })));
  const readings = [...(own ? [own] : []), ...hostPaths.map(({ now }) => now)];
  const [best] = [...readings].sort((a, b) => worth(b) - worth(a));
  if (!best) return null;
  const findHost = hostFinder(views);
  const isKnown = ({ paths: [{ nexus }] }: Unit): boolean =>
    nexus.ports.every((initiator) => !findHost({ initiator }).shared);
  const passing = anySpc2(best) ? passingAmong(hostPaths) : [];
  const holding = anySpc2(best)
    ? (passing.length === 1 && passing[0]) || null
    : (hostPaths.find(({ unit, now }) => holds(unit.paths[0], now) === true && isKnown(unit)) ?? null);
  const sole =
    best.reservation &&
    !(best.reservation.kind === 'persistent' && (isAllRegistrants(best.reservation.type) || anySpc2(best)));
  const holder = (sole === true && best.reservation && (holding?.view.host ?? findHost(best.reservation).host)) || null;
  const spc2 = spc2In(best);
  // Whether "this path" holds it is said of the asking host alone.
  const passesHere = own && showsNoBar(own) && passing.length === 0 && (quirksOf(identity).hidesSpc2 || !own.supported);
  const { heldHere = null, path = null } = passesHere
    ? { heldHere: true, path: local.device }
    : ((own && spc2In(own)) ?? {});
  const snapshot = {
    ...best,
    down: [],
    reservation: spc2 ? { ...spc2, heldHere, path } : best.reservation,
  };
  const corrected = views.map((view) => ({
    ...view,
    readings: view.readings.map((reading) => withSpc2Of(best, reading, holding)),
  }));
  return { snapshot, identity, views: corrected, readings, hostPaths, passing, holding, holder, findHost };
}

/** Joins what the hosts see of one device into one answer. Silence is never evidence. */
import { standingOf } from '../../assess/access.ts';
import { hostFinder } from '../../assess/ownership.ts';
import { holds, type Reading } from '../../assess/registration.ts';
import type { Identity } from '../../device/identify.ts';
import { quirksOf } from '../../device/quirks.ts';
import { anySpc2, spc2In, type Snapshot } from '../../device/state/snapshot.ts';
import { hidesOwnSpc2, type Unit } from '../../device/unit.ts';
import { isAllRegistrants } from '../../scsi/reservation-type.ts';
import { anyOf } from '../../uncertain.ts';
import type { HostFinding, Report } from '../run/report.ts';
import type { HostView } from './host-views.ts';

/** One path's reading, and whose path it is. */
export interface HostPath extends Reading {
  readonly view: HostView;
}

export interface Joined {
  readonly snapshot: Snapshot;
  readonly identity: Identity;
  readonly views: readonly HostView[];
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
function worth(now: Snapshot): number {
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

export function joinViews(local: Report, views: readonly HostView[]): Joined | null {
  const hostPaths = views.flatMap((view) => view.readings.map((reading) => ({ ...reading, view })));
  const own = local.overview?.snapshot;
  const [best] = [...(own ? [own] : []), ...hostPaths.map(({ now }) => now)].sort((a, b) => worth(b) - worth(a));
  const identity = local.identity ?? hostPaths[0]?.unit.identity;
  if (!best || !identity) return null;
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
  return { snapshot, identity, views, hostPaths, passing, holding, holder, findHost };
}

export function findingOf({ host, error, seesDevice, readings, uses }: HostView): HostFinding {
  const mayWrite = readings.map((reading) => standingOf(reading, reading.unit.paths[0]).mayWrite);
  return {
    host,
    error,
    seesDevice,
    mayWrite: error ? null : anyOf(mayWrite),
    inUse: uses && uses.length > 0,
    uses: uses ?? [],
    device: readings[0]?.unit.reference ?? null,
  };
}

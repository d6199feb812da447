/** `status`, `holder` and `check` with --hosts. */
import { fingerprint, statesDiffer } from '../../assess/sameness.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { notSupportedError } from '../../device/state/read-reply.ts';
import { PATHS_DISAGREE, stateOf } from '../../device/state/snapshot.ts';
import { ScsiprError } from '../../errors.ts';
import { count } from '../../text.ts';
import { adviceOn } from '../explain/advice.ts';
import { compareDisks } from '../inspect/compare-disks.ts';
import { errorFor, isAboutPaths, type Conditions } from '../inspect/conditions.ts';
import { overviewOf } from '../inspect/overview.ts';
import { untilPassed } from '../inspect/until-passed.ts';
import type { Run } from '../run/context.ts';
import { eachUnit } from '../run/each-unit.ts';
import { IN_FULL, KEYS_ONLY, readState, type Detail } from '../run/read-state.ts';
import type { CheckResult, Overview, Report } from '../run/report.ts';
import type { Hosts } from './ask-hosts.ts';
import { adviceAcross, concernsAcross, evidenceOf, ofHost } from './explain.ts';
import { askAbout, type HostView } from './host-views.ts';
import { joinViews, type Joined } from './join-views.ts';
import { checkOn, findingOf } from './on-host.ts';
import type { RemoteDetail } from './remote-script.ts';

function untold(local: Report, views: readonly HostView[] | null): ScsiprError {
  if (!views) {
    const { code = 'cannot-tell', message = 'The device has neither a WWID nor a serial number.' } = local.error ?? {};
    return new ScsiprError(
      code,
      `${message} Other hosts know a device only by its identity.`,
      'Name it as wwid:ID or serial:TEXT.',
    );
  }
  const failed = views.filter(({ error }) => error);
  const [{ host, error } = {}] = failed;
  if (!error)
    return new ScsiprError(
      'device-not-found',
      'No listed host has this device.',
      'Check its identity, and the list of hosts.',
    );
  return new ScsiprError(
    error.code,
    `No host could read the device, and ${count(failed.length, 'host')} could not say. ${ofHost(host ?? '', error.message)}`,
    error.hint,
  );
}

function unreserved({ hostPaths }: Joined): ScsiprError {
  const { code, message } = notSupportedError();
  return new ScsiprError(
    code,
    `${message} No conflict shows on ${count(new Set(hostPaths.map(({ view }) => view)).size, 'host')} that read it.`,
    'An SPC-2 reservation shows only from a host that it bars. Add such a host to the list.',
  );
}

function joinedReport(local: Report, views: readonly HostView[] | null, detail: RemoteDetail): [Report, Joined | null] {
  const joined = views && joinViews(local, views);
  const hosts = (joined?.views ?? views)?.map(findingOf);
  if (!views || !joined)
    return [
      { ...local, hosts, error: local.identity && views && local.error ? local.error : untold(local, views) },
      null,
    ];
  const kindsOf = (part: 'wwid' | 'serial'): number =>
    new Set(joined.hostPaths.flatMap(({ unit }) => unit.identity[part] ?? [])).size;
  const kinds = Math.max(kindsOf('wwid'), kindsOf('serial'));
  if (kinds > 1) {
    const error = new ScsiprError(
      'cannot-tell',
      `The hosts have ${kinds} different devices of this name.`,
      'Name it by the other of wwid: and serial:.',
    );
    return [{ ...local, hosts, error }, null];
  }
  const { snapshot, identity, holder, findHost } = joined;
  const state = stateOf(snapshot);
  if (state === null) return [{ ...local, identity, hosts, error: unreserved(joined) }, null];
  // What the asking host knows of its own paths holds only for the reading that it made itself.
  const own =
    local.overview && fingerprint(local.overview.snapshot) === fingerprint(snapshot) ? local.overview : undefined;
  const unowned = snapshot.registrations?.map((entry) => ({ ...entry, owner: null, path: null }));
  const overview: Overview = {
    state,
    snapshot: { ...snapshot, evidence: evidenceOf(joined, own?.snapshot) },
    holder: snapshot.reservation && { ...(own?.holder ?? { owner: null, path: null }), host: holder },
    registrations: (own?.registrations ?? unowned)?.map((entry) => ({ ...entry, host: findHost(entry).host })) ?? null,
    paths: local.overview?.paths ?? [],
    warnings: [],
  };
  const warnings = [
    ...local.warnings,
    ...(own ? [] : snapshot.warnings),
    ...concernsAcross(local, joined, detail === 'status'),
  ];
  return [
    { ...local, error: undefined, identity, overview, hosts, warnings, advice: adviceAcross(local, joined) },
    joined,
  ];
}

export async function statusAcross(addresses: readonly DeviceAddress[], run: Run, hosts: Hosts): Promise<Report[]> {
  const locals = await readHere(addresses, run, IN_FULL);
  const views = await askAbout(locals, hosts, 'status', run);
  const given = new Set(
    addresses.filter((address) => address.kind === 'iscsi' || !address.siblings).map(({ name }) => name),
  );
  const reports = locals.map((local, index) => joinedReport(local, views[index] ?? null, 'status')[0]);
  return compareDisks(reports, { named: ({ device }) => given.has(device), onePath: () => true });
}

function readHere(addresses: readonly DeviceAddress[], run: Run, detail: Detail): Promise<Report[]> {
  return eachUnit(addresses, run, async (unit, deadline) => {
    const overview = overviewOf({ unit, now: await readState(run, unit, deadline, detail) });
    return { overview, advice: overview.state === null ? [] : adviceOn(unit, overview) };
  });
}

/** No one state is there to be checked if any two readings differ, be one of them the asking host's. */
function disagreementIn({ readings }: Joined): CheckResult[] {
  const message = statesDiffer(readings)
    ? "The hosts' paths show different reservation states."
    : readings.find(({ disagreement }) => disagreement !== null)?.disagreement;
  return message ? [{ check: PATHS_DISAGREE, ok: false, message }] : [];
}

/** What the asking host reads can fail a check, but only the listed hosts can pass it. */
export function checkAcross(
  addresses: readonly DeviceAddress[],
  run: Run,
  conditions: Conditions,
  waitMs: number,
  hosts: Hosts,
): Promise<Report[]> {
  const round = async (detail: RemoteDetail): Promise<Report[]> => {
    const locals = await readHere(addresses, run, KEYS_ONLY);
    const allViews = await askAbout(locals, hosts, detail, run);
    return locals.map((local, index) => {
      const views = allViews[index] ?? null;
      const [report, joined] = joinedReport(local, views, detail);
      if (!views || (!joined && views.some(({ readings }) => readings.length > 0))) return report;
      const checks = [
        ...(joined ? disagreementIn(joined) : []),
        ...(joined?.views ?? views).flatMap((view) => checkOn(view, conditions)),
      ];
      return {
        ...report,
        advice: undefined,
        checks,
        error: errorFor(checks, 'See the whole state with `scsipr status`, and the same hosts.'),
      };
    });
  };
  const detail = conditions.allPaths ? 'status' : conditions.writable ? 'writable' : 'keys';
  return untilPassed(waitMs, run, {
    round: () => round(detail),
    poll: isAboutPaths(conditions) ? () => round('keys') : undefined,
    listed: () => addresses,
    named: addresses,
  });
}

/** Asks the hosts, and gives what each sees of each sought device. */
import type { Reading } from '../../assess/registration.ts';
import { Deadline } from '../../deadline.ts';
import { identify, type Identity } from '../../device/identify.ts';
import { identityIn } from '../../device/identity-name.ts';
import { Notes } from '../../device/notes.ts';
import { Path } from '../../device/path.ts';
import type { Unit } from '../../device/unit.ts';
import { asScsiprError, ScsiprError } from '../../errors.ts';
import { shellQuoted } from '../../text.ts';
import { allOf, type Truth } from '../../uncertain.ts';
import type { Run } from '../run/context.ts';
import { readSnapshot } from '../run/read-snapshot.ts';
import { probeAccess } from '../run/read-state.ts';
import type { Report } from '../run/report.ts';
import { askHosts, type HostReply, type Hosts } from './ask-hosts.ts';
import { failedPath, type FailedPath } from './failed-paths.ts';
import { parseAnswer, type RemotePath } from './host-answer.ts';
import { remoteScript, type RemoteDetail, type Sought } from './remote-script.ts';
import { replaying } from './sg-raw-replies.ts';
import { devicesIn, readingIn } from './status-json.ts';

/** A device as one host sees it. */
export interface HostView {
  readonly host: string;
  /** Why it could not say. */
  readonly error?: ScsiprError;
  /** The names of its initiators. Empty if it was silent. */
  readonly names: ReadonlySet<string>;
  readonly hasScsipr: boolean;
  readonly seesDevice: boolean | null;
  /** One for each path that gave a reading. Its `reference` is the map, where the path is part of one. */
  readonly readings: readonly Reading[];
  readonly deadPaths: readonly FailedPath[];
  /** Such as "mounted on /data". Null if that is unknown. */
  readonly uses: readonly string[] | null;
}

const NO_NAMES: ReadonlySet<string> = new Set();

async function readingOf(
  remote: RemotePath,
  devices: ReturnType<typeof devicesIn> | null,
  detail: RemoteDetail,
  run: Run,
): Promise<Reading> {
  const { node, state, name, map, nexus, replies } = remote;
  if (node === null)
    throw new ScsiprError(
      'cannot-open',
      "It has no /dev/sg* node, and a tape's own is never opened.",
      'Run there: modprobe sg',
    );
  if (state !== 'running')
    throw new ScsiprError(
      'cannot-open',
      `The kernel has ${name} in a state other than "running".`,
      'Restore the path.',
    );
  const [notes, deadline] = [new Notes(), new Deadline(run.timeoutMs)];
  const path = new Path(name, nexus, 'kernel', replaying(replies), notes);
  const told = devices && readingIn(devices.get(node), name);
  path.obstacle = remote.obstacle;
  if (told) path.nexus = { ...nexus, targetPort: told.targetPort };
  const identity = told?.identity ?? (await identify(path, deadline));
  const unit: Unit = {
    name,
    reference: shellQuoted(map ?? name),
    identity,
    place: '',
    paths: [path],
    deadPaths: [],
    map: null,
    partOf: null,
    notes,
  };
  if (told) return { unit, now: told.now };
  const now = await readSnapshot(unit, deadline, { names: true });
  // The script has chosen what to send, and a command that it has left out is refused here.
  return { unit, now: (await probeAccess({ unit, now }, detail === 'keys' ? undefined : 'all', deadline)).now };
}

/** Null if the device has not given the part of its identity that would tell. */
function matches(sought: Sought, found: Identity): Truth {
  const parts = (['wwid', 'serial'] as const).filter((part) => sought[part] !== null);
  return allOf(parts.map((part) => (found[part] === null ? null : found[part] === sought[part])));
}

const unidentified = (): ScsiprError =>
  new ScsiprError(
    'cannot-tell',
    'The device did not give its WWID or its serial number, so it may be another.',
    'Run `sg_vpd --page=di` on that path.',
  );

type Outcome = Reading | ScsiprError;

const strayed = (): ScsiprError =>
  new ScsiprError(
    'cannot-open',
    'It leads to another disk than the other paths of its map.',
    'Stop using the map. Remove the stale path and rescan.',
  );

interface Tried {
  readonly path: RemotePath;
  readonly outcome: Outcome;
}

/** A path is left out only if it is seen to lead elsewhere, or if nothing ever said that it leads here. */
function leadingTo(sought: Sought, candidates: readonly Tried[]): Tried[] {
  const isSame = (outcome: Outcome): Truth =>
    outcome instanceof ScsiprError ? null : matches(sought, outcome.unit.identity);
  const maps = new Set(candidates.flatMap(({ path, outcome }) => (isSame(outcome) === true ? (path.map ?? []) : [])));
  return candidates.flatMap(({ path, outcome }): Tried[] => {
    const same = isSame(outcome);
    if (outcome instanceof ScsiprError || same === true) return [{ path, outcome }];
    if (same === null) return path.guessed ? [] : [{ path, outcome: unidentified() }];
    return maps.has(path.map ?? '') ? [{ path, outcome: strayed() }] : [];
  });
}

/** A host that has paths, and has read through none, could not say. */
export const withPaths = (
  readings: readonly Reading[],
  deadPaths: readonly FailedPath[],
): Pick<HostView, 'readings' | 'deadPaths' | 'error'> => ({
  readings,
  deadPaths,
  error: readings.length === 0 ? deadPaths[0]?.error : undefined,
});

async function viewsOf(
  reply: HostReply,
  sought: readonly Sought[],
  detail: RemoteDetail,
  run: Run,
): Promise<HostView[]> {
  const { host } = reply;
  try {
    if ('error' in reply) throw reply.error;
    const { names, paths, hasScsipr, json } = parseAnswer(reply.output);
    const devices = json === null ? null : devicesIn(json);
    const results = await Promise.all(
      paths.map(async (path) => ({ path, outcome: await readingOf(path, devices, detail, run).catch(asScsiprError) })),
    );
    return sought.map((one, index) => {
      const own = leadingTo(
        one,
        results.filter(({ path }) => path.sought.includes(index)),
      );
      const readings = own.flatMap(({ outcome }) => (outcome instanceof ScsiprError ? [] : [outcome]));
      const deadPaths = own.flatMap(({ path, outcome }) =>
        outcome instanceof ScsiprError ? [failedPath(path, outcome, path.state !== 'running')] : [],
      );
      const uses = [...new Set(own.flatMap(({ path }) => path.uses ?? []))];
      const unsure = uses.length === 0 && own.some(({ path }) => path.uses === null);
      const seesDevice = own.length > 0;
      return { host, names, hasScsipr, seesDevice, ...withPaths(readings, deadPaths), uses: unsure ? null : uses };
    });
  } catch (caught) {
    const silent = {
      host,
      error: asScsiprError(caught),
      names: NO_NAMES,
      hasScsipr: false,
      seesDevice: null,
      readings: [],
      deadPaths: [],
      uses: null,
    };
    return sought.map(() => silent);
  }
}

/** What tells a report's device on other hosts: its identity as read here, or else the one that its name holds. */
function soughtFor({ device, identity }: Report): Sought | null {
  const wanted = identity?.wwid || identity?.serial ? identity : identityIn(device);
  return wanted && { wwid: 'wwid' in wanted ? wanted.wwid : null, serial: 'serial' in wanted ? wanted.serial : null };
}

/** Asks each host once, about all the devices. A device that has no identity gets null. */
export async function askAbout(
  reports: readonly Report[],
  hosts: Hosts,
  detail: RemoteDetail,
  run: Run,
): Promise<(HostView[] | null)[]> {
  const wanted = reports.map(soughtFor);
  const sought = wanted.filter((one) => one !== null);
  const replies = sought.length > 0 ? await askHosts(hosts, remoteScript(sought, run, detail), run) : [];
  const byHost = await Promise.all(replies.map((reply) => viewsOf(reply, sought, detail, run)));
  let next = 0;
  return wanted.map((one) => {
    const index = one ? next++ : -1;
    return one && byHost.flatMap((views) => views[index] ?? []);
  });
}

/** Pairs the disks that were read with those of a saved status, and says of each whether it is as it was. Pure. */
import { fingerprint } from '../../../assess/sameness.ts';
import type { Identity } from '../../../device/identify.ts';
import { quirksOf } from '../../../device/quirks.ts';
import type { Snapshot } from '../../../device/state/snapshot.ts';
import type { Unit } from '../../../device/unit.ts';
import type { Warning } from '../../../errors.ts';
import { groupBy } from '../../../group-by.ts';
import { listOf } from '../../../text.ts';
import { commandFor } from '../../explain/phrases.ts';
import type { CheckResult, Report } from '../../run/report.ts';
import { errorFor } from '../conditions.ts';
import { compare, sameAs } from './compare.ts';
import { hintOf, mend } from './mend.ts';
import { identityText, nameOnAnyHost, type SavedDisk } from './saved-disk.ts';

/** A report, with what only its reader knew. */
export interface Sighting {
  readonly report: Report;
  /** Set if its state was read. */
  readonly unit?: Unit;
  /** The user named this very disk. */
  readonly named?: boolean;
  /** All local disks with its identity, if the user did not say which is meant. */
  readonly alike?: readonly string[];
}

interface Named {
  readonly name: string;
  readonly state: Snapshot | string | undefined;
}

const SAVE_AGAIN = 'Look at it with `scsipr status`, and save the file again once it is as it should be.';
const ONE_BY_ONE = 'Save a file for each of them, and give `check` that file and the one device.';

const NOT_IN_FILE: Warning = { code: 'not-saved', message: 'This disk is not in the file, so it was not compared.' };

const namesOf = (disks: readonly Named[]): string[] => [...new Set(disks.map(({ name }) => name))];

/** Several names with one identity pass for paths to one disk, unless their states differ or the target repeats WWIDs. */
function areTwins(disks: readonly Named[], identity: Identity): boolean {
  const states = new Set(disks.flatMap(({ state }) => (typeof state === 'object' ? fingerprint(state) : [])));
  return namesOf(disks).length > 1 && (states.size > 1 || quirksOf(identity).repeatsWwids);
}

function withChecks(report: Report, added: readonly CheckResult[], hint: string): Report {
  const checks = [...added, ...(report.checks ?? [])];
  return { ...report, checks, error: errorFor(added, hint) ? errorFor(checks, hint) : report.error };
}

/** Why it cannot be told which saved disk this is. */
function doubtOn({ alike = [] }: Sighting, unit: Unit, saved: readonly Named[], now: readonly Named[]): string | null {
  const twins = (names: readonly string[], have: string): string =>
    `Cannot tell which disk this is: ${listOf(names)} ${have} one identity, and may be different disks.`;
  if (areTwins(saved, unit.identity)) return twins(namesOf(saved), 'had');
  if (areTwins(now, unit.identity)) return twins(namesOf(now), 'have');
  if (alike.length > 1) return twins(alike, 'have');
  if (namesOf(now).length >= namesOf(saved).length) return null;
  return `${listOf(namesOf(saved))} had this identity, and not all were found. What has gone may be a path, or another disk.`;
}

function verdictOn(sighting: Sighting, saved: readonly SavedDisk[], peers: readonly Sighting[]): Report {
  const { report, unit } = sighting;
  const now = report.overview?.snapshot;
  const disk = saved.find(({ state }) => typeof state === 'string') ?? saved[0];
  // These fail already.
  if (!unit || !now || !disk || now.disagreement !== null) return report;
  if (typeof disk.state === 'string')
    return withChecks(report, [sameAs(null, `The file has no state of this disk. ${disk.state}`)], SAVE_AGAIN);
  const others = peers.map(({ report }) => ({ name: report.device, state: report.overview?.snapshot }));
  const doubt = doubtOn(sighting, unit, saved, others);
  if (doubt) return withChecks(report, [sameAs(null, doubt)], ONE_BY_ONE);

  const savedAs = saved.some(({ name }) => name === report.device) ? undefined : disk.name;
  const results = compare(disk.state, now).map((result) => ({
    ...result,
    message: savedAs && result.ok === true ? `${result.message} The file has it under another name.` : result.message,
    savedAs,
  }));
  const advice = results.some(({ ok }) => ok === false) ? mend(unit, disk.state, now) : [];
  if (advice.length > 0) return { ...withChecks(report, results, hintOf(advice)), advice };
  return withChecks(report, results, `See the whole state:\n${commandFor(unit, 'status')}`);
}

/** `there` is what its name leads to now. `allRead` says that no device which could be this disk went unread. */
function absent(disk: SavedDisk, there: Report | undefined, allRead: boolean, searched: boolean): Report {
  const bare: Report = { device: disk.name, identity: disk.identity ?? undefined, warnings: [], unitAttentions: [] };
  if (!disk.identity) {
    const message =
      typeof disk.state === 'string'
        ? `The file has no state of this disk. ${disk.state}`
        : 'The file has neither a WWID nor a serial number of this disk, so it cannot be recognised.';
    return withChecks(bare, [sameAs(null, message)], 'Look at it with `scsipr status`, or save a file without it.');
  }
  if (there?.error && !there.identity && there.error.code !== 'device-not-found')
    return { ...there, checks: [sameAs(null, 'The disk could not be read.')] };
  const other = there?.identity
    ? ` The name now leads to another disk (${identityText(there.identity) ?? 'without an identity'}).`
    : '';
  const message = `The file's disk ${nameOnAnyHost(disk.identity)} ${searched ? 'has gone' : 'is not among the devices that were read'}.${other}`;
  const hint = searched
    ? `Check that the array still maps it to this host${disk.address.kind === 'kernel' ? ', and rescan' : ''}. If it is elsewhere now, name the devices to read.`
    : 'Name every disk of the file, or none. If you did, check that the array still maps it to this host.';
  return withChecks(bare, [sameAs(allRead ? false : null, message)], hint);
}

function unsaved({ report, unit, named = false }: Sighting): Report {
  if (!unit) return report;
  if (!named) return { ...report, warnings: [...report.warnings, NOT_IN_FILE] };
  return withChecks(report, [sameAs(null, 'The file has no disk with this identity.')], SAVE_AGAIN);
}

/** The file's disks come first, in its order. `searched` says that the user named no devices, so that only they count. */
export function verdicts(disks: readonly SavedDisk[], sightings: readonly Sighting[], searched: boolean): Report[] {
  const savedBy = groupBy(disks, ({ identity }) => identityText(identity));
  const seenBy = groupBy(sightings, ({ report }) => identityText(report.identity));
  const byName = new Map(sightings.map(({ report }) => [report.device, report]));
  const allRead = searched || sightings.every(({ report }) => report.identity);
  const missing = new Set<string>();
  const ofTheFile = [...savedBy].flatMap(([identity, saved]) => {
    const seen = identity === null ? undefined : seenBy.get(identity);
    if (seen) return seen.map((sighting) => verdictOn(sighting, saved, seen));
    for (const { name } of saved) missing.add(name);
    return saved.map((disk) => absent(disk, byName.get(disk.name), allRead, searched));
  });
  const rest = sightings.filter(({ report: { device, identity } }) => {
    const text = identityText(identity);
    return !searched && !missing.has(device) && (text === null || !savedBy.has(text));
  });
  return [...ofTheFile, ...rest.map(unsaved)];
}

/** Flags the disk that differs from the disks that it is related to. Pure, and linear in disks and keys. */
import type { Warning } from '../../errors.ts';
import { groupBy } from '../../group-by.ts';
import { formatKey } from '../../scsi/key.ts';
import { isAllRegistrants } from '../../scsi/reservation-type.ts';
import { count, listOf } from '../../text.ts';
import type { WarningCode } from '../../warning-codes.ts';
import { keyList } from '../explain/phrases.ts';
import type { Overview, Report } from '../run/report.ts';
import { clustersOf } from './related-disks.ts';

/** What a report does not say about how its device was asked for. */
export interface Naming {
  /** The user named it. It was not found by `--all` or behind a URL. */
  readonly named?: (report: Report) => boolean;
  /** It stands for one path of a map, so its paths are not all that the disk has. */
  readonly onePath?: (report: Report) => boolean;
}

interface Disk extends Overview {
  readonly report: Report;
  /** How many paths of this host answer. Null where they are not all in view, as for a URL or another host. */
  readonly livePaths: number | null;
}

type Finding = readonly [Report, Warning];

const finding = ({ report }: Disk, code: WarningCode, message: string): Finding => [report, { code, message }];

const others = (amount: number): string => `${count(amount, 'related device')} ${amount === 1 ? 'has' : 'have'}`;

/** What fewer than half have is their own oddity, and no lack of the rest. */
const isUsual = (having: number, all: number): boolean => 2 * having >= all;

function lacking(
  disks: readonly Disk[],
  has: (disk: Disk) => boolean | undefined,
  code: WarningCode,
  describe: (othersHave: string) => string,
): Finding[] {
  const sides = groupBy(disks, has);
  const [having, without] = [sides.get(true)?.length ?? 0, sides.get(false) ?? []];
  if (!isUsual(having, having + without.length)) return [];
  return without.map((disk) => finding(disk, code, describe(others(having))));
}

const lackingReservation = (disks: readonly Disk[]): Finding[] =>
  lacking(
    disks,
    ({ snapshot }) => snapshot.reservation !== null,
    'reservation-missing',
    (have) => `This device has no reservation, while ${have} one. Any host may write to it.`,
  );

const lackingAptpl = (disks: readonly Disk[]): Finding[] =>
  lacking(
    disks,
    ({ snapshot }) => snapshot.capabilities?.ptplA,
    'aptpl-missing',
    (have) => `APTPL is off, while ${have} it on. A power loss can drop this device's keys.`,
  );

function lackingKeys(all: readonly Disk[]): Finding[] {
  const disks = all.filter(({ snapshot }) => snapshot.complete);
  const sets = disks.map(({ registrations }) => new Set(registrations?.map(({ key }) => key)));
  const uses = groupBy(
    sets.flatMap((keys) => [...keys]),
    (key) => key,
  );
  const usual = [...uses].flatMap(([key, { length }]) => (isUsual(length, disks.length) ? key : []));
  return disks.flatMap((disk, index) => {
    const missing = usual.filter((key) => !sets[index]?.has(key));
    if (missing.length === 0) return [];
    const keys = `${missing.length > 1 ? 'keys' : 'key'} ${keyList(missing)}`;
    return [finding(disk, 'key-missing', `This device lacks the ${keys}, which related devices have.`)];
  });
}

interface Tally {
  readonly disk: Disk;
  /** The key whose registrations are counted, or null for this host's own paths. */
  readonly key: bigint | null;
  readonly paths: number;
}

function talliesOf(disk: Disk): Tally[] {
  const { livePaths, snapshot, registrations } = disk;
  const byKey = groupBy(snapshot.complete ? (registrations ?? []) : [], ({ key }) => key);
  return [
    ...(livePaths === null ? [] : [{ disk, key: null, paths: livePaths }]),
    // One registration for all target ports stands for any number of paths.
    ...[...byKey].flatMap(([key, entries]) =>
      entries.some(({ allTargetPorts }) => allTargetPorts === true) ? [] : { disk, key, paths: entries.length },
    ),
  ];
}

/** The most paths that half of the disks have. */
function usualPaths(tallies: readonly Tally[]): number {
  const byPaths = groupBy(tallies, ({ paths }) => paths);
  let [paths, having] = [0, tallies.length];
  while (isUsual((having -= byPaths.get(paths)?.length ?? 0), tallies.length)) paths++;
  return paths;
}

/** Arrays differ in their ports, and some keep one registration an HBA, so only disks of one model are compared. */
function lackingPaths(disks: readonly Disk[]): Finding[] {
  const comparable = groupBy(disks.flatMap(talliesOf), ({ disk: { report }, key }) =>
    [key, report.identity?.vendor, report.identity?.product].join(),
  );
  const short = [...comparable.values()].flatMap((tallies) => {
    const usual = usualPaths(tallies);
    return tallies.flatMap(({ disk, key, paths }) => {
      if (paths >= usual) return [];
      const who = key === null ? 'this host reaches it' : `${formatKey(key)} is registered`;
      return { disk, text: `${who} through ${count(paths, 'path')} instead of ${usual}` };
    });
  });
  return [...groupBy(short, ({ disk }) => disk)].map(([disk, lacks]) => {
    const texts = lacks.map(({ text }) => text);
    return finding(
      disk,
      'path-missing',
      `This device lacks a path that related devices have: ${listOf(texts, 'and', 4)}.`,
    );
  });
}

function holderLabel({ overview }: Report): string | null {
  const held = overview?.snapshot.reservation;
  if (!held) return null;
  if (held.kind === 'spc2') return 'an SPC-2 holder';
  return isAllRegistrants(held.type) ? 'all registrants' : formatKey(held.key);
}

/** The devices that are not held by the holder of more than two thirds, related or not. Hosts may share disks out evenly. */
function oddHolders(reports: readonly Report[]): Finding[] {
  const held = groupBy(reports, holderLabel);
  held.delete(null);
  const all = [...held.values()].flat().length;
  const [usual, most] = [...held].find(([, { length }]) => 3 * length > 2 * all) ?? [];
  if (!most) return [];
  held.delete(usual ?? null);
  return [...held].flatMap(([label, group]) => {
    const message = `This device is held by ${label}, while ${most.length} others are held by ${usual}.`;
    return group.map((report): Finding => [report, { code: 'holders-disagree', message }]);
  });
}

/** A disk without keys shows no cluster, so it is compared only with those that the user named beside it. */
function namedAndBare(named: readonly Disk[]): Finding[] {
  const keyed = named.filter(({ registrations }) => registrations?.length);
  const oneCluster = clustersOf(keyed).length <= 1;
  const found = [...lackingReservation(named), ...(oneCluster ? [...lackingKeys(named), ...lackingPaths(named)] : [])];
  return found.filter(([{ overview }]) => overview?.registrations?.length === 0);
}

/** The same reports in the same order, with a warning added for each thing that a disk lacks and related ones have. */
export function compareDisks(reports: readonly Report[], { named, onePath }: Naming = {}): Report[] {
  if (reports.length < 2) return [...reports];
  const disks = reports.flatMap((report): Disk[] => {
    const { overview, error } = report;
    if (error || !overview?.state || !overview.registrations || overview.snapshot.disagreement !== null) return [];
    const { paths } = overview;
    const inView = paths.length > 0 && !paths[0]?.route.name.startsWith('iscsi:') && onePath?.(report) !== true;
    return [{ report, livePaths: inView ? paths.filter(({ state }) => state !== 'down').length : null, ...overview }];
  });
  const clusters = clustersOf(disks.filter(({ registrations }) => registrations?.length));
  const findings = [
    ...oddHolders(reports),
    ...clusters.flatMap((related) =>
      [lackingReservation, lackingKeys, lackingPaths, lackingAptpl].flatMap((compare) => compare(related)),
    ),
    ...namedAndBare(disks.filter(({ report }) => named?.(report) === true)),
  ];
  const byReport = groupBy(findings, ([report]) => report);
  return reports.map((report) => {
    const added = byReport.get(report)?.map(([, warning]) => warning);
    return added ? { ...report, warnings: [...report.warnings, ...added] } : report;
  });
}

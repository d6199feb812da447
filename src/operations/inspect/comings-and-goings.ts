/** Keeps `check --wait` from passing on a list of disks that has changed beneath it. */
import { isSingle, type DeviceAddress } from '../../device/address.ts';
import type { Unlisted } from '../../device/expand.ts';
import { ScsiprError } from '../../errors.ts';
import type { Run } from '../run/context.ts';
import { eachUnit, expand, expandLocal, inParallel, isController, type ReadUnit } from '../run/each-unit.ts';
import { failure, type Report } from '../run/report.ts';

type Entry = DeviceAddress | Unlisted;

/** The disks that are behind the names now. */
export async function disksBehind(addresses: readonly DeviceAddress[], run: Run): Promise<Entry[]> {
  return (await inParallel(await expandLocal(addresses, run), (address) => expand(address, run))).flat();
}

/** The disks that `reports` lack. They came while the others were being read. */
export async function latecomers(disks: readonly Entry[], reports: readonly Report[], run: Run): Promise<Report[]> {
  const known = new Set(reports.map(({ device }) => device));
  const error = new ScsiprError('cannot-tell', 'This disk came during the last reading.', 'Run the check again.');
  const failUnlessController: ReadUnit = (unit) => Promise.resolve(isController(unit) ? {} : { error });
  const unread = await inParallel(disks, async (entry) => {
    if ('error' in entry) return [failure(entry.name, entry.error)];
    return known.has(entry.name) ? [] : eachUnit([entry], run, failUnlessController);
  });
  return unread.flat().filter((report) => report.error);
}

/** Of a URL, this leaves the target and any LUN. A target may be reached through another portal the next time. */
const withoutPortal = (name: string): string => name.replace(/^iscsi:\/\/[^/]*|\?.*/g, '');

const wentAway = (): ScsiprError =>
  new ScsiprError(
    'cannot-tell',
    'It had not passed when it went away, and it has not come back.',
    'Restore it. If it is meant to be gone, run the check again.',
  );

const identityOf = ({ identity }: Report): string | null =>
  identity?.wwid ? `${identity.wwid} ${identity.serial}` : null;

/** A target that restarts lists few of its LUNs at first. So a disk that has not passed cannot pass by going away. */
export class Absentees {
  /** By name: each disk's last verdict, or else its failure to give one. */
  private readonly last = new Map<string, Report>();
  /** By WWID: the disks that had not passed when another disk took their name. */
  private readonly displaced = new Map<string, Report>();
  /** The names of the disks and targets that could not be opened, by `withoutPortal`. */
  private readonly unopened = new Map<string, string>();
  /** What the user typed. Each round reports on all of it, or on the disks behind it. */
  private readonly given: ReadonlySet<string>;
  /** Each of these stands for whichever disk has that name. */
  private readonly named: ReadonlySet<string>;

  constructor(addresses: readonly DeviceAddress[]) {
    this.given = new Set(['--all', ...addresses.map(({ name }) => name)]);
    this.named = new Set(addresses.filter(isSingle).map(({ name }) => name));
  }

  /** Takes in a round, and gives a failure for each disk that it lacks and that had not passed. */
  after(reports: readonly Report[]): Report[] {
    const judged = reports.filter(({ checks }) => checks);
    // A disk can come back under a new name. One that was there all along may only be its twin.
    const renamed = new Set(
      judged.filter(({ device }) => !this.last.has(device)).flatMap((one) => identityOf(one) ?? []),
    );
    for (const [name, report] of this.last) if (renamed.has(identityOf(report) ?? '')) this.last.delete(name);
    const failed = reports.filter(({ error }) => error);
    const unjudged = failed.filter(({ device, identity }) => identity && !this.last.has(device));
    for (const report of [...unjudged, ...judged]) this.note(report);
    for (const { identity } of judged) this.displaced.delete(identity?.wwid ?? '');
    for (const { device, identity } of reports) {
      if (identity) this.found(device);
      else if (!this.given.has(device) && !this.last.has(device)) this.unopened.set(withoutPortal(device), device);
    }
    const reported = new Set(failed.map(({ device }) => device));
    return [...this.last.values(), ...this.displaced.values()]
      .filter((report) => report.error && !reported.has(report.device))
      .map(({ device, identity }) => ({ ...failure(device, wentAway()), identity }));
  }

  /** A failure for each that was never opened, and is gone. Only a list can tell, as a round leaves controllers out. */
  missingFrom(disks: readonly Entry[]): Report[] {
    for (const { name } of disks) this.found(name);
    return [...this.unopened.values()].map((name) => failure(name, wentAway()));
  }

  private found(name: string): void {
    const disk = withoutPortal(name);
    this.unopened.delete(disk);
    // And its target.
    this.unopened.delete(disk.replace(/\/\d+$/, ''));
  }

  private note(report: Report): void {
    const earlier = this.last.get(report.device);
    const [was, is] = [earlier?.identity?.wwid, report.identity?.wwid];
    if (earlier?.error && was && is && was !== is && !this.named.has(report.device)) this.displaced.set(was, earlier);
    this.last.set(report.device, report);
  }
}

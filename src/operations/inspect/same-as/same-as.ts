/** `check --same-as`. */
import { unitsLike } from '../../../device/linux/by-identity.ts';
import { notSupportedError } from '../../../device/state/read-reply.ts';
import { isKernelUnit } from '../../../device/unit.ts';
import type { Run } from '../../run/context.ts';
import { eachUnit, type ReadUnit } from '../../run/each-unit.ts';
import type { Overview, Report } from '../../run/report.ts';
import { addressesOf, readersFor, type Checked } from '../check.ts';
import type { Conditions } from '../conditions.ts';
import { untilPassed } from '../until-passed.ts';
import { findSaved } from './find.ts';
import type { SavedDisk } from './saved-disk.ts';
import { verdicts, type Sighting } from './verdicts.ts';

/** With `devices` null, the file's own disks are looked for. `asksMore` says that `conditions` holds any. */
export function checkSameAs(
  disks: readonly SavedDisk[],
  devices: Checked | null,
  run: Run,
  conditions: Conditions,
  { waitMs, asksMore }: { waitMs: number; asksMore: boolean },
): Promise<Report[]> {
  const roundWith = (reader: ReadUnit) => async (): Promise<Report[]> => {
    const known = new Map<Overview | undefined, Omit<Sighting, 'report'>>();
    const read: ReadUnit = async (unit, deadline, found) => {
      const findings = await reader(unit, deadline, found);
      const alike = !devices && isKernelUnit(unit) ? unitsLike(unit.identity, run.devices.facts) : [];
      known.set(findings.overview, { unit, named: devices !== 'all' && !found, alike: alike.map(({ name }) => name) });
      // That a disk has no persistent reservations can be as saved, but meets no other condition.
      const unmet = findings.overview?.state === null && devices !== 'all' && asksMore;
      return unmet ? { ...findings, error: notSupportedError(unit.identity) } : findings;
    };
    const reports = await (devices
      ? eachUnit(await addressesOf(devices, run, conditions), run, read)
      : findSaved(disks, run, read));
    const sightings = reports.map((report) => ({ report, ...known.get(report.overview) }));
    return verdicts(disks, sightings, !devices);
  };
  const { lightly, fully } = readersFor(run, conditions, true);
  return untilPassed(waitMs, run, { round: roundWith(fully), poll: roundWith(lightly) });
}

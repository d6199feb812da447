/** A reading as this host sees it: whose each registration is, and what each path may do. */
import { standingsIn } from '../../assess/access.ts';
import { ownershipOf } from '../../assess/ownership.ts';
import type { Reading } from '../../assess/registration.ts';
import { spc2In, stateOf } from '../../device/state/snapshot.ts';
import { concernsAbout } from '../explain/concerns.ts';
import type { Overview } from '../run/report.ts';

export function overviewOf(reading: Reading): Overview {
  const { unit, now: snapshot } = reading;
  const { reservation } = snapshot;
  const registrations =
    snapshot.registrations?.map((entry) => Object.assign({}, entry, ownershipOf(unit, entry))) ?? null;
  const paths = standingsIn(reading);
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

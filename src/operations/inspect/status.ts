/** `status` and `holder`. */
import type { DeviceAddress } from '../../device/address.ts';
import { notSupportedError } from '../../device/state/read-reply.ts';
import { hidesOwnSpc2 } from '../../device/unit.ts';
import type { Warning } from '../../errors.ts';
import { adviceOn } from '../explain/advice.ts';
import { nextStep } from '../explain/next-step.ts';
import type { Run } from '../run/context.ts';
import { eachUnit } from '../run/each-unit.ts';
import { IN_FULL, readState } from '../run/read-state.ts';
import type { Overview, Report } from '../run/report.ts';
import { overviewOf } from './overview.ts';

const HIDDEN: Warning = {
  code: 'spc2-hidden',
  message:
    'This device hides an SPC-2 reservation from its holder. If other hosts meet a conflict now, this path holds one.',
};

const UNTOLD: Warning = {
  code: 'spc2-unknown',
  message:
    'Whether this device takes SPC-2 reservations is unknown. If it does, and other hosts meet a conflict now, this path holds one.',
};

const OPEN: Warning = {
  code: 'keys-without-reservation',
  message: 'There are keys but no reservation, so any host can write. `scsipr join` on a registered host makes one.',
};

export async function status(
  addresses: readonly DeviceAddress[],
  run: Run,
  asked: 'status' | 'holder',
): Promise<Report[]> {
  const [named, onePath] = [new Set<Overview | undefined>(), new Set<Overview | undefined>()];
  const reports = await eachUnit(addresses, run, async (unit, deadline, found) => {
    const snapshot = await readState(run, unit, deadline, IN_FULL);
    const overview = overviewOf({ unit, now: snapshot });
    if (!found) named.add(overview);
    if (unit.partOf !== null && unit.paths.length === 1) onePath.add(overview);
    const unseen = asked === 'holder' && !snapshot.reservation && hidesOwnSpc2(unit, snapshot.supported);
    const warnings = unseen ? [snapshot.supported ? HIDDEN : UNTOLD] : [];
    if (overview.state === null) {
      const error = notSupportedError(unit.identity);
      return found
        ? { overview, warnings: [{ code: error.code, message: error.message }] }
        : { error, warnings: [...snapshot.warnings, ...warnings] };
    }
    if (overview.state === 'registered') warnings.push(OPEN);
    const advised = asked === 'holder' || overview.state === 'spc2-reserved';
    return { overview, warnings, advice: advised ? adviceOn(unit, overview) : nextStep(unit, overview) };
  });
  if (reports.length < 2) return reports;
  return (await import('./compare-disks.ts')).compareDisks(reports, {
    named: ({ overview }) => named.has(overview),
    onePath: ({ overview }) => onePath.has(overview),
  });
}

import type { Identity } from '../device/identify.ts';
import type { Unit } from '../device/unit.ts';
import { asScsiprError, type ScsiprError, type Warning } from '../errors.ts';
import type { Advice } from './advice.ts';
import type { CheckResult } from './check.ts';
import type { Overview } from './overview.ts';
import type { ChangeRecord } from './perform.ts';
import type { Reading } from './reading.ts';

/** What an operation found on one device, or did to it. Each fills in the parts that apply. */
export interface Findings {
  readonly error?: ScsiprError;
  readonly warnings?: readonly Warning[];
  readonly overview?: Overview;
  readonly advice?: readonly Advice[];
  readonly reading?: Reading;
  readonly checks?: readonly CheckResult[];
  readonly change?: ChangeRecord;
}

export interface Report extends Findings {
  readonly device: string;
  readonly identity?: Identity;
  readonly warnings: readonly Warning[];
  readonly unitAttentions: readonly string[];
}

export function reportOn(unit: Unit, findings: Findings): Report {
  const { warnings, unitAttentions } = unit.notes.take();
  const all = [...warnings, ...(findings.overview?.warnings ?? []), ...(findings.warnings ?? [])];
  return { ...findings, device: unit.name, identity: unit.identity, warnings: all, unitAttentions };
}

/** For a device that could not be opened. */
export const failure = (device: string, error: unknown): Report => ({
  device,
  error: asScsiprError(error),
  warnings: [],
  unitAttentions: [],
});

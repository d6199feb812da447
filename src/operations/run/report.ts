/** What operations give back. */
import type { Standing } from '../../assess/access.ts';
import type { Loss } from '../../assess/losses.ts';
import type { Ownership } from '../../assess/ownership.ts';
import type { DecodedReply } from '../../decode/result.ts';
import type { Identity } from '../../device/identify.ts';
import type { Registration, Snapshot, StateName } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import { asScsiprError, type Advice, type ScsiprError, type Warning } from '../../errors.ts';
import type { ScsiCommand } from '../../scsi/command.ts';

export interface CheckResult {
  /** The flag that asked for it, without its dashes. */
  readonly check: string;
  /** Null if it cannot be told. */
  readonly ok: boolean | null;
  readonly message: string;
  /** For `same-as`: the disk's name in the file, if that is another. */
  readonly savedAs?: string;
}

export interface TestResult {
  readonly name: string;
  readonly result: 'pass' | 'fail' | 'skipped';
  readonly detail: string;
}

export type OwnedRegistration = Registration & Ownership;

export interface Overview {
  /** Null on a device without persistent reservations. */
  readonly state: StateName | null;
  readonly snapshot: Snapshot;
  readonly holder: Ownership | null;
  readonly registrations: readonly OwnedRegistration[] | null;
  readonly paths: readonly Standing[];
  readonly warnings: readonly Warning[];
}

export interface Step {
  readonly path: string;
  readonly command: ScsiCommand;
  result: 'changed' | 'unchanged' | 'refused' | 'unknown' | 'undone' | 'undo';
  /** What the device said. Null if nothing came back. */
  readonly answer: string | null;
}

export interface Prediction {
  readonly snapshot: Snapshot;
  readonly losses: readonly Loss[];
  /** The device does not say which registration is this path's, so that was guessed from the key. */
  readonly assumed: boolean;
}

export interface ChangeRecord {
  /** Null if a command's outcome is unknown. */
  readonly changed: boolean | null;
  readonly summary: string | null;
  readonly steps: readonly Step[];
  /** Null if it is unknown which registrations it removed. `validate` does not say. */
  readonly removed?: readonly OwnedRegistration[] | null;
  /** Set for a dry run. */
  readonly prediction?: Prediction & { readonly changed: boolean };
}

export interface HostPathFinding {
  readonly path: string;
  /** Null if it could not be read, and is not seen to be down. */
  readonly state: Standing['state'] | null;
  readonly mayWrite: boolean | null;
}

/** What one of the hosts that were asked says of a device. Null is what cannot be told. */
export interface HostFinding {
  readonly host: string;
  readonly error?: ScsiprError;
  readonly seesDevice: boolean | null;
  readonly mayWrite: boolean | null;
  readonly inUse: boolean | null;
  /** Such as "mounted on /data". */
  readonly uses: readonly string[];
  /** Its name there. */
  readonly device: string | null;
  readonly paths: readonly HostPathFinding[];
}

/** What an operation found on one device, or did to it. Each fills in the parts that apply. */
export interface Findings {
  readonly error?: ScsiprError;
  readonly warnings?: readonly Warning[];
  readonly overview?: Overview;
  readonly advice?: readonly Advice[];
  readonly reading?: DecodedReply;
  readonly checks?: readonly CheckResult[];
  readonly tests?: readonly TestResult[];
  readonly change?: ChangeRecord;
  readonly hosts?: readonly HostFinding[];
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
  return Object.assign({}, findings, { device: unit.name, identity: unit.identity, warnings: all, unitAttentions });
}

/** For a device that could not be opened. */
export const failure = (device: string, error: unknown): Report => ({
  device,
  error: asScsiprError(error),
  warnings: [],
  unitAttentions: [],
});

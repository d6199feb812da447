/** Reports as the JSON document. The text printers work from it too, so the two cannot disagree. */
import type { Loss } from '../assess/losses.ts';
import type { Conflict, DecodedReply, LoggedSense } from '../decode/result.ts';
import type { Identity } from '../device/identify.ts';
import { stateOf, type Evidence, type StateName } from '../device/state/snapshot.ts';
import type { Advice, ScsiprError, Warning } from '../errors.ts';
import { describeLoss } from '../operations/change/explain/consent.ts';
import type { ChangeRecord, CheckResult, Overview, Report, TestResult } from '../operations/run/report.ts';
import { formatKey } from '../scsi/key.ts';
import { formatTransportId } from '../scsi/transport-id-text.ts';
import { anyOf } from '../uncertain.ts';
import {
  capabilitiesField,
  errorField,
  hostField,
  initiatorField,
  pathField,
  registrationField,
  reservationField,
  senseField,
  stepField,
  type CapabilitiesField,
  type ErrorField,
  type HostField,
  type PathField,
  type RegistrationField,
  type ReservationField,
  type SenseField,
  type StepField,
} from './fields.ts';
import { accessUnder, headline, type AccessField } from './headline.ts';

export interface PredictionField {
  readonly ok: boolean;
  readonly changed: boolean;
  readonly assumed: boolean;
  readonly summary: string;
  readonly state: StateName | null;
  readonly reservation: ReservationField | null;
  readonly registrations: readonly RegistrationField[] | null;
  readonly losses: readonly { key: string | null; initiator: string | null; loses: Loss['loses']; message: string }[];
}

/** A field that is absent was not asked for, or the command failed before it was known. */
export interface DeviceDocument {
  readonly device: string;
  readonly ok: boolean;
  readonly line?: number;
  readonly command?: string;
  readonly error?: ErrorField;
  readonly changed?: boolean | null;
  readonly result?: string | null;
  readonly removed?: readonly RegistrationField[] | null;
  readonly identity?: Identity;
  readonly summary?: string;
  readonly state?: StateName | null;
  readonly generation?: number | null;
  readonly reservation?: ReservationField | null;
  readonly reservations?: readonly ReservationField[];
  readonly registrations?: readonly RegistrationField[] | null;
  readonly keys?: readonly string[];
  readonly access?: AccessField;
  readonly capabilities?: CapabilitiesField | null;
  readonly paths?: readonly PathField[];
  readonly hosts?: readonly HostField[];
  readonly evidence?: readonly Evidence[];
  readonly advice?: readonly Advice[];
  readonly checks?: readonly CheckResult[];
  readonly tests?: readonly TestResult[];
  readonly unstated?: readonly string[];
  readonly sense?: SenseField;
  readonly senses?: readonly (SenseField & Omit<LoggedSense, 'sense'>)[];
  readonly conflicts?: readonly Conflict[];
  readonly transportIds?: readonly string[];
  readonly hex?: string;
  readonly steps?: readonly StepField[];
  readonly dryRun?: boolean;
  readonly prediction?: PredictionField;
  readonly warnings: readonly Warning[];
  readonly unitAttentions: readonly string[];
}

export interface Document {
  readonly schema: 1;
  /** When it was made, in ISO 8601. */
  readonly time: string;
  readonly ok: boolean;
  readonly error?: ErrorField;
  readonly changed?: boolean | null;
  readonly devices: readonly DeviceDocument[];
}

type Fields = Partial<DeviceDocument>;

function overviewFields({ state, snapshot, holder, registrations, paths }: Overview): Fields {
  const { reservation, generation, capabilities, evidence } = snapshot;
  return {
    summary: state
      ? headline(reservation, registrations?.length ?? null, undefined, holder?.host)
      : 'This device has no persistent reservations.',
    state,
    generation,
    reservation: reservation && reservationField(reservation, holder ?? {}, anyOf(paths.map((path) => path.holder))),
    registrations: registrations?.map(registrationField) ?? null,
    access: accessUnder(reservation),
    capabilities: capabilities && capabilitiesField(capabilities),
    paths: paths.map(pathField),
    evidence,
  };
}

function readingFields(reading: DecodedReply): Fields {
  const { kind, bytes, generation, registrations, reservations, capabilities, sense, transportIds } = reading;
  const fields = reservations?.map((held) => reservationField(held));
  return {
    summary:
      reservations &&
      headline(reservations[0] ?? null, registrations?.length ?? null, 'a host that this reply does not name'),
    generation,
    reservation: fields && (fields[0] ?? null),
    reservations: kind === 'reservation' ? fields : undefined,
    registrations: registrations?.map(registrationField),
    keys: kind === 'keys' ? registrations?.map(({ key }) => formatKey(key)) : undefined,
    capabilities: capabilities && capabilitiesField(capabilities),
    unstated: reading.unstated,
    sense: sense && senseField(sense),
    senses: reading.senses?.map(({ sense: logged, ...place }) => ({ ...senseField(logged), ...place })),
    conflicts: reading.conflicts,
    transportIds: transportIds?.map(formatTransportId),
    hex: reading.inWords ? undefined : bytes.toString('hex'),
  };
}

function predictionField(prediction: NonNullable<ChangeRecord['prediction']>, ok: boolean): PredictionField {
  const { snapshot, changed, assumed, losses } = prediction;
  const { reservation, registrations } = snapshot;
  return {
    ok,
    changed,
    assumed,
    summary:
      reservation || registrations
        ? headline(reservation, registrations?.length ?? null)
        : 'The state cannot be predicted.',
    state: stateOf(snapshot),
    reservation: reservation && reservationField(reservation),
    registrations: registrations?.map(registrationField) ?? null,
    losses: losses.map((loss) => ({
      key: loss.key === null ? null : formatKey(loss.key),
      initiator: initiatorField(loss.initiator),
      loses: loss.loses,
      message: describeLoss(loss),
    })),
  };
}

export function deviceDocument(report: Report): DeviceDocument {
  const { device, error, identity, overview, reading, advice, checks, change, warnings, unitAttentions } = report;
  return {
    device,
    ok: !error,
    error: error && errorField(error),
    changed: change?.changed,
    result: change?.summary,
    removed: change?.removed && change.removed.map(registrationField),
    identity,
    ...(overview && overviewFields(overview)),
    ...(reading && readingFields(reading)),
    hosts: report.hosts?.map(hostField),
    advice,
    checks,
    tests: report.tests,
    steps: change?.steps.map(stepField),
    ...(change?.prediction && { dryRun: true, prediction: predictionField(change.prediction, !error) }),
    warnings,
    unitAttentions,
  };
}

export function documentOf(devices: readonly DeviceDocument[], error?: ScsiprError): Document {
  const changes = devices.flatMap(({ changed }) => (changed === undefined ? [] : [changed]));
  const changed = changes.length > 0 ? anyOf(changes) : undefined;
  return {
    schema: 1,
    time: new Date().toISOString(),
    ok: !error && devices.every(({ ok }) => ok),
    error: error && errorField(error),
    changed,
    devices,
  };
}

/** The parts of the JSON document. Scripts read these names, so none is ever renamed or removed. */
import type { Standing } from '../assess/access.ts';
import type { Owner, Ownership } from '../assess/ownership.ts';
import type { Registration, ReportedReservation } from '../device/state/snapshot.ts';
import type { ErrorCode, ScsiprError } from '../errors.ts';
import type { HostFinding, Step } from '../operations/run/report.ts';
import { describeAllowCommands, type Capabilities } from '../scsi/capabilities.ts';
import { formatKey } from '../scsi/key.ts';
import { looksLike } from '../scsi/key-pattern.ts';
import { ELEMENT_SCOPE, LU_SCOPE, typeOf } from '../scsi/reservation-type.ts';
import { additionalSenseName, describeSense, senseKeyName, type FieldPointer, type Sense } from '../scsi/sense.ts';
import type { TransportId } from '../scsi/transport-id.ts';
import { formatTransportId } from '../scsi/transport-id-text.ts';

export interface ErrorField {
  readonly code: ErrorCode;
  readonly message: string;
  readonly hint: string;
  readonly causes: readonly string[];
}

export const errorField = ({ code, message, hint, causes }: ScsiprError): ErrorField => ({
  code,
  message,
  hint,
  causes,
});

export const initiatorField = (id: TransportId | null | undefined): string | null =>
  id ? formatTransportId(id) : null;

const typeName = (code: number): string => typeOf(code)?.name ?? `type-${code}`;

interface OwnerFields {
  readonly thisHost: boolean | null;
  readonly owner: Owner | null;
  readonly path: string | null;
  readonly host: string | null;
}

function ownerFields({ owner = null, path = null, host = null }: Partial<Ownership>): OwnerFields {
  return { thisHost: owner && owner !== 'other', owner, path, host };
}

export interface ReservationField extends OwnerFields {
  readonly kind: 'persistent' | 'spc2';
  readonly key: string | null;
  readonly type: string | null;
  readonly typeCode: number | null;
  readonly scope: string | null;
  readonly element: number | null;
  readonly initiator: string | null;
  readonly targetPort: number | null;
  readonly thisPath: boolean | null;
  readonly looksLike: string | null;
}

const SCOPES: Readonly<Record<number, string>> = { [LU_SCOPE]: 'logical-unit', [ELEMENT_SCOPE]: 'element' };

export function reservationField(
  reservation: ReportedReservation,
  ownership: Partial<Ownership> = {},
  thisPath: boolean | null = null,
): ReservationField {
  const held = reservation.kind === 'persistent' ? reservation : null;
  return {
    kind: reservation.kind,
    key: held && formatKey(held.key),
    type: held && typeName(held.type),
    typeCode: held && held.type,
    scope: held && (SCOPES[held.scope] ?? `scope-${held.scope}`),
    element: held && held.element,
    initiator: initiatorField(reservation.initiator),
    targetPort: reservation.targetPort,
    thisPath,
    ...ownerFields(ownership),
    looksLike: held && looksLike(held.key),
  };
}

export interface RegistrationField extends OwnerFields {
  readonly key: string;
  readonly holder: boolean | null;
  readonly targetPort: number | null;
  readonly allTargetPorts: boolean | null;
  readonly initiator: string | null;
  readonly looksLike: string | null;
}

export function registrationField(entry: Registration & Partial<Ownership>): RegistrationField {
  const { key, holder, targetPort, allTargetPorts, initiator } = entry;
  return {
    key: formatKey(key),
    holder,
    targetPort,
    allTargetPorts,
    initiator: initiatorField(initiator),
    ...ownerFields(entry),
    looksLike: looksLike(key),
  };
}

export interface PathField extends Omit<Standing, 'route' | 'key' | 'hindrance' | 'entitled'> {
  readonly path: string;
  readonly initiator: string | null;
  readonly targetPort: number | null;
  readonly key: string | null;
}

export function pathField(standing: Standing): PathField {
  const { route, up, state, registered, holder, mayRead, mayWrite, basis } = standing;
  const { ports, certain, targetPort } = route.nexus;
  const initiator = initiatorField(certain ? ports[0] : null);
  const key = standing.key === null ? null : formatKey(standing.key);
  return { path: route.name, initiator, targetPort, key, up, state, registered, holder, mayRead, mayWrite, basis };
}

export interface CapabilitiesField extends Omit<Capabilities, 'types'> {
  readonly types: readonly string[] | null;
  readonly allowCommandsMeaning: string;
}

export const capabilitiesField = (capabilities: Capabilities): CapabilitiesField =>
  Object.assign({}, capabilities, {
    types: capabilities.types?.map(typeName) ?? null,
    allowCommandsMeaning: describeAllowCommands(capabilities.allowCommands),
  });

export interface SenseField {
  readonly format: Sense['format'];
  readonly deferred: boolean;
  readonly key: number;
  readonly keyName: string;
  readonly asc: number | null;
  readonly ascq: number | null;
  readonly additionalSense: string | null;
  readonly information: string | null;
  readonly field: FieldPointer | null;
  readonly description: string;
}

export function senseField(sense: Sense): SenseField {
  const { format, deferred, key, additional, information, field } = sense;
  return {
    format,
    deferred,
    key,
    keyName: senseKeyName(key),
    asc: additional === null ? null : additional >> 8,
    ascq: additional === null ? null : additional & 0xff,
    additionalSense: additionalSenseName(additional),
    information: information === null ? null : `0x${information.toString(16)}`,
    field,
    description: describeSense(sense),
  };
}

export interface StepField extends Pick<Step, 'path' | 'result' | 'answer'> {
  readonly command: string;
  readonly cdb: string | null;
  readonly parameters: string | null;
}

export function stepField({ path, command: { name, cdb, dataOut }, result, answer }: Step): StepField {
  return {
    path,
    command: name,
    cdb: cdb.toString('hex') || null,
    parameters: dataOut?.toString('hex') ?? null,
    answer,
    result,
  };
}

export interface HostField extends Omit<HostFinding, 'error'> {
  readonly ok: boolean;
  readonly error: ErrorField | null;
}

export const hostField = ({ host, error, ...rest }: HostFinding): HostField => ({
  host,
  ok: !error,
  error: error ? errorField(error) : null,
  ...rest,
});

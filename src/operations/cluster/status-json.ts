/** Reads a device back from the `--json` of scsipr's `status` or `check` on another host, which may be any release, or not be honest. */
import type { Identity } from '../../device/identify.ts';
import type { ReportedNexus } from '../../device/nexus.ts';
import {
  PASSAGE_UNKNOWN,
  SPC2_SUSPECTED,
  UNREADABLE,
  type PathAnswers,
  type ReportedReservation,
  type Snapshot,
} from '../../device/state/snapshot.ts';
import { ScsiprError } from '../../errors.ts';
import { isIdleState } from '../../scsi/alua.ts';
import type { Capabilities } from '../../scsi/capabilities.ts';
import { parseKey } from '../../scsi/key.ts';
import { ELEMENT_SCOPE, LU_SCOPE, RESERVATION_TYPES } from '../../scsi/reservation-type.ts';
import { parseTransportId } from '../../scsi/transport-id-text.ts';
import { DOWN_CODES } from './failed-paths.ts';
import { loginDenied } from './sg-raw-replies.ts';

type Fields = Readonly<Record<string, unknown>>;

const malformed = (): ScsiprError =>
  new ScsiprError(
    'malformed-reply',
    "The host's scsipr printed a status that cannot be read.",
    'Run `scsipr status --json` there.',
  );

const fieldsIn = (value: unknown): Fields => (typeof value === 'object' && value !== null ? (value as Fields) : {});
const listIn = (value: unknown): Fields[] => (Array.isArray(value) ? value.map(fieldsIn) : []);
const textIn = (value: unknown): string | null => (typeof value === 'string' ? value.slice(0, 512) : null);
const truthIn = (value: unknown): boolean | null => (typeof value === 'boolean' ? value : null);
const numberIn = (value: unknown): number | null =>
  Number.isSafeInteger(value) && Number(value) >= 0 ? Number(value) : null;

function nexusIn({ initiator, targetPort }: Fields): ReportedNexus {
  const text = textIn(initiator);
  return { initiator: text === null ? null : parseTransportId(text), targetPort: numberIn(targetPort) };
}

function reservationIn(held: Fields, path: string): ReportedReservation {
  const heldHere = truthIn(held.thisPath);
  if (held.kind === 'spc2') return { kind: 'spc2', ...nexusIn(held), heldHere, path: heldHere === true ? path : null };
  const type = numberIn(held.typeCode);
  if (held.kind !== 'persistent' || type === null) throw malformed();
  const scope = held.scope === 'logical-unit' ? LU_SCOPE : ELEMENT_SCOPE;
  return {
    kind: 'persistent',
    key: parseKey(textIn(held.key) ?? ''),
    type,
    scope,
    element: numberIn(held.element),
    ...nexusIn(held),
  };
}

function capabilitiesIn(fields: Fields): Capabilities {
  const bits = ['rlrC', 'pirh', 'crh', 'sipC', 'atpC', 'ptplC', 'ptplA'] as const;
  const { types } = fields;
  return {
    ...(Object.fromEntries(bits.map((bit) => [bit, fields[bit] === true])) as Record<(typeof bits)[number], boolean>),
    allowCommands: (numberIn(fields.allowCommands) ?? 0) & 7,
    types: Array.isArray(types)
      ? RESERVATION_TYPES.filter(({ name }) => types.includes(name)).map(({ code }) => code)
      : null,
  };
}

/** The warnings that say what a snapshot is worth. */
const KEPT = [SPC2_SUSPECTED, PASSAGE_UNKNOWN, 'reply-cut', 'full-status-skipped'] as const;

/** A "yes" that the host has not asked the disk for is only an inference, which is made again here. */
function answersIn({ state, basis, mayRead, mayWrite }: Fields, ready: PathAnswers['ready']): PathAnswers {
  const text = textIn(state) ?? 'active';
  if (text !== 'active' && !isIdleState(text)) throw malformed();
  // A release without `basis` sends no probes.
  const stands = basis === 'answer' || (basis !== undefined && mayWrite !== true);
  return {
    idle: isIdleState(text) ? text : undefined,
    ready,
    reported: stands ? { mayRead: truthIn(mayRead), mayWrite: truthIn(mayWrite) } : undefined,
  };
}

function snapshotIn(device: Fields, name: string): Snapshot {
  const { state, reservation, registrations, capabilities } = device;
  const warnings = listIn(device.warnings);
  const kept = warnings
    .flatMap(({ code, message }) =>
      KEPT.filter((known) => known === code).map((known) => ({ code: known, message: textIn(message) ?? '' })),
    )
    .slice(0, KEPT.length);
  const warned = (wanted: string): boolean => kept.some(({ code }) => code === wanted);
  const hiddenSpc2 = warned(SPC2_SUSPECTED) ? 'on-top' : warned(PASSAGE_UNKNOWN) ? 'unknown' : null;
  if (fieldsIn(device.error).code === 'not-supported')
    return { ...UNREADABLE, supported: false, hiddenSpc2, warnings: kept };
  if (typeof state !== 'string' || (reservation === null && !Array.isArray(registrations)) || reservation === undefined)
    throw malformed();
  // The script tells of the kernel's obstacles, which leaves a disk that is not ready as the cause of `no-access`.
  const hindered = warnings.some(({ code }) => code === 'no-access');
  const ready = hindered ? 'not-ready' : hiddenSpc2 === null ? 'ready' : undefined;
  return {
    ...UNREADABLE,
    generation: numberIn(device.generation),
    reservation: reservation === null ? null : reservationIn(fieldsIn(reservation), name),
    registrations: Array.isArray(registrations)
      ? listIn(registrations).map((entry) => ({
          key: parseKey(textIn(entry.key) ?? ''),
          holder: truthIn(entry.holder),
          allTargetPorts: truthIn(entry.allTargetPorts),
          ...nexusIn(entry),
        }))
      : null,
    // READ FULL STATUS is sent only after a whole list of keys, so with any name it is that reply which was cut.
    complete:
      Array.isArray(registrations) &&
      (!warned('reply-cut') || listIn(registrations).some(({ initiator }) => textIn(initiator) !== null)),
    capabilities: typeof capabilities === 'object' && capabilities ? capabilitiesIn(fieldsIn(capabilities)) : null,
    hiddenSpc2,
    answers: { [name]: answersIn(listIn(device.paths)[0] ?? {}, ready) },
    warnings: kept,
  };
}

/** The devices of a document, by their names. The login may have printed before it and after it. */
export function devicesIn(text: string): Map<unknown, Fields> {
  const json = text.slice(text.search(/\{\s*"/), text.lastIndexOf('}') + 1);
  try {
    return new Map(listIn(fieldsIn(JSON.parse(json)).devices).map((device) => [device.device, device]));
  } catch {
    throw malformed();
  }
}

export function readingIn(
  device: Fields | undefined,
  name: string,
): { identity: Identity; now: Snapshot; targetPort: number | null } {
  if (!device) throw malformed();
  const { code, message } = fieldsIn(device.error);
  if (code === 'permission-denied') throw loginDenied();
  if (code !== undefined && !['not-supported', 'check-failed', 'cannot-tell'].includes(textIn(code) ?? ''))
    throw new ScsiprError(
      DOWN_CODES.find((known) => known === code) ?? 'device-error',
      `Its scsipr says: ${textIn(message)}`,
      'Run `scsipr status` there.',
    );
  const fields = fieldsIn(device.identity);
  const [vendor, product, revision, serial, wwid, type] = [
    'vendor',
    'product',
    'revision',
    'serial',
    'wwid',
    'type',
  ].map((part) => textIn(fields[part]));
  const identity = { vendor, product, revision, serial, wwid, type } as Identity;
  try {
    return { identity, now: snapshotIn(device, name), targetPort: numberIn(listIn(device.paths)[0]?.targetPort) };
  } catch {
    throw malformed();
  }
}

import { incompleteReply, malformedReply } from '../errors.ts';
import { OPCODE, type ScsiCommand } from './command.ts';
import { bit, Cursor } from './cursor.ts';
import { ELEMENT_SCOPE } from './reservation-type.ts';
import { decodeTransportId, type TransportId } from './transport-id.ts';

/** In the order of their service action codes. */
export const PR_IN_ACTIONS = ['keys', 'reservation', 'capabilities', 'full-status'] as const;
export type PrInAction = (typeof PR_IN_ACTIONS)[number];

export const PR_IN_NAMES: Readonly<Record<PrInAction, string>> = {
  keys: 'READ KEYS',
  reservation: 'READ RESERVATION',
  capabilities: 'REPORT CAPABILITIES',
  'full-status': 'READ FULL STATUS',
};

/** The largest allocation length that qemu-pr-helper passes on, and that istgt is known to answer. */
export const USUAL_ALLOCATION = 8192;

const HEADER_BYTES = 8;
const RESERVATION_BYTES = 16;
const DESCRIPTOR_BYTES = 24;

function encodeRead(action: PrInAction, allocationLength: number): ScsiCommand {
  const cdb = Buffer.alloc(10);
  cdb[0] = OPCODE.persistentReserveIn;
  cdb[1] = PR_IN_ACTIONS.indexOf(action);
  cdb.writeUInt16BE(allocationLength, 7);
  return { name: PR_IN_NAMES[action], cdb, dataInLength: allocationLength };
}

/** Every device is sent these, so they are made once. */
const usualReads: Partial<Record<PrInAction, ScsiCommand>> = {};

export function persistentReserveIn(action: PrInAction, allocationLength: number): ScsiCommand {
  if (allocationLength !== USUAL_ALLOCATION) return encodeRead(action, allocationLength);
  return (usualReads[action] ??= encodeRead(action, allocationLength));
}

export interface Header {
  readonly generation: number;
  /** The length of the whole reply, as the device states it. */
  readonly length: number;
  /** Whether all of that length arrived. */
  readonly complete: boolean;
}

export interface KeysReply extends Header {
  readonly keys: readonly bigint[];
}

export interface PersistentReservation {
  readonly kind: 'persistent';
  readonly key: bigint;
  readonly scope: number;
  readonly type: number;
  readonly element: number | null;
}

export interface ReservationReply extends Header {
  /**
   * At most one, except on SPC-2 devices with element scope. With SPC2_R (T10/08-342r1) the key,
   * scope and type are undefined, so they are not decoded.
   */
  readonly reservations: readonly (PersistentReservation | { readonly kind: 'spc2' })[];
}

export interface StatusDescriptor {
  readonly key: bigint;
  /** This nexus holds an SPC-2 reservation. Only its ports mean anything then. */
  readonly spc2: boolean;
  readonly allTargetPorts: boolean;
  readonly holder: boolean;
  readonly scope: number;
  readonly type: number;
  readonly targetPort: number;
  readonly initiator: TransportId | null;
}

export interface FullStatusReply extends Header {
  readonly descriptors: readonly StatusDescriptor[];
}

function openReply(bytes: Buffer, action: PrInAction, multipleOf = 1): [Header, Cursor] {
  const subject = `The ${PR_IN_NAMES[action]} reply`;
  const cursor = new Cursor(bytes, subject);
  const generation = cursor.u32();
  const additional = cursor.u32();
  if (additional % multipleOf !== 0) {
    throw malformedReply(`${subject} states a length of ${additional}, which is no multiple of ${multipleOf}.`);
  }
  const header = { generation, length: HEADER_BYTES + additional, complete: additional <= cursor.remaining };
  return [header, new Cursor(cursor.upTo(additional), subject)];
}

export function decodeKeys(bytes: Buffer): KeysReply {
  const [header, body] = openReply(bytes, 'keys', 8);
  const keys: bigint[] = [];
  while (body.remaining >= 8) keys.push(body.u64());
  return { keys, ...header };
}

export function decodeReservation(bytes: Buffer): ReservationReply {
  const [header, body] = openReply(bytes, 'reservation', RESERVATION_BYTES);
  const reservations: ReservationReply['reservations'][number][] = [];
  while (body.remaining >= RESERVATION_BYTES) {
    const key = body.u64();
    const address = body.u32();
    const spc2 = bit(body.u8(), 0);
    const scopeAndType = body.u8();
    body.skip(2);
    const scope = scopeAndType >> 4;
    const element = scope === ELEMENT_SCOPE ? address : null;
    reservations.push(spc2 ? { kind: 'spc2' } : { kind: 'persistent', key, scope, type: scopeAndType & 0x0f, element });
  }
  // An empty list would read as "not reserved", which is the opposite of what the length says.
  if (!header.complete && reservations.length === 0) {
    throw incompleteReply(`The READ RESERVATION reply announces a reservation, but ends after ${bytes.length} bytes.`);
  }
  return { reservations, ...header };
}

export function decodeFullStatus(bytes: Buffer): FullStatusReply {
  const [header, body] = openReply(bytes, 'full-status');
  const descriptors: StatusDescriptor[] = [];
  let overrun = false;
  while (body.remaining >= DESCRIPTOR_BYTES) {
    const key = body.u64();
    const flags = body.skip(4).u8();
    const scopeAndType = body.u8();
    const targetPort = body.skip(4).u16();
    const idLength = body.u32();
    overrun = idLength > body.remaining;
    if (overrun) break;
    descriptors.push({
      key,
      spc2: bit(flags, 2),
      allTargetPorts: bit(flags, 1),
      holder: bit(flags, 0),
      scope: scopeAndType >> 4,
      type: scopeAndType & 0x0f,
      targetPort,
      initiator: idLength === 0 ? null : decodeTransportId(body.bytes(idLength)),
    });
  }
  if (header.complete && (overrun || body.remaining > 0)) {
    throw malformedReply(`Descriptor ${descriptors.length + 1} of READ FULL STATUS runs past the end of the reply.`);
  }
  return { descriptors, ...header };
}

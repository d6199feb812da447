/** One reply, decoded. It comes from a device or from a hex dump. */
import { fromDescriptor } from '../device/state/registrations.ts';
import type { ReportedReservation } from '../device/state/snapshot.ts';
import { asScsiprError, incompleteReply, malformedReply } from '../errors.ts';
import { decodeCapabilities } from '../scsi/capabilities.ts';
import { decodeFullStatus, decodeKeys, decodeReservation, PR_IN_ACTIONS } from '../scsi/pr-in.ts';
import type { Header, StatusDescriptor } from '../scsi/pr-in.ts';
import { isAllRegistrants } from '../scsi/reservation-type.ts';
import { decodeSense } from '../scsi/sense.ts';
import { decodeTransportId, decodeTransportIds, type TransportId } from '../scsi/transport-id.ts';
import type { DecodedReply, Decoding } from './result.ts';

export const READING_KINDS = [...PR_IN_ACTIONS, 'sense', 'transport-id'] as const;
export type ReadingKind = (typeof READING_KINDS)[number];
export type Parts = Omit<DecodedReply, 'kind' | 'bytes'>;

export const NOBODY = { initiator: null, targetPort: null } as const;
const SPC2 = { kind: 'spc2', heldHere: null, path: null } as const;

function heldBy(descriptor: StatusDescriptor): ReportedReservation {
  const { key, scope, type } = descriptor;
  const { initiator, targetPort } = fromDescriptor(descriptor);
  if (descriptor.spc2) return { ...SPC2, initiator, targetPort };
  const holder = isAllRegistrants(type) ? { key: 0n, ...NOBODY } : { key, initiator, targetPort };
  return { kind: 'persistent', scope, type, element: null, ...holder };
}

export const keyParts = (generation: number, keys: readonly bigint[]): Parts => ({
  generation,
  registrations: keys.map((key) => ({ key, holder: null, allTargetPorts: null, ...NOBODY })),
});

export function descriptorParts(generation: number, list: readonly StatusDescriptor[], complete: boolean): Parts {
  const holder = list.find((entry) => entry.spc2 || entry.holder);
  const registrations = list.filter(({ spc2 }) => !spc2).map(fromDescriptor);
  // A cut list that shows no holder does not show that there is none.
  const reservations = holder ? [heldBy(holder)] : complete ? [] : undefined;
  return { generation: list[0]?.spc2 ? null : generation, registrations, reservations };
}

export function transportIdsIn(bytes: Buffer): TransportId[] {
  const bare = /^(iqn|eui|naa)\./.test(bytes.toString('latin1', 0, 4));
  return bare ? [decodeTransportId(bytes)] : decodeTransportIds(bytes);
}

const DECODERS: Readonly<Record<ReadingKind, (bytes: Buffer) => [parts: Parts, header?: Header]>> = {
  keys(bytes) {
    const reply = decodeKeys(bytes);
    return [keyParts(reply.generation, reply.keys), reply];
  },
  reservation(bytes) {
    const reply = decodeReservation(bytes);
    const reservations = reply.reservations.map((held) => ({ ...(held.kind === 'spc2' ? SPC2 : held), ...NOBODY }));
    return [{ generation: reservations[0]?.kind === 'spc2' ? null : reply.generation, reservations }, reply];
  },
  'full-status'(bytes) {
    const reply = decodeFullStatus(bytes);
    return [descriptorParts(reply.generation, reply.descriptors, reply.complete), reply];
  },
  capabilities: (bytes) => [{ capabilities: decodeCapabilities(bytes) }],
  sense: (bytes) => [{ sense: decodeSense(bytes) }],
  'transport-id': (bytes) => [{ transportIds: transportIdsIn(bytes) }],
};

/** A reply that is cut gives what arrived and an error. One that is malformed gives only its bytes. */
export function decodeReading(kind: ReadingKind, bytes: Buffer): Decoding {
  try {
    const [parts, header] = DECODERS[kind](bytes);
    const reading = { kind, bytes, ...parts };
    const tooLong = `The reply states ${header?.length} bytes, and more follow. It may lack its header, or be of another kind.`;
    if (header && bytes.subarray(header.length).some(Boolean)) throw malformedReply(tooLong);
    if (!header || header.complete) return { reading };
    const error = incompleteReply(`The reply is cut: it states ${header.length} bytes, and has ${bytes.length}.`);
    return { reading, error };
  } catch (error) {
    return { reading: { kind, bytes }, error: asScsiprError(error) };
  }
}

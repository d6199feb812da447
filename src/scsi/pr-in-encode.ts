/** PERSISTENT RESERVE IN replies, as a target builds them. */
import { flag } from './cursor.ts';
import type { ReservationReply, StatusDescriptor } from './pr-in.ts';
import { encodeTransportId } from './transport-id.ts';

function reply(generation: number, entries: readonly Buffer[]): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(8), ...entries]);
  bytes.writeUInt32BE(generation, 0);
  bytes.writeUInt32BE(bytes.length - 8, 4);
  return bytes;
}

function startingWith(key: bigint, length: number): Buffer {
  const bytes = Buffer.alloc(length);
  bytes.writeBigUInt64BE(key);
  return bytes;
}

export const encodeKeys = (generation: number, keys: readonly bigint[]): Buffer =>
  reply(
    generation,
    keys.map((key) => startingWith(key, 8)),
  );

export function encodeReservation(generation: number, reservations: ReservationReply['reservations']): Buffer {
  const entries = reservations.map((held) => {
    const bytes = startingWith(held.kind === 'spc2' ? 0n : held.key, 16);
    bytes[12] = flag(held.kind === 'spc2', 0);
    if (held.kind === 'persistent') {
      bytes.writeUInt32BE(held.element ?? 0, 8);
      bytes[13] = (held.scope << 4) | held.type;
    }
    return bytes;
  });
  return reply(generation, entries);
}

export function encodeFullStatus(generation: number, descriptors: readonly StatusDescriptor[]): Buffer {
  const entries = descriptors.flatMap(({ key, spc2, allTargetPorts, holder, scope, type, targetPort, initiator }) => {
    const id = initiator ? encodeTransportId(initiator) : Buffer.alloc(0);
    const head = startingWith(key, 24);
    head[12] = flag(spc2, 2) | flag(allTargetPorts, 1) | flag(holder, 0);
    head[13] = (scope << 4) | type;
    head.writeUInt16BE(targetPort, 18);
    head.writeUInt32BE(id.length, 20);
    return [head, id];
  });
  return reply(generation, entries);
}

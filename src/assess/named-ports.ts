/** The initiator ports that a user names in `move` and `register`, as the device must be told them. */
import { isPort, spelledForScst } from '../device/isid-spelling.ts';
import { hasScstCapabilities } from '../device/quirks.ts';
import type { Snapshot } from '../device/state/snapshot.ts';
import { routesOf } from '../device/unit.ts';
import { usageError, type ScsiprError } from '../errors.ts';
import { ISID_DIGITS, type TransportId } from '../scsi/transport-id.ts';
import { formatTransportId, nodeName, printedName } from '../scsi/transport-id-text.ts';
import type { Reading } from './registration.ts';

/** A reading, and the one that its change began with. */
type Readings = Reading & { readonly start: Snapshot };

const listedIn = (start: Snapshot): TransportId[] =>
  start.registrations?.flatMap(({ initiator }) => initiator ?? []) ?? [];

/** SCST, or a device that has shown nothing to tell it from SCST. */
export const mayBeScst = ({ start, now }: Readings): boolean =>
  start.reversedIsids ||
  now.reversedIsids ||
  (hasScstCapabilities(start.capabilities) && !start.registrations?.some(({ initiator }) => isPort(initiator)));

export function spelledFor(disk: Readings, ids: readonly TransportId[]): TransportId[] {
  if (ids.length === 0) return [];
  const listed = listedIn(disk.start);
  const known = [...listed, ...routesOf(disk.unit).flatMap(({ nexus }) => nexus.ports)];
  return ids.map((id) => {
    if (!isPort(id)) return id;
    if (disk.start.reversedIsids) return spelledForScst(id, known);
    const names = (port: TransportId): string[] => [printedName(port), formatTransportId(port).toLowerCase()];
    return listed.find((port) => isPort(port) && port.spelling && names(port).includes(printedName(id))) ?? id;
  });
}

/** An ISID that is not 12 digits is a slip, unless this device writes them so. */
export function slipIn(disk: Readings, ids: readonly TransportId[]): ScsiprError | undefined {
  const isOdd = (id: TransportId): boolean =>
    id.protocol === 'iscsi' &&
    (id.suffix !== undefined || (id.isid !== null && id.isid.length < ISID_DIGITS && !mayBeScst(disk))) &&
    !listsPort(disk.start, id);
  const odd = ids.find(isOdd);
  return (
    odd &&
    usageError(
      `What follows ${nodeName(odd)} is no ISID of 12 hexadecimal digits, and this device lists no such port.`,
      'Give all 12 digits, or the bare name.',
    )
  );
}

/** Whether a device lists a port in just this spelling. */
export const listsPort = (now: Snapshot, id: TransportId): boolean =>
  listedIn(now).some((port) => printedName(port) === printedName(id));

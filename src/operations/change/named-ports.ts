/** The initiator ports that a user names in `move` and `register`, as the device must be told them. */
import { isPort, spelledForScst } from '../../device/isid-spelling.ts';
import { hasScstCapabilities } from '../../device/quirks.ts';
import { routesOf } from '../../device/unit.ts';
import { usageError, type ScsiprError } from '../../errors.ts';
import { ISID_DIGITS, type TransportId } from '../../scsi/transport-id.ts';
import { formatTransportId, nodeName, printedName } from '../../scsi/transport-id-text.ts';
import type { DiskRun } from './plan.ts';

const listedIn = ({ start }: DiskRun): TransportId[] =>
  start.registrations?.flatMap(({ initiator }) => initiator ?? []) ?? [];

/** SCST, or a device that has shown nothing to tell it from SCST. */
export const mayBeScst = ({ start, now }: DiskRun): boolean =>
  start.reversedIsids === true ||
  now.reversedIsids === true ||
  (hasScstCapabilities(start.capabilities) && !start.registrations?.some(({ initiator }) => isPort(initiator)));

export function spelledFor(disk: DiskRun, ids: readonly TransportId[]): TransportId[] {
  if (ids.length === 0) return [];
  const listed = listedIn(disk);
  const known = [...listed, ...routesOf(disk.unit).flatMap(({ nexus }) => nexus.ports)];
  return ids.map((id) => {
    if (!isPort(id)) return id;
    if (disk.start.reversedIsids) return spelledForScst(id, known);
    const names = (port: TransportId): string[] => [printedName(port), formatTransportId(port).toLowerCase()];
    return listed.find((port) => isPort(port) && port.spelling && names(port).includes(printedName(id))) ?? id;
  });
}

/** An ISID that is not 12 digits is a slip, unless this device writes them so. */
export function slipIn(disk: DiskRun, ids: readonly TransportId[]): ScsiprError | undefined {
  const isOdd = (id: TransportId): boolean =>
    id.protocol === 'iscsi' &&
    (id.suffix !== undefined || (id.isid !== null && id.isid.length < ISID_DIGITS && !mayBeScst(disk))) &&
    !listedIn(disk).some((port) => printedName(port) === printedName(id));
  const odd = ids.find(isOdd);
  return (
    odd &&
    usageError(
      `What follows ${nodeName(odd)} is no ISID of 12 hexadecimal digits, and this device lists no such port.`,
      'Give all 12 digits, or the bare name.',
    )
  );
}

/** What a GOOD does not prove of the ports that `move` and `register` name. */
import { listsPort, mayBeScst, spelledFor } from '../../../assess/named-ports.ts';
import { isNamedAsOneOf } from '../../../assess/ownership.ts';
import { isPrintedAlike } from '../../../assess/sameness.ts';
import { isPort } from '../../../device/isid-spelling.ts';
import { persistentIn } from '../../../device/state/snapshot.ts';
import { routesOf } from '../../../device/unit.ts';
import { ISID_DIGITS, type TransportId } from '../../../scsi/transport-id.ts';
import { formatTransportId, nodeName } from '../../../scsi/transport-id-text.ts';
import { listOf } from '../../../text.ts';
import type { Note } from '../../explain/phrases.ts';
import type { DiskRun } from '../plan.ts';

const UNPROVEN = 'destination-unproven';

/** It showed itself only in the reading after the change, so the ISIDs went out as they were typed. */
function foundOutLate({ start, now }: DiskRun, ids: readonly TransportId[]): Note {
  const late =
    !start.reversedIsids && now.reversedIsids ? ids.filter((id) => isPort(id) && id.isid.length === ISID_DIGITS) : [];
  return (
    late.length > 0 && [
      UNPROVEN,
      `This target turns out to be SCST, which spells ISIDs backwards, so no session may match ${listOf(late.map(formatTransportId), 'and', 3)} as it was sent. Let each host run \`scsipr join\` itself.`,
    ]
  );
}

export function doubtOnRegistered(disk: DiskRun, ids: readonly TransportId[]): Note {
  if (!mayBeScst(disk)) return false;
  // For a bare iSCSI name it registers the sessions that there are.
  const fresh = spelledFor(disk, ids).filter(
    (id) => (id.protocol !== 'iscsi' || isPort(id)) && !listsPort(disk.start, id),
  );
  return (
    foundOutLate(disk, ids) ||
    (fresh.length > 0 && [
      UNPROVEN,
      `SCST registers a port whether or not a session has it, so nothing shows that ${listOf(fresh.map(formatTransportId), 'and', 3)} has access. Run \`scsipr check\` with --writable there.`,
    ])
  );
}

export function doubtOnMoved(disk: DiskRun, to: TransportId): Note {
  const { unit, start, now } = disk;
  const held = persistentIn(now);
  if (!held) return false;
  if (start.registrations?.some((entry) => isPrintedAlike(entry, held)) || isNamedAsOneOf(routesOf(unit), held))
    return false;
  const port = held.targetPort === null ? 'the target port given' : `target port ${held.targetPort}`;
  return (
    foundOutLate(disk, [to]) || [
      UNPROVEN,
      `${mayBeScst(disk) ? 'SCST moves' : 'The destination was not seen to be registered, and a device can move'} a reservation to a nexus whether or not it exists. Unless ${nodeName(to)} has such a session on ${port}, no host holds it. Run \`scsipr check\` with --writable there. \`scsipr handover\` finds the nexus by its key.`,
    ]
  );
}

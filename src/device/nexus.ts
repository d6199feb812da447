import type { TransportId } from '../scsi/transport-id.ts';
import { nodeName, portName } from '../scsi/transport-id-text.ts';

/** What is known of one of our own I_T nexuses. */
export interface OwnNexus {
  /** The names that its initiator port may go by, the likeliest first. */
  readonly ports: readonly TransportId[];
  /** It goes by no other name, so a registration under another is not its own. */
  readonly certain: boolean;
  readonly targetPort: number | null;
  /** It leads into this host's own LIO, through tcm_loop. */
  readonly loopback?: boolean;
}

/** The nexus of a registration or an SPC-2 reservation, as a device reports it. */
export interface ReportedNexus {
  readonly initiator: TransportId | null;
  /** Null if unknown, or if it stands for all target ports. */
  readonly targetPort: number | null;
}

/** Whether a reported nexus is this one. Null if that cannot be told. */
export function isSameNexus(own: OwnNexus, { initiator, targetPort }: ReportedNexus): boolean | null {
  if (targetPort && own.targetPort && targetPort !== own.targetPort) return false;
  const [likeliest] = own.ports;
  if (!initiator || !likeliest || initiator.protocol === 'other') return null;
  if (own.ports.some((port) => portName(port) === portName(initiator))) return true;
  if (initiator.protocol !== likeliest.protocol) return false;
  if (initiator.protocol === 'iscsi') {
    if (nodeName(initiator) !== nodeName(likeliest)) return false;
    // Without an ISID it may be this session, or one from before a reboot.
    if (initiator.isid === null) return null;
  }
  return own.certain ? false : null;
}

/** Whether a nexus that a device reports is one of ours. Nothing outside this folder compares them. */
import type { OwnNexus, ReportedNexus } from '../device/nexus.ts';
import { nodeName, portName } from '../scsi/transport-id-text.ts';
import type { Truth } from '../uncertain.ts';

/** Null if that cannot be told. */
export function isSameNexus(own: OwnNexus, { initiator, targetPort }: ReportedNexus): Truth {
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

/** How many of this host's paths fit a nexus that fits `own`. LIO calls every Fibre Channel target port 0. */
export const pathsThatFit = (own: OwnNexus, { targetPort }: ReportedNexus): number =>
  targetPort === null || (targetPort !== 0 && own.targetPort) ? 1 : (own.pathsFromPort ?? 1);

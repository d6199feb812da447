/** Whether a nexus that a device reports belongs to this host. */
import { livePorts } from '../device/linux/host-ports.ts';
import { isSameNexus, type ReportedNexus } from '../device/nexus.ts';
import { isKernelUnit, routesOf, type Unit } from '../device/unit.ts';
import { covers, nodeName } from '../scsi/transport-id-text.ts';
import { defaultInitiatorName, stableIsid } from '../transport/iscsi/identity.ts';

/**
 * - `path`: one of the paths that the user named.
 * - `kernel`: another live path of this host.
 * - `scsipr`: the session of scsipr's own iSCSI client.
 * - `old-session`: this host's iSCSI name, with an ISID that it does not use now.
 */
export type Owner = 'path' | 'kernel' | 'scsipr' | 'old-session' | 'other';

export interface Ownership {
  /** Null if the device names no initiator. */
  readonly owner: Owner | null;
  readonly path: string | null;
  /** Which of the hosts that were asked has it. */
  readonly host?: string | null;
}

export function ownershipOf(unit: Unit, reported: ReportedNexus): Ownership {
  const { initiator } = reported;
  if (!initiator) return { owner: null, path: null };
  const routes = routesOf(unit);
  const route = routes.find(({ nexus }) => isSameNexus(nexus, reported));
  if (route) return { owner: 'path', path: route.name };

  const own = routes.flatMap(({ nexus }) => nexus.ports);
  const live = livePorts();
  const names = [...own, ...live].map(nodeName);
  if (isKernelUnit(unit)) names.push(defaultInitiatorName().name.toLowerCase());
  const as = (owner: Owner | null): Ownership => ({ owner, path: null });
  if (!names.includes(nodeName(initiator))) return as(own.length > 0 ? 'other' : null);
  if (live.some((port) => covers(initiator, port))) return as('kernel');
  if (initiator.protocol !== 'iscsi') return as('kernel');
  const ours = initiator.isid === stableIsid(initiator.name) || own.some((port) => covers(initiator, port));
  return as(ours ? 'scsipr' : 'old-session');
}

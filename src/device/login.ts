import { ScsiprError } from '../errors.ts';
import { portName } from '../scsi/transport-id-text.ts';
import type { Secrets } from '../transport/iscsi/credentials.ts';
import { defaultInitiatorName, stableIsid, type IscsiIdentity } from '../transport/iscsi/identity.ts';
import { livePorts } from './linux/host-ports.ts';

/** How to log in to the devices that are given as URLs. */
export interface Login extends Secrets {
  readonly initiatorName?: string;
  readonly isid?: string;
  /** The flags that named the files of the secrets, for the commands in hints. */
  readonly secretFlags?: readonly string[];
  /** Changes need the stable identity. Reads go without it, so they never wait for a change or evict one. */
  readonly stable: boolean;
}

export function identityFor({ initiatorName, isid, stable }: Login): IscsiIdentity {
  const name = initiatorName ?? defaultInitiatorName().name;
  if (isid === undefined) return { name, isid: stableIsid(name), stable };
  const wanted = portName({ protocol: 'iscsi', name, isid });
  if (livePorts().some((port) => portName(port) === wanted)) {
    throw new ScsiprError(
      'guard-refused',
      `${wanted} is a session of this host's kernel, and a login as it would evict that session.`,
      'Use the /dev/sd* node of that session, or another --isid.',
    );
  }
  return { name, isid, stable: true };
}

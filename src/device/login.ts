import { ScsiprError } from '../errors.ts';
import { portName } from '../scsi/transport-id-text.ts';
import type { Secrets } from '../transport/iscsi/credentials.ts';
import type { IscsiIdentity } from '../transport/iscsi/identity.ts';
import { HostFacts } from './host-facts.ts';

/** How to log in to the devices that are given as URLs. */
export interface Login extends Secrets {
  readonly initiatorName?: string;
  /** The run's own, so that the host's name stays the same to the run's end. */
  readonly facts?: HostFacts;
  readonly isid?: string;
  /** A long read goes by the name and `isid` but never logs in as them, so that it keeps no change waiting. */
  readonly nameOnly?: boolean;
  /** The flags that named the files of the secrets, for the commands in hints. */
  readonly secretFlags?: readonly string[];
  /** Changes need the stable identity. Reads go without it, so they never wait for a change or evict one. */
  readonly stable: boolean;
}

export function identityFor({ initiatorName, isid, nameOnly, stable, facts = new HostFacts() }: Login): IscsiIdentity {
  const name = initiatorName ?? facts.defaultName.name;
  if (isid === undefined) return { name, isid: facts.stableIsidOf(name), stable };
  if (nameOnly) return { name, isid, stable: false };
  const wanted = portName({ protocol: 'iscsi', name, isid });
  if (facts.ports.some((port) => portName(port) === wanted)) {
    throw new ScsiprError(
      'guard-refused',
      `${wanted} is a session of this host's kernel, and a login as it would evict that session.`,
      'Use the /dev/sd* node of that session, or another --isid.',
    );
  }
  return { name, isid, stable: true };
}

/** What one run has read of this host. Thousands of devices ask for the same, so it is read once. */
import { Deadline } from '../deadline.ts';
import type { TransportId } from '../scsi/transport-id.ts';
import { defaultInitiatorName, type DefaultName } from '../transport/iscsi/identity.ts';
import { livePorts } from './linux/host-ports.ts';
import type { KernelPath } from './linux/kernel-device.ts';

/** `watch` must see the ports change. */
const PORTS_FRESH_MS = 1000;

export class HostFacts {
  /** The local paths by WWID, once linux/local-devices.ts has read them. */
  disks: Map<string, KernelPath[]> | undefined;
  private knownName: DefaultName | undefined;
  private knownPorts: { readonly ports: TransportId[]; readonly until: Deadline } | undefined;

  get defaultName(): DefaultName {
    return (this.knownName ??= defaultInitiatorName());
  }

  /** Every port through which this host's kernel is connected. */
  get ports(): TransportId[] {
    if (!this.knownPorts || this.knownPorts.until.expired)
      this.knownPorts = { ports: livePorts(), until: new Deadline(PORTS_FRESH_MS) };
    return this.knownPorts.ports;
  }

  /** Has sysfs read again, for a command that polls. */
  forgetDisks(): void {
    this.disks = undefined;
  }
}

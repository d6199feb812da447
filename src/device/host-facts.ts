/** What one run has read of this host. Thousands of devices ask for the same, so it is read once. */
import { Deadline } from '../deadline.ts';
import type { TransportId } from '../scsi/transport-id.ts';
import { defaultInitiatorName, stableIsid, type DefaultName } from '../transport/iscsi/identity.ts';
import { livePorts } from './linux/host-ports.ts';
import type { KernelPath } from './linux/kernel-device.ts';

/** `watch` must see the ports change. */
const PORTS_FRESH_MS = 1000;

export class HostFacts {
  /** The local paths by WWID, once linux/local-devices.ts has read them. */
  disks: Map<string, KernelPath[]> | undefined;
  private knownName: DefaultName | undefined;
  private knownIsid: { readonly name: string; readonly isid: string } | undefined;
  private knownPorts: { readonly ports: TransportId[]; readonly until: Deadline } | undefined;

  get defaultName(): DefaultName {
    return (this.knownName ??= defaultInitiatorName());
  }

  /** The ISID that goes with an initiator name, which takes a while to work out. */
  stableIsidOf(name: string): string {
    if (this.knownIsid?.name !== name) this.knownIsid = { name, isid: stableIsid(name) };
    return this.knownIsid.isid;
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

/** What the fence agent may ask. A cluster acts on the results unattended, so its changes differ from the commands'. */
import { isSingle, isWithheld, notADevice, parseDevice, type DeviceAddress } from '../device/address.ts';
import { tooManyDevices } from '../device/luns.ts';
import { usageError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { keyStatus } from '../operations/agent/key-status.ts';
import { monitor, type MonitorOptions } from '../operations/agent/monitor.ts';
import type { OwnNode, Victim } from '../operations/agent/node.ts';
import { off } from '../operations/agent/off.ts';
import { on, type OnOptions } from '../operations/agent/on.ts';
import { watchdog } from '../operations/agent/watchdog.ts';
import type { Run } from '../operations/run/context.ts';
import type { Report } from '../operations/run/report.ts';
import type { Document } from '../output/document.ts';
import type { ConnectOptions } from './options.ts';
import { Runner } from './runner.ts';

export type { ListedKeys } from '../assess/listed-keys.ts';
export type { FenceLog, OwnNode, OwnRegistration, Unfinished, Victim } from '../operations/agent/node.ts';
export { formatKey, parseKey } from '../scsi/key.ts';
export { parseInitiatorName } from '../transport/iscsi/identity.ts';

/** Throws unless each name stands for one disk. One path of a multipath map stands for the whole map. */
export function singleDisks(devices: readonly string[]): DeviceAddress[] {
  if (devices.length > LIMITS.devices) throw tooManyDevices();
  return devices.map((name, index) => {
    const address = parseDevice(name, index + 1);
    if (isWithheld(address)) throw notADevice(`Device ${index + 1}`);
    if (address.kind === 'kernel') return { ...address, siblings: 'map-only' };
    if (isSingle(address)) return address;
    throw usageError(`The URL of device ${index + 1} names no single LUN.`, 'End the URL with /target/lun.');
  });
}

/** Each call gives a document, as the library's do, and has logged out by then. */
export class AgentClient {
  private readonly runner: Runner;
  private readonly addresses: readonly DeviceAddress[];

  constructor(devices: readonly string[], options: ConnectOptions) {
    this.runner = new Runner(options);
    this.addresses = singleDisks(devices);
  }

  /** The devices' names, without any secret. */
  get names(): string[] {
    return this.addresses.map(({ name }) => name);
  }

  on(node: OwnNode, options: OnOptions): Promise<Document> {
    return this.run('change', (run) => on(this.addresses, run, node, options));
  }

  off(node: OwnNode, victim: Victim, allowNoAbort: boolean): Promise<Document> {
    return this.run('change', (run) => off(this.addresses, run, node, victim, allowNoAbort));
  }

  /** Each device that can tell has one entry in `checks`, which says whether it lists the node's key. */
  status(node: Victim): Promise<Document> {
    return this.run('read', (run) => keyStatus(this.addresses, run, node));
  }

  monitor(node: OwnNode, options: MonitorOptions): Promise<Document> {
    return this.run('read', (run) => monitor(this.addresses, run, node, options));
  }

  /** A device from which this node is fenced fails with `check-failed`. */
  watchdog(node: Pick<OwnNode, 'registrationOn'>, savedKeys: (name: string) => readonly bigint[]): Promise<Document> {
    return this.run('read', (run) => watchdog(this.addresses, run, node, savedKeys));
  }

  private run(kind: 'read' | 'change', execute: (run: Run) => Promise<Report[]>): Promise<Document> {
    const { runner, addresses } = this;
    const changes = kind === 'change';
    return runner.run({
      settings: runner.settings,
      addresses,
      changes,
      stable: changes,
      load: () => Promise.resolve({ execute }),
    });
  }
}

/** What the fence agent may ask. A cluster acts on the results unattended, so its changes differ from the commands'. */
import { isSingle, isWithheld, notADevice, parseDevice, type DeviceAddress } from '../device/address.ts';
import { tooManyDevices } from '../device/luns.ts';
import { usageError, type ScsiprError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import type { Document } from '../output/document.ts';
import { DEFAULT_TYPE } from '../scsi/reservation-type.ts';
import { changeJob, type Basis } from './job.ts';
import type { CommandOptions, ConnectOptions } from './options.ts';
import { READS } from './reads.ts';
import { Runner } from './runner.ts';

export { formatKey, parseKey } from '../scsi/key.ts';
export { parseInitiatorName } from '../transport/iscsi/identity.ts';

/** Why the keys on a disk put a node's key in doubt. `found` says whether that key was among them. */
export type Doubt = (keys: readonly bigint[], found: boolean) => ScsiprError | undefined;

/** Throws unless each name stands for one disk. */
export function singleDisks(devices: readonly string[]): DeviceAddress[] {
  if (devices.length > LIMITS.devices) throw tooManyDevices();
  return devices.map((name, index) => {
    const address = parseDevice(name, index + 1);
    if (isWithheld(address)) throw notADevice(`Device ${index + 1}`);
    if (isSingle(address)) return address;
    throw usageError(`The URL of device ${index + 1} names no single LUN.`, 'End the URL with /target/lun.');
  });
}

/** Each call gives a document, as the library's do, and has logged out by then. */
export class AgentClient {
  private readonly runner: Runner;
  private readonly basis: Basis;

  constructor(
    private readonly devices: readonly string[],
    options: ConnectOptions,
  ) {
    this.runner = new Runner(options);
    this.basis = { addresses: singleDisks(devices), settings: this.runner.settings };
  }

  /** The devices' names, without any secret. */
  get names(): string[] {
    return this.basis.addresses.map(({ name }) => name);
  }

  /** Any of the library's reads. */
  read<Method extends keyof typeof READS>(method: Method, options: CommandOptions[Method]): Promise<Document> {
    return this.runner.run(READS[method].prepare({ devices: this.devices, options }, this.runner.settings));
  }

  /** Each device that can tell has one entry in `checks`, which says whether it lists the key. */
  keyStatus(key: bigint, doubt: Doubt): Promise<Document> {
    const { basis } = this;
    return this.runner.run({
      ...basis,
      async load() {
        const { keyStatus } = await import('../operations/inspect/key-status.ts');
        return { execute: (run) => keyStatus(basis.addresses, run, key, (keys) => doubt(keys, false)) };
      },
    });
  }

  /** It does without READ FULL STATUS where it can. */
  join(key: bigint, aptpl: true | undefined): Promise<Document> {
    const job = changeJob(this.basis, async () => {
      const { join } = await import('../operations/change/plans/join.ts');
      return { ...join({ key, type: DEFAULT_TYPE, aptpl }), namesOptional: true };
    });
    return this.runner.run(job);
  }

  fence(key: bigint, victim: bigint, doubt: Doubt): Promise<Document> {
    const job = changeJob(this.basis, async () => {
      const { fence } = await import('../operations/change/plans/fence.ts');
      return fence({ key, victim, type: DEFAULT_TYPE, allowNoAbort: false, strict: false, unattended: true, doubt });
    });
    return this.runner.run(job);
  }
}

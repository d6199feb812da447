/** The library's methods. */
import type { Document } from '../output/document.ts';
import type { WatchDocument } from '../output/watch-document.ts';
import type {
  BatchOptions,
  BatchStep,
  ChangeOptions,
  CheckOptions,
  ClearOptions,
  DecodeOptions,
  Devices,
  EvictOptions,
  FenceOptions,
  HandoverOptions,
  JoinOptions,
  LeaveOptions,
  MoveOptions,
  PreemptOptions,
  ReadOptions,
  RegisterOptions,
  ReleaseOptions,
  ReplaceLostOptions,
  ReserveOptions,
  Spc2ReleaseOptions,
  Spc2ReserveOptions,
  StatusOptions,
  TakeoverOptions,
  UnregisterOptions,
  ValidateOptions,
  WatchOptions,
} from './options.ts';

/**
 * A call resolves to the document that `--json` prints, for a failure too, so look at its `ok`. It rejects only for
 * arguments that would exit 1, with an error whose `code` is 'usage'.
 */
export interface Client {
  /** Who holds a device, who is registered, and who may read and write. */
  status(devices: Devices, options?: StatusOptions): Promise<Document>;
  /** Who holds a device, on what evidence, and how to get it back. */
  holder(devices: Devices, options?: StatusOptions): Promise<Document>;
  /** READ KEYS. */
  keys(devices: Devices, options?: ReadOptions): Promise<Document>;
  /** READ RESERVATION. */
  reservation(devices: Devices, options?: ReadOptions): Promise<Document>;
  /** REPORT CAPABILITIES. */
  capabilities(devices: Devices, options?: ReadOptions): Promise<Document>;
  /** READ FULL STATUS. */
  fullStatus(devices: Devices, options?: ReadOptions): Promise<Document>;
  /** Is `ok` only if every condition holds on every device. */
  check(devices: Devices, options: CheckOptions): Promise<Document>;
  /** A document for each change, until the loop is left, `signal` aborts or the client closes. */
  watch(devices: Devices, options?: WatchOptions): AsyncIterableIterator<WatchDocument>;
  /** Decodes hex, sg_persist's output or log lines. */
  decode(text: string, options?: DecodeOptions): Promise<Document>;
  /** Registers a key, or changes it. */
  register(devices: Devices, options: RegisterOptions): Promise<Document>;
  /** Removes this host's registration. */
  unregister(devices: Devices, options: UnregisterOptions): Promise<Document>;
  /** Reserves the device under a registered key. */
  reserve(devices: Devices, options: ReserveOptions): Promise<Document>;
  /** Releases the reservation, and stays registered. */
  release(devices: Devices, options: ReleaseOptions): Promise<Document>;
  /** Removes a key, and takes its reservation if it has one. */
  preempt(devices: Devices, options: PreemptOptions): Promise<Document>;
  /** Removes the reservation and every registration. It asks. */
  clear(devices: Devices, options?: ClearOptions): Promise<Document>;
  /** Registers another initiator and hands it the reservation. */
  move(devices: Devices, options: MoveOptions): Promise<Document>;
  /** Starts again on a device that reports its reservations lost. It asks. */
  replaceLost(devices: Devices, options: ReplaceLostOptions): Promise<Document>;
  /** Registers on every path, and reserves if nothing is reserved. */
  join(devices: Devices, options: JoinOptions): Promise<Document>;
  /** Removes a host's key, aborts its I/O, and proves that it is shut out. */
  fence(devices: Devices, options: FenceOptions): Promise<Document>;
  /** Makes this host the holder, from any state. Without `expectHolder` it asks. */
  takeover(devices: Devices, options: TakeoverOptions): Promise<Document>;
  /** Gives the reservation to another registrant. The type and every registration stay. */
  handover(devices: Devices, options: HandoverOptions): Promise<Document>;
  /** Unregisters, and first hands over what this host holds. */
  leave(devices: Devices, options: LeaveOptions): Promise<Document>;
  /** Removes keys from any host, and leaves all else as it was. It asks. */
  evict(devices: Devices, options: EvictOptions): Promise<Document>;
  /** Tests whether an unused disk is fit for fencing. It asks. */
  validate(devices: Devices, options?: ValidateOptions): Promise<Document>;
  /** Runs commands in turn, over one session for each target. The first failure stops the rest. */
  batch(steps: readonly BatchStep[], options?: BatchOptions): Promise<Document>;
  /** Makes an SPC-2 reservation, for a drill. */
  spc2Reserve(devices: Devices, options?: Spc2ReserveOptions): Promise<Document>;
  /** Releases an SPC-2 reservation, and checks that it is gone. */
  spc2Release(devices: Devices, options?: Spc2ReleaseOptions): Promise<Document>;
  /** Resets the logical unit. It asks. */
  reset(devices: Devices, options?: ChangeOptions): Promise<Document>;
  /** Stops the reads, lets the changes that were asked for end, and logs out. Later calls reject. */
  close(): Promise<void>;
}

/** What callers may give. An option is its flag in camel case, and `scsipr COMMAND --help` describes it. */
import type { ReadingKind } from '../decode/reply.ts';
import type { TestResult } from '../operations/run/report.ts';

/** Paths, `wwid:` and `serial:` names, and iscsi:// URLs. */
export type Devices = string | readonly string[];

/** Hexadecimal digits or `ascii:TEXT`, as on the command line, or a bigint. Never a number. */
export type Key = string | bigint;

/** 1, 3, 5, 6, 7 or 8, or a name such as `wero` or `write-exclusive`. */
export type ReservationType = number | string;

export interface CallOptions {
  /** Log in to URLs under this name, not the host's. */
  readonly initiatorName?: string;
  /** Log in to URLs with this ISID, in hexadecimal. */
  readonly isid?: string;
  /** Give up on a device after this many seconds. The default is 30. */
  readonly timeout?: number;
  /** Send no READ FULL STATUS. */
  readonly noFullStatus?: boolean;
  readonly chapSecret?: string;
  readonly chapSecretFile?: string;
  /** The target's secret, for mutual CHAP. */
  readonly targetSecret?: string;
  readonly targetSecretFile?: string;
  /** Where to look up LIBISCSI_CHAP_USERNAME, the like of it, and SCSIPR_SSH. By default, nowhere. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** Asks for an orderly end, as SIGINT does. The call still resolves. */
  readonly signal?: AbortSignal;
  /** Hears each line of `--verbose`. */
  readonly trace?: (line: string) => void;
}

export interface ConnectOptions extends CallOptions {
  /** Go ahead with a change that needs confirming. */
  readonly yes?: boolean;
  /** Is shown what would be lost. Only `true` is consent. */
  readonly confirm?: (question: string) => boolean | Promise<boolean>;
}

export interface BatchOptions extends ConnectOptions {
  /** Send no change, and predict the result. */
  readonly dryRun?: boolean;
  /** Change every disk beneath a volume or behind a URL. */
  readonly expand?: boolean;
}

export interface ReadOptions extends CallOptions {
  /** A file with more devices, one a line. */
  readonly devicesFrom?: string;
}

export interface ChangeOptions extends BatchOptions, ReadOptions {}

export interface HostOptions extends ReadOptions {
  /** Ask these hosts too, through ssh. */
  readonly hosts?: string | readonly string[];
  readonly hostsFrom?: string;
  readonly inventory?: string;
  readonly sudo?: boolean;
}

export interface StatusOptions extends HostOptions {
  /** Every local disk and tape. Give no devices then. */
  readonly all?: boolean;
}

export interface CheckOptions extends StatusOptions {
  readonly registered?: Key | readonly Key[];
  readonly notRegistered?: Key | readonly Key[];
  /** No other key is registered. */
  readonly only?: Key | readonly Key[];
  /** A file with what `status` gave, as JSON. With no devices, its own disks are read. */
  readonly sameAs?: string;
  readonly holder?: Key;
  readonly type?: ReservationType;
  readonly free?: boolean;
  readonly allPaths?: boolean;
  readonly writable?: boolean;
  /** False is `--no-aptpl`. */
  readonly aptpl?: boolean;
  /** Poll for this many seconds until the conditions hold. */
  readonly wait?: number;
}

export interface WatchOptions extends ReadOptions, Pick<StatusOptions, 'all'> {
  /** Seconds between polls. The default is 1. */
  readonly interval?: number;
  /** Stop after this many polls. */
  readonly count?: number;
}

export interface OwnKeyOptions extends ChangeOptions {
  /** Your own key. */
  readonly key: Key;
}

export interface AptplOption {
  /** Keep registrations through a power loss. False is `--no-aptpl`. By default, as it is now. */
  readonly aptpl?: boolean;
}

export interface RegisterOptions extends OwnKeyOptions, AptplOption {
  readonly oldKey?: Key;
  readonly ignoreExisting?: boolean;
  readonly allTargetPorts?: boolean;
  readonly transportId?: string | readonly string[];
}

export interface ClearOptions extends ChangeOptions {
  readonly key?: Key;
}

export interface UnregisterOptions extends ClearOptions {
  readonly ignoreExisting?: boolean;
}

export interface ReleaseOptions extends OwnKeyOptions {
  readonly type?: ReservationType;
  readonly element?: number;
}

export interface ReserveOptions extends ReleaseOptions {
  readonly type: ReservationType;
}

export interface PreemptOptions extends ReleaseOptions {
  readonly victim: Key;
  readonly abort?: boolean;
}

export interface MoveOptions extends OwnKeyOptions, AptplOption {
  readonly newKey: Key;
  /** A TransportID, as `fullStatus` gives it. */
  readonly to: string;
  readonly targetPort?: number;
  readonly unregister?: boolean;
}

export interface JoinOptions extends OwnKeyOptions, AptplOption {
  readonly type?: ReservationType;
  /** Wait up to this many seconds for disks that are not there yet. */
  readonly wait?: number;
}

export interface ReplaceLostOptions extends OwnKeyOptions, AptplOption {
  readonly type: ReservationType;
}

interface AnyVictims {
  /** The keys to remove. */
  readonly victim?: Key | readonly Key[];
  /** TransportIDs, each of which stands for every key of that initiator. */
  readonly victimInitiator?: string | readonly string[];
}

/** At least one of the two is needed. */
export type VictimOptions = AnyVictims & ({ readonly victim: unknown } | { readonly victimInitiator: unknown });

export interface LeaveOptions extends OwnKeyOptions {
  /** The key of the registrant that gets the reservation. */
  readonly to?: Key;
}

export interface HandoverOptions extends LeaveOptions {
  readonly to: Key;
}

export type EvictOptions = ChangeOptions &
  VictimOptions & {
    /** The key of the registrant that gets a reservation which the victim holds. */
    readonly to?: Key;
    /** Every local disk, in place of `devices`. */
    readonly all?: boolean;
  };

export type FenceOptions = OwnKeyOptions &
  VictimOptions & {
    readonly type?: ReservationType;
    readonly allowNoAbort?: boolean;
    readonly strict?: boolean;
  };

export interface TakeoverOptions extends ReplaceLostOptions {
  /** Change nothing if another key holds it. '0' expects it to be free. */
  readonly expectHolder?: Key;
  readonly abort?: boolean;
}

export interface Spc2ReleaseOptions extends ChangeOptions {
  readonly ten?: boolean;
}

export interface Spc2ReserveOptions extends Spc2ReleaseOptions {
  /** Keep it until `signal` aborts or the client closes, then release it. */
  readonly hold?: boolean;
}

export interface ValidateOptions extends ConnectOptions {
  readonly write?: boolean;
  readonly peerInitiatorName?: string;
  /** Hears each test as it ends. */
  readonly onTest?: (test: TestResult) => void;
}

export interface DecodeOptions {
  /** What the bytes are. It can be left out where the text shows it. */
  readonly kind?: ReadingKind;
}

/** The options of each method that takes devices. */
export interface CommandOptions {
  status: StatusOptions;
  holder: StatusOptions;
  keys: ReadOptions;
  reservation: ReadOptions;
  capabilities: ReadOptions;
  fullStatus: ReadOptions;
  check: CheckOptions;
  watch: WatchOptions;
  register: RegisterOptions;
  unregister: UnregisterOptions;
  reserve: ReserveOptions;
  release: ReleaseOptions;
  preempt: PreemptOptions;
  clear: ClearOptions;
  move: MoveOptions;
  replaceLost: ReplaceLostOptions;
  join: JoinOptions;
  fence: FenceOptions;
  takeover: TakeoverOptions;
  handover: HandoverOptions;
  leave: LeaveOptions;
  evict: EvictOptions;
  validate: ValidateOptions;
  spc2Reserve: Spc2ReserveOptions;
  spc2Release: Spc2ReleaseOptions;
  reset: ChangeOptions;
}

type BatchMethod = Exclude<keyof CommandOptions, 'watch' | 'validate'>;

/** One line of a batch: the name of a method, and its arguments. */
export type BatchStep = {
  [M in BatchMethod]: { readonly command: M; readonly devices: Devices; readonly options?: CommandOptions[M] };
}[BatchMethod];

/** What a change consists of. Its guard, plan and goal are pure: only the engine sends, reads, undoes and grants success. */
import type { Proofs, Reading } from '../../assess/registration.ts';
import type { Path } from '../../device/path.ts';
import type { Snapshot } from '../../device/state/snapshot.ts';
import { ScsiprError, type ErrorCode } from '../../errors.ts';
import type { ChangeRequest } from '../../model/apply.ts';
import { isRegister } from '../../model/features.ts';
import { conflicted, isCommunicationFailure, isIllegalRequest, succeeded, type Verdict } from '../../scsi/answer.ts';
import { NO_BYTES, spc2Command, type ScsiCommand } from '../../scsi/command.ts';
import { persistentReserveOut, type PrOut } from '../../scsi/pr-out.ts';
import { ASC } from '../../scsi/sense.ts';
import type { TransportId } from '../../scsi/transport-id.ts';
import type { Truth } from '../../uncertain.ts';
import type { Step } from '../run/report.ts';

export interface Order {
  readonly path: Path;
  readonly request: ChangeRequest;
}

/**
 * How an order ended. A plan hears only of the first four; after the rest, the engine stops.
 * - `conflict`, `declined`: refused, and the reading agrees. After a conflict another path or key may do.
 * - `idle`: GOOD, yet nothing moved.
 * - `mismatch`: GOOD, and the state moved, but not as asked.
 * - `despite`: refused, yet carried out.
 */
export type Ending = 'done' | 'conflict' | 'declined' | 'idle' | 'mismatch' | 'despite' | 'unknown';

export interface Sent extends Order {
  /** An error says why nothing came back. */
  readonly answer: Verdict | ScsiprError;
  readonly earlier: Snapshot;
  /** An error says why it could not be read back. */
  readonly later: Snapshot | ScsiprError;
  readonly ending: Ending;
  result: Step['result'];
}

/** Why a change stops, where no one command's answer says it. `explain/stops.ts` has the words. */
export type Reason =
  | 'spc2'
  | 'type-differs'
  | 'type-unknown'
  | 'odd-reservation'
  | 'self-fence'
  | 'not-member'
  | 'no-victim'
  | 'victim-shares-key'
  | 'no-names'
  | 'initiator-shares-key'
  | 'not-holder'
  | 'no-successor'
  | 'cannot-hand-over'
  | 'successor-in-doubt'
  | 'would-lose-reservation'
  | 'aptpl-unknown'
  | 'no-abort'
  | 'loopback-abort'
  | 'unexpected-holder'
  | 'beaten'
  | 'key-shared'
  | 'dead-holder'
  | 'spc2-over-keys'
  | 'spc2-on-map'
  | 'changed-since-asked'
  | 'would-shift-keys'
  | 'bystander-changed'
  | 'paths-disagree'
  | 'fenced'
  | 'unmet'
  | 'other-name-unmet'
  | 'unverified'
  | 'not-attempted';

export type Stop = Reason | Sent | ScsiprError;

/** Yields what to send, and is told how it went. */
export type Steps<Result = Stop | undefined> = Generator<Order, Result, Sent>;

/** All that is known of one named device. The engine brings it up to date after each order. */
export interface DiskRun extends Reading {
  /** What the decision to go ahead was made on. */
  readonly first: Snapshot;
  /** What the plan started from. */
  readonly start: Snapshot;
  /** Every reading, oldest first. */
  readonly seen: readonly Snapshot[];
  readonly steps: readonly Sent[];
  readonly proofs: Proofs;
  /** The named devices with this one's identity, itself too. They may be one disk, or twins. */
  readonly sameIdentity: readonly DiskRun[];
  /** What was just done under another name has shown under this one. */
  readonly alias: boolean;
  /** Sessions outlive the command. */
  readonly batch: boolean;
}

export interface Wanted {
  readonly key: bigint;
  readonly type: number;
  readonly element?: number;
}

/**
 * What the fence agent adds to a fence. A cluster acts on its result, and reads no warning. So every key of the victim's
 * host is removed, and the caller's key must be there already, even by URL.
 */
export interface Unattended {
  /** The keys of other nodes, which are never removed. */
  readonly spared: ReadonlySet<bigint>;
  /** Why the keys on a disk put the victim's key in doubt. */
  readonly doubt: (now: Reading, first: Reading) => ScsiprError | undefined;
  /** The victim's initiator names, as any of the disks shows them or showed them to an earlier try. */
  readonly hosts: () => readonly string[];
}

export interface Victims {
  readonly victims: readonly bigint[];
  /** Each stands for every key that the device names it under. */
  readonly victimInitiators: readonly TransportId[];
}

export interface Intents {
  register: {
    readonly key: bigint;
    readonly oldKey?: bigint;
    readonly ignoreExisting: boolean;
    readonly aptpl?: boolean;
    readonly allTargetPorts: boolean;
    readonly transportIds: readonly TransportId[];
  };
  /** Without a key, whatever key each path has. */
  unregister: { readonly key?: bigint };
  reserve: Wanted;
  release: { readonly key: bigint; readonly type?: number; readonly element?: number };
  preempt: Intents['release'] & { readonly victim: bigint; readonly abort: boolean };
  clear: { readonly key?: bigint };
  move: {
    readonly key: bigint;
    readonly newKey: bigint;
    readonly to: TransportId;
    readonly targetPort?: number;
    readonly unregister: boolean;
    readonly aptpl?: boolean;
  };
  'replace-lost': Intents['join'];
  join: Wanted & { readonly aptpl?: boolean };
  /** `type` is for the reservation, if one has to be made. */
  fence: Wanted & {
    readonly victim: bigint;
    readonly allowNoAbort: boolean;
    readonly strict: boolean;
    readonly unattended?: Unattended;
    /** All that the user named, if `victim` is only one of them. */
    readonly several?: Victims;
  };
  /** An `expectHolder` of 0 expects nobody. */
  takeover: Intents['join'] & { readonly expectHolder?: bigint; readonly abort: boolean };
  /** `to` is the key of the registrant that gets the reservation. */
  handover: { readonly key: bigint; readonly to: bigint };
  leave: { readonly key: bigint; readonly to?: bigint };
  evict: Victims & { readonly to?: bigint };
  /** `hold` says that the session will be kept open. */
  'spc2 reserve': { readonly ten: boolean; readonly hold: boolean };
  'spc2 release': { readonly ten: boolean };
  reset: object;
}

/** What the user asked for. */
export type Intent = { [Verb in keyof Intents]: Intents[Verb] & { readonly verb: Verb } }[keyof Intents];

export interface Change {
  readonly intent: Intent;
  /** The caller's own keys, the one from before the change first. To lose one is to be fenced. */
  readonly keys: readonly bigint[];
  /** It is meant to end without a key, so the loss of one is no fence. */
  readonly leaves?: boolean;
  /** Hosts race for it. So all devices are checked first, and the first failure stops the rest. */
  readonly contended?: boolean;
  /** The one service action that settles the race. Unset, every command but a REGISTER may. */
  readonly settledBy?: 'preempt' | 'nothing';
  /** A disk that hangs or dies fails the command, but does not keep it from the other disks. Its plan can start again. */
  readonly passesDeadDisks?: boolean;
  /** The user must confirm it. */
  readonly dangerous?: boolean;
  /** It is about SPC-2 reservations, which a device can have without persistent ones. */
  readonly legacy?: boolean;
  /** It goes ahead when the first read fails with one of these, as it is the cure. */
  readonly despite?: readonly ErrorCode[];
  /** If set, READ FULL STATUS is left out until this says that a reading needs it. */
  readonly needsNames?: (reading: Reading, isFirst: boolean) => boolean;
  /** The key that a multipath map is left with, or null for none. multipathd is told. */
  readonly mapKey?: bigint | null;
  /** The changes that it consists of on one disk, if it is several. Each is explained by itself. */
  partsOn?(disk: DiskRun): Change[];
  /** Why it must not start from this state. */
  guard?(disk: DiskRun): Reason | ScsiprError | undefined;
  plan(disk: DiskRun): Steps;
  goal(disk: DiskRun): Truth;
  /** Set if it must leave a host that can write. The disk is then probed at the end, and this runs for a path that it refuses. */
  readonly restoreAccess?: (disk: DiskRun, path: Path) => Steps;
  /** Whether the loss of our key is just a race that was lost. */
  beaten?(disk: DiskRun): boolean;
}

export const order = (path: Path, fields: PrOut): Order => ({ path, request: { kind: 'pr-out', ...fields } });

/** The stop that an order calls for, if it did not do its job. */
export const unless = (sent: Sent): Sent | undefined => (sent.ending === 'done' ? undefined : sent);

export const isGood = ({ answer }: Pick<Sent, 'answer'>): boolean =>
  !(answer instanceof ScsiprError) && succeeded(answer);

/** The steps that were carried out, of the service actions that start with this word. */
export function doneAs(
  { steps }: Pick<DiskRun, 'steps'>,
  word: 'register' | 'preempt' | 'reserve',
): (Sent & { request: PrOut })[] {
  return steps.filter(
    (step): step is Sent & { request: PrOut } => step.ending === 'done' && actionOf(step.request) === word,
  );
}

/** A request's service action, with the two ways to register and the two to preempt each taken as one. */
export function actionOf(request: ChangeRequest): string {
  if (request.kind !== 'pr-out') return request.kind;
  return isRegister(request) ? 'register' : request.action.replace('-and-abort', '');
}

/** It gives a path a key that it did not have. */
export function givesNewKey(request: ChangeRequest): request is ChangeRequest & PrOut {
  if (request.kind !== 'pr-out' || !isRegister(request) || !request.serviceActionKey) return false;
  return request.serviceActionKey !== request.key;
}

export const isUnregister = (request: ChangeRequest): boolean =>
  request.kind === 'pr-out' && isRegister(request) && !request.serviceActionKey;

/** Null if a command's outcome is unknown. */
export const hasChanged = ({ steps }: Pick<DiskRun, 'steps'>): boolean | null =>
  steps.some(({ result }) => result === 'unknown') ? null : steps.some(({ result }) => result === 'changed');

/** LIO has an answer of its own where the standard has a conflict, for all but REGISTER. */
export const meansConflict = (verdict: Verdict, request: ChangeRequest): boolean =>
  conflicted(verdict) || (isCommunicationFailure(verdict) && actionOf(request) !== 'register');

/** How a device without PREEMPT AND ABORT refuses it. */
export const lacksAction = ({ request, answer }: Sent): boolean =>
  request.kind === 'pr-out' &&
  request.action === 'preempt-and-abort' &&
  !(answer instanceof ScsiprError) &&
  isIllegalRequest(answer) &&
  answer.sense?.additional !== ASC.invalidFieldInParameterList;

/** A reset is a task management function, and has no CDB. */
export function commandOf(request: ChangeRequest): ScsiCommand {
  if (request.kind === 'pr-out') return persistentReserveOut(request);
  return request.kind === 'spc2'
    ? spc2Command(request.action, request.ten)
    : { name: 'LOGICAL UNIT RESET', cdb: NO_BYTES };
}

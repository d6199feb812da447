import { publishBug } from './bug-stacks.ts';
import type { WarningCode } from './warning-codes.ts';

/** Every way in which scsipr fails. Scripts match on these, so none is ever renamed. docs/codes.md explains them. */
export type ErrorCode =
  | 'usage'
  | 'not-ready'
  | 'medium-error'
  | 'hardware-error'
  | 'illegal-request'
  | 'unit-attention'
  | 'not-supported'
  | 'state-mismatch'
  | 'paths-disagree'
  | 'device-not-found'
  | 'not-scsi'
  | 'partition'
  | 'nvme'
  | 'permission-denied'
  | 'addon-unavailable'
  | 'cannot-open'
  | 'login-refused'
  | 'reservation-conflict'
  | 'busy'
  | 'task-set-full'
  | 'aca-active'
  | 'task-aborted'
  | 'timeout'
  | 'identity-busy'
  | 'connection-failed'
  | 'connection-lost'
  | 'host-silent'
  | 'host-key-unknown'
  | 'sudo-refused'
  | 'ssh-unavailable'
  | 'host-failed'
  | 'host-output-too-large'
  | 'check-failed'
  | 'cannot-tell'
  | 'guard-refused'
  | 'not-confirmed'
  | 'would-fail'
  | 'not-attempted'
  | 'outcome-unknown'
  | 'malformed-reply'
  | 'incomplete-reply'
  | 'reservation-lost'
  | 'device-error'
  | 'interrupted'
  | 'internal';

export interface Warning {
  /** An error that does not decide the result is a warning too. */
  readonly code: WarningCode | ErrorCode;
  readonly message: string;
}

/** A command to run next. */
export interface Advice {
  readonly when: string;
  readonly command: string;
  /** Where to run it, if that is one of the hosts that were asked. */
  readonly host?: string;
}

/** A failure with its cause (`message`) and the next step (`hint`). */
export class ScsiprError extends Error {
  constructor(
    readonly code: ErrorCode,
    message: string,
    readonly hint: string,
    /** The rules that could have refused a change, where the evidence names any. */
    readonly causes: readonly string[] = [],
  ) {
    super(message);
  }
}

export function usageError(message: string, hint: string): ScsiprError {
  return new ScsiprError('usage', message, hint);
}

const REPLY_HINT = 'Run it again with --verbose to see the bytes. If they are the same, show them to the vendor.';

export function malformedReply(message: string): ScsiprError {
  return new ScsiprError('malformed-reply', message, REPLY_HINT);
}

export function incompleteReply(message: string): ScsiprError {
  return new ScsiprError('incomplete-reply', message, 'Do not rely on this answer: what is missing may matter.');
}

export const interrupted = (): ScsiprError =>
  new ScsiprError(
    'interrupted',
    'A signal stopped this before it was complete.',
    'Check the state, then run the command again.',
  );

/** Any other error is a bug, and is kept as the `cause`. */
export function asScsiprError(error: unknown): ScsiprError {
  if (error instanceof ScsiprError) return error;
  publishBug(error);
  const failure = new ScsiprError(
    'internal',
    `scsipr failed unexpectedly: ${error instanceof Error ? error.message : String(error)}`,
    'This is a bug. Check the device with `scsipr status`, and report it with the output of --verbose.',
  );
  return Object.assign(failure, { cause: error });
}

/** The `code` of a Node system error, such as ENOENT. */
export function errnoOf(error: unknown): string {
  return (error as NodeJS.ErrnoException | undefined)?.code ?? 'unknown error';
}

/** Says where in a file some bad input stands. */
export function located<T>(where: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof ScsiprError)) throw error;
    throw new ScsiprError(error.code, `${where}: ${error.message}`, error.hint);
  }
}

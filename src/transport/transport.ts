import type { Deadline } from '../deadline.ts';
import { ScsiprError, type ErrorCode, type Warning } from '../errors.ts';
import type { Completion, ScsiCommand } from '../scsi/command.ts';

/** One way to one logical unit. It sends each command once and judges no answer. */
export interface Transport {
  execute(command: ScsiCommand, deadline: Deadline): Promise<Completion>;
  /** LOGICAL UNIT RESET, and never a wider one. */
  reset(deadline: Deadline): Promise<void>;
  /** What the transport heard since the last call, outside any command. */
  takeNotices(): Warning[];
  close(): void;
}

/** Takes one line of `--verbose` output. */
export type Trace = (line: string) => void;

/** A command got no answer. */
export class TransportError extends ScsiprError {
  /** The number of the system call's error, if that is what failed. */
  errno?: number;
  /** Set if the target announced this interruption: how long to wait before it is worth another try. */
  retryAfterMs?: number;
  /** Set if the kernel lost this one command, on a path that may well take the next. */
  aborted?: boolean;

  constructor(
    code: ErrorCode,
    message: string,
    hint: string,
    /** The device may have the command, and may carry it out yet. */
    readonly sent: boolean,
  ) {
    super(code, message, hint);
  }

  static from({ code, message, hint }: ScsiprError, sent: boolean, retryAfterMs?: number): TransportError {
    return Object.assign(new TransportError(code, message, hint, sent), { retryAfterMs });
  }
}

export function timedOut(waitingFor: string, sent: boolean): TransportError {
  return new TransportError(
    'timeout',
    `Timed out waiting for ${waitingFor}.`,
    'Check the path to the device, or allow more time with --timeout.',
    sent,
  );
}

/** A host's paths that gave no reading: those that are seen to be down, and those of which nothing is known. */
import type { Route } from '../../device/path.ts';
import type { DeadPath } from '../../device/unit.ts';
import type { ErrorCode, ScsiprError } from '../../errors.ts';
import { idleStateIn } from '../../scsi/alua.ts';
import { STATUS } from '../../scsi/status.ts';

export interface FailedPath extends DeadPath {
  /** It carries no I/O. Any other may well do so, under a reservation state that was not seen. */
  readonly down: boolean;
}

/** The errors that a write on the path would meet too. */
export const DOWN_CODES: readonly ErrorCode[] = ['not-ready', 'connection-lost', 'timeout', 'device-not-found'];

/** A refusal's message has its sense as in (02/04/0b), in every release. Another host's scsipr tells it in no other way. */
function stateIn({ message }: ScsiprError): DeadPath['state'] {
  const [, key = '', asc = '', ascq = ''] = /\((\w\w)\/(\w\w)\/(\w\w)\)/.exec(message) ?? [];
  const sense = { key: parseInt(key, 16), additional: parseInt(asc + ascq, 16) };
  return idleStateIn({ status: STATUS.checkCondition, sense }) ?? undefined;
}

/** `stopped` says that the host's kernel sends it nothing. */
export const failedPath = ({ name, nexus }: Route, error: ScsiprError, stopped = false): FailedPath => ({
  name,
  nexus,
  error,
  state: stateIn(error),
  down: stopped || DOWN_CODES.includes(error.code),
});

/** A transport that answers from what sg_raw printed on another host, so that the usual code can judge it. */
import { incompleteReply, ScsiprError } from '../../errors.ts';
import { SYNCHRONIZE_CACHE } from '../../scsi/block.ts';
import { NO_BYTES, OPCODE, type Completion, type ScsiCommand } from '../../scsi/command.ts';
import { ASC, encodeSense, SENSE_KEY, type SenseCode } from '../../scsi/sense.ts';
import { STATUS } from '../../scsi/status.ts';
import type { Transport } from '../../transport/transport.ts';

export const loginDenied = (): ScsiprError =>
  new ScsiprError('permission-denied', 'The login may not send SCSI commands.', 'Add --sudo, or log in as root.');

export interface RawReply {
  /** sg_raw's exit status. */
  readonly status: number;
  readonly text: string;
}

const [TRANSITIONING, STANDBY, UNAVAILABLE, NO_CAUSE] = [0x040a, 0x040b, 0x040c, 0x0400];

/** The exit statuses of sg3_utils(8) that stand for a sense key. Releases from 1.48 on added 12, 13, 16 and 19. */
const SENSE_BY_STATUS: Readonly<Record<number, SenseCode>> = {
  2: { key: SENSE_KEY.notReady, additional: NO_CAUSE },
  3: { key: SENSE_KEY.mediumError, additional: 0 },
  5: { key: SENSE_KEY.illegalRequest, additional: ASC.invalidFieldInCdb },
  7: { key: SENSE_KEY.dataProtect, additional: 0 },
  9: { key: SENSE_KEY.illegalRequest, additional: ASC.invalidOpcode },
  12: { key: SENSE_KEY.notReady, additional: STANDBY },
  13: { key: SENSE_KEY.notReady, additional: UNAVAILABLE },
  14: { key: SENSE_KEY.miscompare, additional: ASC.miscompareDuringVerify },
  16: { key: SENSE_KEY.notReady, additional: NO_CAUSE },
  19: { key: SENSE_KEY.illegalRequest, additional: ASC.invalidFieldInParameterList },
  20: { key: SENSE_KEY.noSense, additional: 0 },
  22: { key: SENSE_KEY.illegalRequest, additional: ASC.lbaOutOfRange },
};

/** The additional sense that only the words tell. */
const ADDITIONAL_BY_WORDS = [
  [2, /standby/i, STANDBY],
  [2, /unavailable/i, UNAVAILABLE],
  [2, /transition\b/i, TRANSITIONING],
  [5, /Logical unit not supported/i, ASC.lunNotSupported],
] as const;

const [NO_SENSE, RECOVERED, CONFLICT, NOT_INSTALLED] = [20, 21, 24, 127];

const refusal = (sense: SenseCode): Completion => ({
  status: STATUS.checkCondition,
  data: NO_BYTES,
  sense: encodeSense(sense),
});

const ROW_BYTES = 16;

/** A row has its offset, its bytes and their text. Other lines are the login's, and all the stated bytes must be there. */
function dataIn(text: string): Buffer {
  const [, stated = '0', dump = ''] = /Received (\d{1,5}) bytes of data:(.*)/s.exec(text) ?? [];
  const data = Buffer.alloc(Number(stated));
  let filled = 0;
  for (const line of dump.split('\n')) {
    const wanted = Math.min(ROW_BYTES, data.length - filled);
    const [offset, ...bytes] = line.trim().split(/\s+/, 1 + wanted);
    const isNextRow = offset === filled.toString(16).padStart(2, '0') && bytes.length === wanted;
    if (isNextRow && bytes.every((byte) => /^[0-9a-f]{2}$/.test(byte)))
      filled += data.write(bytes.join(''), filled, 'hex');
  }
  if (filled === data.length) return data;
  throw new ScsiprError(
    'malformed-reply',
    `Only ${filled} of the ${stated} bytes that sg_raw printed can be read.`,
    "Check that nothing in the host's login prints in the background.",
  );
}

/** Why a command has no answer that could be judged. */
function failureOf({ status, text }: RawReply): ScsiprError {
  if (status === NOT_INSTALLED)
    return new ScsiprError(
      'cannot-open',
      'The host has neither sg_raw nor a scsipr that can be used.',
      'Install sg3_utils there.',
    );
  if (/Permission denied|not permitted/.test(text)) return loginDenied();
  const hint = 'Run `sg_turs -v` on that path.';
  if (/transport error|do_scsi_pt: timeout|No such (device|file)/.test(text))
    return new ScsiprError('connection-lost', `sg_raw got no answer from the device (status ${status}).`, hint);
  return new ScsiprError('device-error', `sg_raw failed with status ${status}.`, hint);
}

function completionOf(reply: RawReply): Completion {
  const { status, text } = reply;
  if (status === CONFLICT || /^SCSI Status: Reservation Conflict/im.test(text))
    return { status: STATUS.reservationConflict, data: NO_BYTES, sense: NO_BYTES };
  // The status is then that of an earlier command, and this one was not carried out.
  if (status !== 0 && /<<<deferred>>>/.test(text)) throw failureOf(reply);
  if (status === 0 || status === RECOVERED || (status === NO_SENSE && /Received \d+ bytes/.test(text)))
    return { status: STATUS.good, data: dataIn(text), sense: NO_BYTES };
  const sense = SENSE_BY_STATUS[status];
  if (!sense) throw failureOf(reply);
  const named = ADDITIONAL_BY_WORDS.find(([under, words]) => under === status && words.test(text));
  return refusal({ key: sense.key, additional: named?.[2] ?? sense.additional });
}

const VERIFY = 0x2f;

export function replaying(replies: ReadonlyMap<string, RawReply>): Transport {
  const answer = ({ cdb }: ScsiCommand): Completion => {
    // The script verifies the first block, whichever one is asked for here.
    const reply = replies.get(cdb[0] === VERIFY ? '2f0600' : cdb.toString('hex', 0, 3));
    // The script leaves these two out where they are not needed, or might do harm.
    if (!reply && (cdb.equals(SYNCHRONIZE_CACHE.cdb) || (cdb[0] === OPCODE.persistentReserveIn && cdb[1] === 3)))
      return refusal({ key: SENSE_KEY.illegalRequest, additional: ASC.invalidFieldInCdb });
    if (!reply) throw incompleteReply('The host sent no answer for this path.');
    return completionOf(reply);
  };
  return {
    execute: (command) => Promise.resolve(command).then(answer),
    reset: () => Promise.reject(new Error('Only reads go to other hosts')),
    takeNotices: () => [],
    close: () => undefined,
  };
}

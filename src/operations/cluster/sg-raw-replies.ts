/** A transport that answers from what sg_raw printed on another host, so that the usual code can judge it. */
import { incompleteReply, ScsiprError } from '../../errors.ts';
import { SYNCHRONIZE_CACHE } from '../../scsi/block.ts';
import { NO_BYTES, OPCODE, type Completion, type ScsiCommand } from '../../scsi/command.ts';
import { ASC, encodeSense, SENSE_KEY } from '../../scsi/sense.ts';
import { STATUS } from '../../scsi/status.ts';
import type { Transport } from '../../transport/transport.ts';

export const loginDenied = (): ScsiprError =>
  new ScsiprError('permission-denied', 'The login may not send SCSI commands.', 'Add --sudo, or log in as root.');

export interface RawReply {
  /** sg_raw's exit status. */
  readonly status: number;
  readonly text: string;
}

const ALUA_WORDS = [
  ['standby', 0x040b],
  ['unavailable', 0x040c],
  ['transition', 0x040a],
] as const;

const refusal = (key: number, additional: number): Completion => ({
  status: STATUS.checkCondition,
  data: NO_BYTES,
  sense: encodeSense({ key, additional }),
});

/** Each row has an offset, up to 16 bytes and their text. The count says where the last row's bytes end. */
function dataIn(text: string): Buffer {
  const [, stated = '0', dump = ''] = /Received (\d{1,5}) bytes of data:\n(.*)/s.exec(text) ?? [];
  const rows = dump.split('\n').flatMap((row) => row.trim().split(/\s+/, 17).slice(1));
  return Buffer.from(rows.slice(0, Number(stated)).join(''), 'hex');
}

function completionOf({ status, text }: RawReply): Completion {
  if (status === 24 || /^SCSI Status: Reservation Conflict/im.test(text))
    return { status: STATUS.reservationConflict, data: NO_BYTES, sense: NO_BYTES };
  if (status === 0) return { status: STATUS.good, data: dataIn(text), sense: NO_BYTES };
  if (status === 2) return refusal(SENSE_KEY.notReady, ALUA_WORDS.find(([word]) => text.includes(word))?.[1] ?? 0x0400);
  if (status === 3) return refusal(SENSE_KEY.mediumError, 0);
  if (status === 7) return refusal(SENSE_KEY.dataProtect, 0);
  if (status === 14) return refusal(SENSE_KEY.miscompare, ASC.miscompareDuringVerify);
  if (status === 5 || status === 9)
    return refusal(SENSE_KEY.illegalRequest, status === 5 ? ASC.invalidFieldInCdb : ASC.invalidOpcode);
  if (status === 127)
    throw new ScsiprError(
      'cannot-open',
      'The host has neither sg3_utils nor a scsipr that can be used.',
      'Install sg3_utils there.',
    );
  if (/Permission denied|not permitted/.test(text)) throw loginDenied();
  throw new ScsiprError('device-error', `sg_raw failed with status ${status}.`, 'Run `sg_turs -v` on that path.');
}

const VERIFY = 0x2f;

export function replaying(replies: ReadonlyMap<string, RawReply>): Transport {
  const answer = ({ cdb }: ScsiCommand): Completion => {
    // The script verifies the first block, whichever one is asked for here.
    const reply = replies.get(cdb[0] === VERIFY ? '2f0600' : cdb.toString('hex', 0, 3));
    // The script leaves these two out where they are not needed, or might do harm.
    if (!reply && (cdb.equals(SYNCHRONIZE_CACHE.cdb) || (cdb[0] === OPCODE.persistentReserveIn && cdb[1] === 3)))
      return refusal(SENSE_KEY.illegalRequest, ASC.invalidFieldInCdb);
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

import type { Verdict } from '../scsi/answer.ts';
import { NO_BYTES, type Completion } from '../scsi/command.ts';
import { encodeSense, SENSE_KEY } from '../scsi/sense.ts';
import { STATUS } from '../scsi/status.ts';

export const good = (data: Buffer = NO_BYTES, allocationLength = data.length): Completion => ({
  status: STATUS.good,
  data: data.subarray(0, allocationLength),
  sense: NO_BYTES,
});

export const completionOf = ({ status, sense }: Verdict): Completion => ({
  status,
  data: NO_BYTES,
  sense: sense ? encodeSense(sense) : NO_BYTES,
});

export const checkCondition = (key: number, additional: number): Completion =>
  completionOf({ status: STATUS.checkCondition, sense: { key, additional } });

export const illegal = (additional: number): Completion => checkCondition(SENSE_KEY.illegalRequest, additional);

import { expect, test } from 'vitest';
import { conflicted, isIllegalRequest, refusalError, succeeded, toAnswer } from '../../src/scsi/answer.ts';
import { hex } from './support.ts';

const answer = (status, sense = '') => toAnswer({ status, data: hex(''), sense: hex(sense) });

test.each([
  [0x00, '', true],
  [0x00, '72 05 2400', true],
  [0x04, '', true],
  [0x02, '72 01 1700', true],
  [0x02, '73 01 1700', false],
  [0x02, '', false],
  [0x18, '72 01 1700', false],
])('status %i with sense "%s" is success: %s', (status, sense, expected) => {
  expect(succeeded(answer(status, sense))).toBe(expected);
});

test('sense beside a conflict is stale', () => {
  expect(answer(0x18, '72 06 2900').sense).toBeNull();
  expect(conflicted(answer(0x18, '72 06 2900'))).toBe(true);
});

test('a deferred ILLEGAL REQUEST says nothing about this command', () => {
  expect(isIllegalRequest(answer(2, '72 05 2000'))).toBe(true);
  expect(isIllegalRequest(answer(2, '73 05 2000'))).toBe(false);
});

test.each([
  [0x08, '', 'busy', 'BUSY'],
  [0x10, '', 'device-error', 'INTERMEDIATE'],
  [0x14, '', 'device-error', 'INTERMEDIATE-CONDITION MET'],
  [0x18, '', 'reservation-conflict', 'RESERVATION CONFLICT'],
  [0x22, '', 'device-error', 'COMMAND TERMINATED'],
  [0x28, '', 'task-set-full', 'TASK SET FULL'],
  [0x30, '', 'aca-active', 'ACA ACTIVE'],
  [0x40, '', 'task-aborted', 'TASK ABORTED'],
  [0x7e, '', 'device-error', 'the reserved status 7eh'],
  [0x02, 'ff', 'device-error', 'CHECK CONDITION'],
  [0x02, '72 02 0800', 'not-ready', '02/08/00'],
  [0x02, '72 03 1100', 'medium-error', '03/11/00'],
  [0x02, '72 04 4400', 'hardware-error', '04/44/00'],
  [0x02, '72 05 2604', 'illegal-request', 'invalid release'],
  [0x02, '72 05 2500', 'device-not-found', '05/25/00'],
  [0x02, '72 06 2a05', 'unit-attention', 'registrations preempted'],
  [0x02, '72 07 4401', 'reservation-lost', 'information lost'],
  [0x02, '72 0b 4b00', 'device-error', 'ABORTED COMMAND'],
])('status %i with sense "%s" is the error %s', (status, sense, code, words) => {
  expect(refusalError('RESERVE', answer(status, sense))).toMatchObject({
    code,
    message: expect.stringContaining(words),
  });
});

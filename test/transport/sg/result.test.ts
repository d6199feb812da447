import { expect, test } from 'vitest';
import { systemError, toCompletion } from '../../../src/transport/sg/result.ts';
import { failure, hex, zeros } from '../../scsi/support.ts';

const ILLEGAL = hex('72 05 2400 00000000');
const GOOD = { status: 0, hostStatus: 0, driverStatus: 0, residual: 0, data: hex('01020304'), sense: hex('') };
const complete = (fields) => toCompletion('READ KEYS', { ...GOOD, ...fields });

test.each([
  [0, '01020304'],
  [3, '01'],
  [4, ''],
  [9, ''],
  [-1, '01020304'],
])('a residual of %i leaves "%s"', (residual, data) => expect(complete({ residual }).data).toEqual(hex(data)));

test('a conflict wins over host status 11h and stale sense', () => {
  const completion = complete({ status: 0x18, hostStatus: 0x11, driverStatus: 8, sense: ILLEGAL });
  expect(completion).toEqual({ status: 0x18, data: hex(''), sense: hex('') });
});

test.each([0, 0x10, 0x12, 0x13])('sense stands beside host status %i', (hostStatus) => {
  expect(complete({ status: 2, hostStatus, driverStatus: 8, sense: ILLEGAL })).toMatchObject({
    status: 2,
    sense: ILLEGAL,
  });
});

test.each([
  ['72 05 2400 00000000', 8, 2],
  ['72 05 2400 00000000', 0x28, 2],
  ['72 05 2400 00000000', 0, 0],
  ['72 00 0000 00000000', 8, 0],
  ['72 0f 0000 00000000', 8, 0],
  [zeros(8), 8, 0],
])('GOOD with sense %s and driver status %i is status %i', (sense, driverStatus, status) => {
  expect(complete({ driverStatus, sense: hex(sense) }).status).toBe(status);
});

test.each([
  [{ hostStatus: 3 }, 'timeout'],
  [{ driverStatus: 6 }, 'timeout'],
  [{ driverStatus: 4 }, 'connection-lost'],
  [{ hostStatus: 0x0e, status: 2, sense: ILLEGAL }, 'connection-lost'],
  [{ hostStatus: 0x10, status: 2 }, 'connection-lost'],
])('%o may have reached the device', (fields, code) => {
  expect(failure(() => complete(fields))).toMatchObject({ code, sent: true });
});

test('no host status but 0 is success', () => {
  const passing = Array.from({ length: 256 }, (_, code) => code).filter(
    (hostStatus) => !failure(() => complete({ hostStatus })),
  );
  expect(passing).toEqual([0]);
});

test.each([
  ['open', 'EACCES', 'permission-denied', false],
  ['open', 'ENOENT', 'device-not-found', false],
  ['open', 'EBUSY', 'cannot-open', false],
  ['open', 'ENXIO', 'cannot-open', false],
  ['command', 'EPERM', 'permission-denied', false],
  ['command', 'ENOTTY', 'not-scsi', false],
  ['command', 'ENXIO', 'connection-lost', false],
  ['command', 'ENOMEM', 'connection-lost', false],
  ['command', 'ENODEV', 'connection-lost', true],
  ['command', 'EINTR', 'connection-lost', true],
  ['command', 'EIO', 'connection-lost', true],
  ['reset', 'EAGAIN', 'connection-lost', false],
  ['reset', 'EIO', 'device-error', true],
])('%s failing with %s is %s, sent: %s', (call, errno, code, sent) => {
  expect(systemError('/dev/sg1', call, errno)).toMatchObject({ code, sent });
});

test('a reset needs a second capability', () => {
  expect(systemError('/dev/sg1', 'reset', 'EACCES').hint).toMatch(/CAP_SYS_RAWIO and CAP_SYS_ADMIN/);
});

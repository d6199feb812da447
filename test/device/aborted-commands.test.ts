import { describe, expect, test } from 'vitest';
import { Notes } from '../../src/device/notes.ts';
import { Path } from '../../src/device/path.ts';
import { LIMITS } from '../../src/limits.ts';
import { READ_CAPACITY, readBlock, SYNCHRONIZE_CACHE, verifyBlock } from '../../src/scsi/block.ts';
import { writeBack } from '../../src/scsi/write-back.ts';
import { inquiry, MODE_SENSE, reportLuns, spc2Command, TEST_UNIT_READY } from '../../src/scsi/command.ts';
import { toCompletion } from '../../src/transport/sg/result.ts';
import { json } from '../support/cli.ts';
import { isChange, isRead, practice, withSense, withStatus } from '../support/practice.ts';
import { ample } from '../transport/iscsi/initiator.ts';

const [GOOD, ABORTED_COMMAND, TASK_ABORTED] = [withStatus(0), withSense(0x0b, 0x47, 0), withStatus(0x40)];
const BLOCK = { address: 1, bytes: 512 };
const bare = (name, opcode) => ({ name, cdb: Buffer.alloc(10).fill(opcode, 0, 1) });
const READ_KEYS = bare('READ KEYS', 0x5e);
const READS = [inquiry(36), reportLuns(16), TEST_UNIT_READY, MODE_SENSE, READ_KEYS];
const BLOCK_READS = [READ_CAPACITY, verifyBlock(BLOCK), SYNCHRONIZE_CACHE, readBlock(BLOCK)];
const CHANGES = [
  bare('REGISTER', 0x5f),
  spc2Command('reserve', false),
  spc2Command('release', true),
  writeBack(BLOCK, Buffer.alloc(512)),
];

const fromKernel = (hostStatus) => () => toCompletion('It', { ...GOOD, hostStatus, driverStatus: 0, residual: 0 });

/** Sends `command` down a path whose first `times` commands end in `fault()`. */
async function send(command, fault, times, signal = undefined) {
  let sent = 0;
  const transport = { execute: async () => (++sent <= times ? fault() : GOOD), takeNotices: () => [] };
  const path = new Path('p', {}, 'kernel', transport, new Notes());
  const outcome = await path.send(command, ample(), signal).catch((error) => error);
  return [outcome.code ?? outcome.status, sent];
}

describe.concurrent.each([
  ['ABORTED COMMAND', () => ABORTED_COMMAND, 2],
  ['TASK ABORTED', () => TASK_ABORTED, 0x40],
  ...[2, 5, 6, 7, 8, 11, 12, 13].map((status) => [`host status ${status}`, fromKernel(status), 'connection-lost']),
])('after %s', (_, fault, outcome) => {
  test('every read is tried again', async () => {
    for (const read of [...READS, ...BLOCK_READS]) expect(await send(read, fault, 1), read.name).toEqual([0, 2]);
  });

  test('no change is', async () => {
    for (const change of CHANGES) expect(await send(change, fault, 1), change.name).toEqual([outcome, 1]);
  });

  test('the tries end at their limit, or at a signal', async () => {
    expect(await send(READ_KEYS, fault, Infinity)).toEqual([outcome, 1 + LIMITS.abortedReadRetries]);
    expect(await send(READ_KEYS, fault, Infinity, AbortSignal.abort())).toEqual([outcome, 1]);
  });
});

test.each([0x01, 0x04, 0x0e, 0x0f])('a path that is down, by host status %i, fails at once', async (status) => {
  expect(await send(READ_KEYS, fromKernel(status), 1)).toEqual(['connection-lost', 1]);
});

test('a target that aborts the first of each read is joined and checked', async () => {
  const disk = await practice();
  const seen = new Set();
  disk.answer = (cdb, real) => {
    if (isChange(cdb) || seen.has(cdb.toString('hex'))) return real();
    seen.add(cdb.toString('hex'));
    return ABORTED_COMMAND;
  };
  for (const line of [`join ${disk.url} --key a1`, `check ${disk.url} --registered a1`, `status ${disk.whole}`]) {
    seen.clear();
    expect((await json(line)).code, line).toBe(0);
  }
  expect(disk.keys()).toEqual(['a1']);
});

test('a READ KEYS that is always aborted fails, and an aborted change is sent once', async () => {
  const disk = await practice();
  disk.answer = (cdb, real) => (isRead(cdb, 0) ? ABORTED_COMMAND : real());
  expect((await json(`status ${disk.url}`)).code).toBe(99);
  disk.answer = (cdb, real) => (isChange(cdb) ? ABORTED_COMMAND : real());
  expect([(await json(`register ${disk.url} --key a1`)).code, disk.sent.length, disk.keys()]).toEqual([99, 1, []]);
});

import { closeSync } from 'node:fs';
import { constants } from 'node:os';
import { setImmediate as settle } from 'node:timers/promises';
import { beforeEach, expect, test, vi } from 'vitest';
import { Deadline } from '../../../src/deadline.ts';
import { SgTransport } from '../../../src/transport/sg/sg-transport.ts';
import { hex } from '../../scsi/support.ts';

/** A kernel that answers only when a test says so. */
const addon = vi.hoisted(() => ({ open: vi.fn(), execute: vi.fn(), reset: vi.fn() }));
vi.mock('../../../src/transport/sg/addon.ts', () => ({ loadAddon: () => addon }));
vi.mock('node:fs', () => ({ closeSync: vi.fn() }));
beforeEach(() => void vi.clearAllMocks());

const FD = 77;
const GOOD = { status: 0, hostStatus: 0, driverStatus: 0, residual: 1, data: hex('0102'), sense: hex('') };
const READ = { name: 'READ KEYS', cdb: hex('5e'), dataInLength: 2 };
const CHANGE = { name: 'CLEAR', cdb: hex('5f'), dataOut: hex('a1') };
const patient = () => new Deadline(30_000);

async function answer(call, errno, result) {
  await settle();
  call.mock.lastCall.at(-1)(errno, result);
  await settle();
}

async function opened() {
  const opening = SgTransport.open('disk', patient());
  await answer(addon.open, 0, FD);
  return opening;
}

/** Sends a change, and stops waiting once the kernel has it. */
async function abandon(transport) {
  const deadline = patient();
  const outcome = transport.execute(CHANGE, deadline).catch((error) => error);
  await settle();
  deadline.shorten(0);
  return outcome;
}

test('a command goes with its data, and never with a kernel timeout below a minute', async () => {
  const completion = (await opened()).execute(READ, patient());
  await answer(addon.execute, 0, GOOD);
  expect(addon.execute.mock.lastCall.slice(0, 5)).toEqual([FD, hex('5e'), hex(''), 2, 60_000]);
  expect((await completion).data).toEqual(hex('01'));
});

test('a command that timed out counts as sent, and the one behind it never goes', async () => {
  const transport = await opened();
  expect(await abandon(transport)).toMatchObject({ code: 'timeout', sent: true });
  await expect(transport.execute(READ, new Deadline(0))).rejects.toMatchObject({ code: 'timeout', sent: false });
  await answer(addon.execute, 0, GOOD);
  expect(addon.execute).toHaveBeenCalledOnce();
});

test('the descriptor is closed once, after the call that uses it', async () => {
  const transport = await opened();
  await abandon(transport);
  transport.close();
  transport.close();
  await settle();
  expect(closeSync).not.toHaveBeenCalled();
  await answer(addon.execute, 0, GOOD);
  expect(closeSync.mock.calls).toEqual([[FD]]);
});

test('a descriptor that opens too late is closed', async () => {
  await expect(SgTransport.open('disk', new Deadline(0))).rejects.toMatchObject({ code: 'timeout', sent: false });
  await answer(addon.open, 0, FD);
  expect(closeSync.mock.calls).toEqual([[FD]]);
});

test('an interrupted command is not sent again', async () => {
  const outcome = (await opened()).execute(CHANGE, patient()).catch((error) => error);
  await answer(addon.execute, constants.errno.EINTR);
  expect(await outcome).toMatchObject({ message: expect.stringContaining('EINTR'), sent: true });
  expect(addon.execute).toHaveBeenCalledOnce();
});

test('a refused reset does not hold up the next command', async () => {
  const transport = await opened();
  const outcome = transport.reset(patient()).catch((error) => error);
  const completion = transport.execute(READ, patient());
  await answer(addon.reset, constants.errno.EACCES);
  await answer(addon.execute, 0, GOOD);
  expect(await outcome).toMatchObject({ code: 'permission-denied' });
  expect((await completion).status).toBe(0);
});

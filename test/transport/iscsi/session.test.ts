import { describe, expect, test } from 'vitest';
import { Deadline } from '../../../src/deadline.ts';
import { CommandTask } from '../../../src/transport/iscsi/command-task.ts';
import { NO_TAG, text } from '../../support/scripted-target.ts';
import { ample, counting, failure, hex, loggedIn, read, READY, write } from './initiator.ts';

const [NOP_OUT, TEXT, LOGOUT] = [0x00, 0x04, 0x06];

describe('numbering', () => {
  test('answers find their commands in any order', async () => {
    const { unit, peer } = await loggedIn();
    const answers = Promise.all([unit.execute(READY, ample()), unit.execute(READY, ample())]);
    const [first, second] = [await peer.next(), await peer.next()];
    expect([first.word(24), second.word(24)]).toEqual([1, 2]);
    peer.status(second, 0x18);
    peer.status(first, 0x08);
    expect((await answers).map(({ status }) => status)).toEqual([0x08, 0x18]);
  });

  test('only PDUs with status advance ExpStatSN', async () => {
    const { unit, peer } = await loggedIn();
    void unit.execute(read(8), ample());
    const request = await peer.next();
    peer.reply(request, { op: 0x25, flags: 0, data: counting(4), at: { 24: 5000 } });
    expect((await peer.sync()).word(28)).toBe(102);
    peer.reply(request, { op: 0x25, flags: 0x81, data: counting(4), at: { 40: 4 } });
    peer.event(255);
    expect((await peer.sync()).word(28)).toBe(104);
  });

  test('a command waits for the window, which a NOP-In can open', async () => {
    const { unit, peer } = await loggedIn({ maxCmdSn: 0 });
    for (const length of [8, 16]) void failure(unit.execute(read(length), ample()));
    expect((await peer.sync()).op).toBe(NOP_OUT);
    peer.maxCmdSn = 1;
    peer.ping(NO_TAG);
    expect((await peer.next()).word(20)).toBe(8);
    expect((await peer.sync()).op).toBe(NOP_OUT);
    peer.maxCmdSn = 2;
    peer.ping(NO_TAG);
    expect((await peer.next()).word(20)).toBe(16);
  });

  test('an answer to no command ends the session', async () => {
    const { unit, peer } = await loggedIn();
    const failed = failure(unit.execute(READY, ample()));
    peer.status({ tag: (await peer.next()).tag + 1 });
    expect(await failed).toMatchObject({ code: 'malformed-reply', sent: true });
  });
});

test('a ping gets its tag and LUN back, takes no CmdSN, and other NOP-Ins get nothing', async () => {
  const { peer } = await loggedIn();
  peer.ping(NO_TAG);
  peer.ping(0xabcd, { 8: hex('4100') });
  expect((await peer.next()).header).toEqual(
    hex(`40800000 00000000 4100000000000000 ffffffff 0000abcd 00000001 00000066 ${'00'.repeat(16)}`),
  );
  expect((await peer.sync()).word(24)).toBe(1);
});

describe('`sent` tells a command that left from one that waited', () => {
  test.each([
    ['a hang-up', (peer) => peer.socket.end(), 'closed'],
    ['a reset', (peer) => peer.socket.resetAndDestroy(), 'ECONNRESET'],
    [
      'a Reject',
      (peer) => peer.send({ op: 0x3f, at: { 2: [9], 16: NO_TAG }, data: Buffer.alloc(48) }),
      'invalid field',
    ],
    ['a dropped connection', (peer) => peer.event(2), 'dropping'],
    ['a dropped session', (peer) => peer.event(3), 'dropping'],
  ])('after %s', async (_, end, words) => {
    const { unit, peer, target } = await loggedIn({ maxCmdSn: 1 });
    const failed = [1, 2].map(() => failure(unit.execute(write(24), ample())));
    await peer.next();
    end(peer);
    const lost = { code: 'connection-lost', message: expect.stringContaining(words) };
    expect(await Promise.all(failed)).toMatchObject([
      { ...lost, sent: true },
      { ...lost, sent: false },
    ]);
    expect(await peer.rest()).toEqual([]);
    expect(target.peers).toHaveLength(1);
  });

  test('at the deadline, which also drops the connection', async () => {
    const { unit, peer } = await loggedIn({ maxCmdSn: 1 });
    const deadline = ample();
    const failed = [1, 2].map(() => failure(unit.execute(write(24), deadline)));
    await peer.next();
    deadline.shorten(0);
    expect(await Promise.all(failed)).toMatchObject([
      { code: 'timeout', sent: true },
      { code: 'timeout', sent: false },
    ]);
    expect(await peer.rest()).toEqual([]);
  });
});

describe('deadlines', () => {
  test('a command whose time is up is not sent', async () => {
    const { unit, peer } = await loggedIn();
    expect(await failure(unit.execute(write(24), new Deadline(0)))).toMatchObject({ code: 'timeout', sent: false });
    expect((await peer.sync()).op).toBe(NOP_OUT);
  });

  test('nor is one whose window opens between its deadline and its timer', async () => {
    const { unit, peer } = await loggedIn({ maxCmdSn: 0 });
    const deadline = ample();
    const failed = failure(unit.execute(write(24), deadline));
    Object.defineProperty(deadline, 'expired', { value: true });
    peer.maxCmdSn = 1;
    await peer.sync();
    deadline.shorten(0);
    expect(await failed).toMatchObject({ code: 'timeout', sent: false });
    expect(await peer.rest()).toEqual([]);
  });

  test('a write that timed out gets no more data, and other commands still finish', async () => {
    const { link, peer } = await loggedIn({ pairs: ['ImmediateData=No'] });
    const deadline = ample();
    const failed = failure(link.transport(1).execute(write(24), deadline));
    const other = link.transport(2).execute(READY, ample());
    const [late, healthy] = [await peer.next(), await peer.next()];
    deadline.shorten(0);
    expect(await failed).toMatchObject({ code: 'timeout', sent: true });
    peer.reply(late, { op: 0x31, at: { 20: 7, 44: 24 } });
    expect((await peer.sync()).op).toBe(NOP_OUT);
    peer.status(healthy);
    expect((await other).status).toBe(0);
    expect(await peer.rest()).toEqual([]);
  });
});

describe('logout', () => {
  test('closes the session, even through a shut window', async () => {
    const { link, peer } = await loggedIn({ maxCmdSn: 0 });
    const closed = link.close(ample());
    const request = await peer.next();
    expect(request.header).toEqual(
      hex(`4680 ${'00'.repeat(14)} 00000001 00000000 00000001 00000066 ${'00'.repeat(16)}`),
    );
    peer.reply(request, { op: 0x26 });
    await closed;
    expect(await peer.rest()).toEqual([]);
  });

  test('is followed by no command, whether it waited or comes later', async () => {
    const { session, unit, peer } = await loggedIn({ maxCmdSn: 0 });
    const waited = failure(unit.execute(write(24), ample()));
    void session.logOut(ample());
    const later = failure(session.run(new CommandTask(Buffer.alloc(8), write(24), session.parameters), ample()));
    const request = await peer.next();
    peer.maxCmdSn = 9;
    await peer.sync();
    peer.reply(request, { op: 0x26 });
    expect(await peer.rest()).toEqual([]);
    expect([await waited, await later]).toMatchObject([{ sent: false }, { sent: false }]);
  });

  test('that gets no answer ends by the deadline of any caller', async () => {
    const { session, peer } = await loggedIn();
    const patient = ample();
    const first = session.logOut(patient);
    await peer.next();
    await session.logOut(new Deadline(0));
    await first;
    expect(patient.expired).toBe(false);
    expect(await peer.rest()).toEqual([]);
  });

  test("at the target's wish comes after the commands in flight, and starts no other", async () => {
    const { unit, peer } = await loggedIn({ maxCmdSn: 1 });
    const inFlight = unit.execute(write(24), ample());
    const waited = failure(unit.execute(write(24), ample()));
    const request = await peer.next();
    peer.maxCmdSn = 9;
    peer.event(1);
    expect((await peer.sync()).op).toBe(NOP_OUT);
    peer.status(request);
    expect(await peer.rest()).toEqual([LOGOUT]);
    expect([await inFlight, await waited]).toMatchObject([{ status: 0 }, { code: 'connection-lost', sent: false }]);
  });
});

describe("the target's wish to negotiate", () => {
  test('gets one empty text request, however often it is made', async () => {
    const { session, peer } = await loggedIn();
    peer.event(4);
    peer.event(4);
    const request = await peer.next();
    expect([request.op, request.word(20), request.data.length]).toEqual([TEXT, NO_TAG, 0]);
    expect((await peer.sync()).op).toBe(NOP_OUT);
    peer.reply(request, { op: 0x24, at: { 20: NO_TAG } });
    await peer.sync();
    expect(session.usable).toBe(true);
  });

  test('ends the session if it changes a parameter', async () => {
    const { peer } = await loggedIn();
    peer.event(4);
    peer.reply(await peer.next(), { op: 0x24, at: { 20: NO_TAG }, data: text(['MaxRecvDataSegmentLength=512']) });
    expect((await peer.next()).op).toBe(LOGOUT);
  });
});

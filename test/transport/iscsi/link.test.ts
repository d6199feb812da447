import { describe, expect, test } from 'vitest';
import { Link } from '../../../src/transport/iscsi/link.ts';
import { NO_TAG, scriptedTarget } from '../../support/scripted-target.ts';
import { ample, failure, hex, loggedIn, optionsFor, READY, SENSE_SEGMENT, write } from './initiator.ts';

async function idleLink() {
  const target = await scriptedTarget();
  return { target, link: new Link(optionsFor(target)) };
}

describe('logging in', () => {
  test('is shared by all logical units', async () => {
    const { target, link } = await idleLink();
    const answers = Promise.all([1, 2].map((lun) => link.transport(lun).execute(READY, ample())));
    const peer = await target.accept();
    await peer.logIn();
    peer.status(await peer.next());
    peer.status(await peer.next());
    expect(await answers).toMatchObject([{ status: 0 }, { status: 0 }]);
    expect(target.peers).toHaveLength(1);
  });

  test('that fails has sent no command', async () => {
    const { target, link } = await idleLink();
    const failed = failure(link.transport(0).execute(write(24), ample()));
    await (await target.accept()).loginStep([], { status: 0x0301 });
    expect(await failed).toMatchObject({ code: 'login-refused', sent: false });
  });

  test("does not fail one caller at another's deadline", async () => {
    const { target, link } = await idleLink();
    const short = ample();
    const [hasty, patient] = [failure(link.connect(short)), link.connect(ample())];
    await (await target.accept()).next();
    short.shorten(0);
    void target.accept().then((peer) => peer.logIn());
    expect([await hasty, await patient]).toMatchObject([{ code: 'timeout', sent: false }, { usable: true }]);
  });

  test('again keeps the ISID, never repeats the lost command, and is reported once', async () => {
    const { target, link, unit, peer } = await loggedIn();
    const lost = failure(unit.execute(write(24), ample()));
    await peer.next();
    peer.socket.end();
    expect(await lost).toMatchObject({ sent: true });

    const answer = unit.execute(READY, ample());
    const second = await target.accept();
    const [login] = await second.logIn();
    const request = await second.next();
    second.status(request);
    await answer;
    expect(login.header.subarray(8, 16)).toEqual(hex('8073010203040000'));
    expect([request.header[32], request.word(24)]).toEqual([0x00, 1]);
    expect([unit.takeNotices(), unit.takeNotices()]).toMatchObject([[{ code: 'reconnected' }], []]);
    void link.close(ample());
    expect(await second.rest()).toEqual([0x06]);
  });

  test('again waits for the tasks of a session that is logging out', async () => {
    const { target, unit, peer } = await loggedIn();
    const before = unit.execute(write(24), ample());
    const request = await peer.next();
    peer.event(1);
    await peer.sync();
    const after = unit.execute(READY, ample());
    await peer.sync();
    await peer.sync();
    expect(target.peers).toHaveLength(1);
    peer.status(request);
    expect(await peer.rest()).toEqual([0x06]);
    const second = await target.accept();
    await second.logIn();
    second.status(await second.next(), 0x18);
    expect([await before, await after]).toMatchObject([{ status: 0 }, { status: 0x18 }]);
  });
});

describe('SCSI events', () => {
  test('go to their own logical unit, which keeps the last eight', async () => {
    const { link, peer } = await loggedIn();
    for (let count = 0; count < 10; count++) peer.event(0, { at: { 8: hex('412c') }, data: SENSE_SEGMENT });
    await peer.sync();
    expect(link.transport(0).takeNotices()).toEqual([]);
    const notice = { code: 'async-event', message: expect.stringMatching(/preempted/i) };
    expect(link.transport(300).takeNotices()).toEqual(Array(8).fill(notice));
  });

  test('are heard in the packet that ends the login', async () => {
    const { target, link } = await idleLink();
    const connected = link.connect(ample());
    const peer = await target.accept();
    await peer.loginStep();
    await peer.next();
    const event = { op: 0x32, at: { 16: NO_TAG }, data: SENSE_SEGMENT };
    peer.socket.write(Buffer.concat([peer.bytesOf({ op: 0x23, flags: 0x87 }), peer.bytesOf(event)]));
    await connected;
    await peer.sync();
    expect(link.transport(0).takeNotices()).toMatchObject([{ code: 'async-event' }]);
  });
});

describe('reset', () => {
  test('is an immediate LOGICAL UNIT RESET, which passes a shut window', async () => {
    const { unit, peer } = await loggedIn({ lun: 256, maxCmdSn: 0 });
    const done = unit.reset(ample());
    const request = await peer.next();
    expect(request.header).toEqual(
      hex(`42850000 00000000 4100000000000000 00000001 ffffffff 00000001 00000066 ${'00'.repeat(16)}`),
    );
    peer.reply(request, { op: 0x22 });
    await expect(done).resolves.toBeUndefined();
  });

  test.each([
    [2, 'device-not-found', 'does not exist'],
    [5, 'illegal-request', 'does not support'],
    [6, 'illegal-request', 'not allowed'],
    [255, 'illegal-request', 'rejected'],
  ])('refused with response %i tries nothing wider', async (response, code, words) => {
    const { unit, peer } = await loggedIn();
    const failed = failure(unit.reset(ample()));
    peer.reply(await peer.next(), { op: 0x22, at: { 2: [response] } });
    expect(await failed).toMatchObject({ code, message: expect.stringContaining(words) });
    expect((await peer.sync()).op).toBe(0x00);
  });

  test('is not taken as done on a SCSI Response', async () => {
    const { unit, peer } = await loggedIn();
    const failed = failure(unit.reset(ample()));
    peer.status(await peer.next());
    expect(await failed).toMatchObject({ code: 'malformed-reply', sent: true });
  });
});

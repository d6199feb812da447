import { describe, expect, test } from 'vitest';
import { LIMITS } from '../../../src/limits.ts';
import { logIn } from '../../../src/transport/iscsi/login.ts';
import { scriptedTarget, text } from '../../support/scripted-target.ts';
import { ample, beginLogin, failure, hex, HOST, optionsFor, TARGET } from './initiator.ts';

const malformed = (words) => ({ code: 'malformed-reply', message: expect.stringContaining(words) });

describe('the exchange', () => {
  test('takes two requests, which are these', async () => {
    const { peer, outcome } = await beginLogin();
    const [first, second] = await peer.logIn();
    expect(first.header).toEqual(
      hex(`43810000 00000079 80730102 03040000 00000000 00000000 00000001 00000000 ${'00'.repeat(16)}`),
    );
    expect(first.pairs).toEqual([
      `InitiatorName=${HOST}`,
      'SessionType=Normal',
      `TargetName=${TARGET}`,
      'AuthMethod=None',
    ]);
    expect([second.flags, second.tag, second.word(24), second.word(28)]).toEqual([0x87, 0, 1, 101]);
    expect(second.keys).toEqual({
      HeaderDigest: 'None,CRC32C',
      DataDigest: 'None,CRC32C',
      MaxRecvDataSegmentLength: '262144',
      DefaultTime2Wait: '0',
      DefaultTime2Retain: '0',
      ErrorRecoveryLevel: '0',
      MaxConnections: '1',
      InitialR2T: 'Yes',
      ImmediateData: 'Yes',
      MaxBurstLength: '262144',
      FirstBurstLength: '65536',
      MaxOutstandingR2T: '1',
      DataPDUInOrder: 'Yes',
      DataSequenceInOrder: 'Yes',
    });
    expect((await outcome).usable).toBe(true);
  });

  test('names no target and offers no keys for commands in discovery', async () => {
    const { peer } = await beginLogin({ target: null });
    const [first, second] = await peer.logIn();
    expect(first.pairs).toEqual([`InitiatorName=${HOST}`, 'SessionType=Discovery', 'AuthMethod=None']);
    expect(second.keys).not.toHaveProperty('ImmediateData');
  });

  test('goes on until the target transits, and answers what it proposes', async () => {
    const { peer, outcome } = await beginLogin();
    await peer.loginStep(['AuthMethod=None', 'TargetPortalGroupTag=1'], { stay: true });
    expect(await peer.loginStep()).toMatchObject({ flags: 0x81, pairs: [] });
    await peer.loginStep(['X-org.example.turbo=Yes', 'OFMarker=Yes', 'MaxBurstLength=512'], { stay: true });
    expect(await peer.loginStep()).toMatchObject({
      flags: 0x87,
      pairs: ['X-org.example.turbo=NotUnderstood', 'OFMarker=No'],
    });
    expect((await outcome).parameters.immediateBytes).toBe(512);
  });

  test('does not offer a key that the target proposed first', async () => {
    const { peer, outcome } = await beginLogin();
    await peer.loginStep(['AuthMethod=None', 'ImmediateData=No']);
    const { pairs } = await peer.loginStep();
    expect(pairs.filter((pair) => pair.startsWith('ImmediateData'))).toEqual(['ImmediateData=No']);
    expect((await outcome).parameters.immediateBytes).toBe(0);
  });

  test('joins a text that is cut inside a key', async () => {
    const { peer, outcome } = await beginLogin();
    await peer.loginStep(['AuthMethod=None']);
    await peer.loginStep([], { flags: 0x44, data: Buffer.from('MaxRecvDataSegm') });
    expect((await peer.loginStep(['entLength=1024'])).data).toHaveLength(0);
    expect((await outcome).parameters.maxSendBytes).toBe(1024);
  });

  test('cuts its own text at 8192 bytes', async () => {
    const { peer, outcome } = await beginLogin();
    const names = Array.from({ length: 400 }, (_, index) => `X-org.example.k${index}`);
    await peer.loginStep(['AuthMethod=None', ...names.map((name) => `${name}=1`)], { stay: true });
    const [head, tail] = [await peer.loginStep(), await peer.loginStep()];
    expect([head.flags, head.data.length, tail.flags]).toEqual([0x40, 8192, 0x81]);
    expect(Buffer.concat([head.data, tail.data])).toEqual(text(names.map((name) => `${name}=NotUnderstood`)));
    await peer.loginStep();
    expect((await outcome).usable).toBe(true);
  });

  test('refuses a second value for a key', async () => {
    const { peer, outcome } = await beginLogin();
    await peer.loginStep(['AuthMethod=None']);
    await peer.loginStep(['ImmediateData=No'], { stay: true });
    await peer.loginStep(['ImmediateData=Yes']);
    expect(await outcome).toMatchObject(malformed('second time'));
  });

  test('lets a value be repeated, and TargetAddress be given several times', async () => {
    const { peer, outcome } = await beginLogin();
    await peer.loginStep(['AuthMethod=None', 'TargetPortalGroupTag=1']);
    await peer.loginStep(['TargetPortalGroupTag=1', 'TargetAddress=127.0.0.1:1,1', 'TargetAddress=127.0.0.1:2,1']);
    expect((await outcome).usable).toBe(true);
  });

  test.each([
    ['another type of PDU', { op: 0x21 }, 'not a login response'],
    ['another task tag', { at: { 16: 9 } }, 'task tag or version'],
    ['another version', { at: { 3: [1] } }, 'task tag or version'],
    ['a skipped stage', { flags: 0x83 }, 'stage'],
    ['a transit to the same stage', { flags: 0x80 }, 'stage'],
    ['text without a value', { data: text(['AuthMethod']) }, 'key=value'],
  ])('hangs up on %s', async (_, response, words) => {
    const { peer, outcome } = await beginLogin();
    await peer.loginStep([], response);
    expect(await outcome).toMatchObject(malformed(words));
    expect(await peer.rest()).toEqual([]);
  });

  test('lets no control character of the target into the trace', async () => {
    const { peer, outcome, trace } = await beginLogin();
    await peer.logIn(['TargetAlias=a\x1b[2J\nb']);
    await outcome;
    expect(trace.at(-1)).toBe('login < TargetAlias=a?[2J?b');
  });
});

describe('failures', () => {
  test.each([
    [0x0201, 'authentication failed'],
    [0x0202, 'not allowed'],
    [0x0203, 'no such target'],
    [0x020b, 'rejects the request'],
    [0x0300, 'an error of its own'],
    [0x0302, 'out of resources'],
  ])('status %i is explained though the target hangs up at once', async (status, words) => {
    const { peer, outcome } = await beginLogin();
    await peer.loginStep([], { status });
    peer.socket.end();
    expect(await outcome).toMatchObject({ code: 'login-refused', message: expect.stringContaining(words) });
  });

  test('a hang-up is a lost connection', async () => {
    const { peer, outcome } = await beginLogin();
    await peer.next();
    peer.socket.end();
    expect(await outcome).toMatchObject({ code: 'connection-lost' });
  });

  test('silence ends at the deadline, and closes the socket', async () => {
    const deadline = ample();
    const { peer, outcome } = await beginLogin({}, deadline);
    await peer.next();
    deadline.shorten(0);
    expect(await outcome).toMatchObject({ code: 'timeout', sent: false });
    expect(await peer.rest()).toEqual([]);
  });

  test('a port that has closed is named', async () => {
    const target = await scriptedTarget();
    target.stopListening();
    expect(await failure(logIn(optionsFor(target), ample()))).toMatchObject({
      code: 'connection-failed',
      message: `Cannot connect to ${target.address}: nothing listens there (ECONNREFUSED).`,
    });
  });
});

describe('redirects', () => {
  test.each([0x0101, 0x0102])('status %i leads to a fresh login at the new portal', async (status) => {
    const { peer, outcome } = await beginLogin();
    const other = await scriptedTarget();
    const before = await peer.loginStep([`TargetAddress=${other.address},7`], { status });
    const [after] = await (await other.accept()).logIn();
    expect([after.header, after.data]).toEqual([before.header, before.data]);
    expect((await outcome).usable).toBe(true);
    expect(await peer.rest()).toEqual([]);
  });

  test('can come after the security stage, and name an IPv6 address', async () => {
    const deadline = ample();
    const { target, peer, outcome, trace } = await beginLogin({}, deadline);
    const mapped = `[::ffff:127.0.0.1]:${target.portal.port}`;
    await peer.loginStep(['AuthMethod=None']);
    await peer.loginStep([`TargetAddress=${mapped},1`], { status: 0x0101 });
    // The machine need not have IPv6, so the attempt is all that counts.
    await peer.rest();
    deadline.shorten(0);
    await outcome;
    expect(trace).toContain(`connecting to ${mapped} as ${HOST},i,0x807301020304`);
  });

  test.each([[[]], [['TargetAddress=']], [['TargetAddress=127.0.0.1:70000,1']]])('%j leads nowhere', async (pairs) => {
    const { peer, outcome } = await beginLogin();
    await peer.loginStep(pairs, { status: 0x0101 });
    expect(await outcome).toMatchObject(malformed('no valid address'));
  });
});

describe('limits', () => {
  test.each([
    [LIMITS.redirects, { usable: true }],
    [LIMITS.redirects + 1, { code: 'login-refused', message: expect.stringContaining('limit of 8') }],
  ])('%i redirects', async (redirects, expected) => {
    const { target, peer: first, outcome } = await beginLogin();
    for (let count = 0; count < redirects; count++) {
      const peer = count === 0 ? first : await target.accept();
      await peer.loginStep([`TargetAddress=${target.address},1`], { status: 0x0101 });
    }
    void target.accept().then((peer) => peer.logIn());
    expect(await outcome).toMatchObject(expected);
  });

  test.each([
    [LIMITS.loginRounds, { usable: true }],
    [LIMITS.loginRounds + 1, malformed('limit of 32 rounds')],
  ])('%i rounds', async (rounds, expected) => {
    const { peer, outcome } = await beginLogin();
    for (let count = 2; count < rounds; count++) await peer.loginStep([], { stay: true });
    await peer.logIn();
    expect(await outcome).toMatchObject(expected);
  });

  test.each([
    [LIMITS.loginTextBytes, 1, { usable: true }],
    [LIMITS.loginTextBytes, 8, { usable: true }],
    [LIMITS.loginTextBytes + 8, 1, malformed('limit of 65536 bytes')],
    [LIMITS.loginTextBytes + 8, 8, malformed('limit of 65536 bytes')],
  ])('%i bytes of text in %i pieces', async (bytes, pieces, expected) => {
    const { peer, outcome } = await beginLogin();
    const data = Buffer.alloc(bytes / pieces);
    for (let count = 1; count < pieces; count++) await peer.loginStep([], { flags: 0x40, data });
    await peer.loginStep([], { data });
    await peer.loginStep();
    expect(await outcome).toMatchObject(expected);
  });
});

import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { beginLogin, hex } from './initiator.ts';

const ONE_WAY = { initiator: { user: 'alice', secret: 'initiator-secret' }, target: null };
const MUTUAL = { ...ONE_WAY, target: { user: 'array', secret: 'the-other-secret' } };
const CHALLENGE = '0x000102030405060708090a0b0c0d0e0f';

/** The hash of the byte 42, the initiator's secret and the challenge, as Python's hashlib gives it. */
const ALGORITHMS = [
  ['md5', 5, '0x146466a8b34b56526e0619fa9872f517'],
  ['sha1', 6, '0x8656fe2c8d6474d022f9a59d40527d180e1e9776'],
  ['sha256', 7, '0xc44227375bb64ad56d55fa56b9b06a4a43eff4f90ddc9a38d36491a68a948df6'],
];

/** Plays the target up to its challenge. */
async function challenged(credentials, changes = {}) {
  const login = await beginLogin({ credentials });
  const keys = { CHAP_A: 5, CHAP_I: 42, CHAP_C: CHALLENGE, ...changes };
  const greeting = await login.peer.loginStep(['AuthMethod=CHAP'], { stay: true });
  const offer = await login.peer.loginStep(Object.entries(keys).map((pair) => pair.join('=')));
  return { ...login, greeting, offer };
}

function proof(algorithm, { CHAP_I, CHAP_C }, secret) {
  const input = Buffer.concat([Buffer.of(Number(CHAP_I)), Buffer.from(secret), hex(CHAP_C.slice(2))]);
  return `0x${createHash(algorithm).update(input).digest('hex')}`;
}

/** Answers the initiator's own challenge with `pairsFor(its keys)`, and lets the login end. */
async function finishMutual(peer, pairsFor) {
  const request = await peer.next();
  peer.reply(request, { op: 0x23, flags: 0x81, data: Buffer.from(pairsFor(request.keys).join('\0') + '\0') });
  return { keys: request.keys, operational: await peer.loginStep() };
}

describe('one-way CHAP', () => {
  test.each(ALGORITHMS)('with %s', async (_, code, response) => {
    const { peer, outcome, greeting, offer } = await challenged(ONE_WAY, { CHAP_A: code });
    expect(greeting.keys.AuthMethod).toBe('CHAP,None');
    expect(offer).toMatchObject({ flags: 0, pairs: ['CHAP_A=7,6,5'] });
    expect(await peer.loginStep()).toMatchObject({ flags: 0x81, pairs: ['CHAP_N=alice', `CHAP_R=${response}`] });
    await peer.loginStep();
    expect((await outcome).usable).toBe(true);
  });

  test.each([
    { CHAP_C: '0bAAECAwQFBgcICQoLDA0ODw==' },
    { CHAP_C: '0X00102030405060708090A0B0C0D0E0F' },
    { CHAP_I: '0x2a' },
  ])('reads %j as the same challenge', async (keys) => {
    const { peer } = await challenged(ONE_WAY, keys);
    expect((await peer.next()).keys.CHAP_R).toBe(ALGORITHMS[0][2]);
  });

  test.each([
    ['an algorithm that was not offered', { CHAP_A: 8 }, 'login-refused'],
    ['a refusal of every algorithm', { CHAP_A: 'Reject' }, 'login-refused'],
    ['an identifier of two bytes', { CHAP_I: 256 }, 'malformed-reply'],
    ['an empty challenge', { CHAP_C: '0x' }, 'malformed-reply'],
    ['a challenge of 1025 bytes', { CHAP_C: `0x${'ab'.repeat(1025)}` }, 'malformed-reply'],
  ])('gives no response to %s', async (_, keys, code) => {
    const { peer, outcome } = await challenged(ONE_WAY, keys);
    expect(await outcome).toMatchObject({ code });
    expect(await peer.rest()).toEqual([]);
  });

  test('is left out where the target wants none', async () => {
    const { peer, outcome } = await beginLogin({ credentials: ONE_WAY });
    await peer.logIn();
    expect((await outcome).usable).toBe(true);
  });

  test.each(['CHAP', 'Reject'])('AuthMethod=%s without a secret says how to give one', async (method) => {
    const { peer, outcome } = await beginLogin();
    await peer.loginStep([`AuthMethod=${method}`], { stay: true });
    expect(await outcome).toMatchObject({ code: 'login-refused', hint: expect.stringContaining('--chap-secret-file') });
  });

  test('a refusal shows neither the secret nor the response, in the error or the trace', async () => {
    const { peer, outcome, trace } = await challenged(ONE_WAY);
    await peer.loginStep([], { status: 0x0201 });
    const shown = inspect([await outcome, trace], { depth: null });
    expect(shown).toMatch(/authentication failed[^]*CHAP_R=\(hidden\)/);
    expect(shown).not.toContain('initiator-secret');
    expect(shown).not.toContain(ALGORITHMS[0][2].slice(2));
  });
});

describe('a target that mistakes SHA-256 for SHA-1, as tgt does,', () => {
  async function secondAttempt(algorithm) {
    const { target, peer: first, outcome } = await challenged(ONE_WAY, { CHAP_A: 7 });
    await first.loginStep([], { status: 0x0200 });
    const peer = await target.accept();
    await peer.loginStep(['AuthMethod=CHAP'], { stay: true });
    const offer = await peer.loginStep([`CHAP_A=${algorithm}`, 'CHAP_I=42', `CHAP_C=${CHALLENGE}`]);
    return { peer, outcome, offer };
  }

  test('gets a second login that does not offer it', async () => {
    const { peer, outcome, offer } = await secondAttempt(5);
    expect(offer.pairs).toEqual(['CHAP_A=6,5']);
    expect((await peer.loginStep()).keys.CHAP_R).toBe(ALGORITHMS[0][2]);
    await peer.loginStep();
    expect((await outcome).usable).toBe(true);
  });

  test('gets no third', async () => {
    const { peer, outcome } = await secondAttempt(7);
    await peer.loginStep([], { status: 0x0200 });
    expect(await outcome).toMatchObject({ code: 'login-refused' });
  });

  test.each([
    [7, 0x0201],
    [5, 0x0200],
  ])('is not suspected after CHAP_A=%i and status %i', async (algorithm, status) => {
    const { target, peer, outcome } = await challenged(ONE_WAY, { CHAP_A: algorithm });
    await peer.loginStep([], { status });
    expect(await outcome).toMatchObject({ code: 'login-refused' });
    expect(target.peers).toHaveLength(1);
  });
});

describe('mutual CHAP', () => {
  test.each(ALGORITHMS)('with %s', async (algorithm, code, response) => {
    const { peer, outcome, greeting, trace } = await challenged(MUTUAL, { CHAP_A: code });
    const right = (keys) => proof(algorithm, keys, MUTUAL.target.secret);
    const { keys } = await finishMutual(peer, (keys) => ['CHAP_N=array', `CHAP_R=${right(keys)}`]);
    expect(greeting.keys.AuthMethod).toBe('CHAP');
    expect(keys).toMatchObject({ CHAP_N: 'alice', CHAP_R: response, CHAP_I: '43' });
    expect(keys.CHAP_C).toHaveLength(response.length);
    expect((await outcome).usable).toBe(true);
    expect(trace.join()).not.toMatch(new RegExp(`-secret|${response}|${right(keys)}`));
  });

  test('never uses a challenge twice', async () => {
    const ownChallenge = async () => (await (await challenged(MUTUAL)).peer.next()).keys.CHAP_C;
    expect(new Set([CHALLENGE, await ownChallenge(), await ownChallenge()]).size).toBe(3);
  });

  test.each([
    ['a wrong secret', (keys) => ['CHAP_N=array', `CHAP_R=${proof('md5', keys, 'a guess')}`]],
    ['a wrong name', (keys) => ['CHAP_N=other', `CHAP_R=${proof('md5', keys, MUTUAL.target.secret)}`]],
    ['our own response', (keys) => ['CHAP_N=array', `CHAP_R=${keys.CHAP_R}`]],
    ['a short response', () => ['CHAP_N=array', 'CHAP_R=0x00']],
    ['no response', () => []],
  ])('hangs up on %s', async (_, pairsFor) => {
    const { peer, outcome } = await challenged(MUTUAL);
    expect((await finishMutual(peer, pairsFor)).operational).toBeNull();
    expect(await outcome).toMatchObject({ code: 'login-refused', message: expect.stringContaining('did not prove') });
    expect(inspect(await outcome)).not.toMatch(/initiator-secret|the-other-secret/);
  });

  test.each([[['AuthMethod=None']], [['AuthMethod=CHAP']], [[]]])(
    'cannot be skipped by %j and a transit',
    async (pairs) => {
      const { peer, outcome } = await beginLogin({ credentials: MUTUAL });
      await peer.loginStep(pairs);
      expect(await outcome).toMatchObject({ code: 'login-refused', message: expect.stringContaining('mutual CHAP') });
    },
  );
});

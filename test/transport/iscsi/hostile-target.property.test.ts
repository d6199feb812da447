/** Whatever a target sends before it hangs up, the initiator ends with a value or an error of its own. */
import { inspect } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ScsiprError } from '../../../src/errors.ts';
import { Link } from '../../../src/transport/iscsi/link.ts';
import { logIn } from '../../../src/transport/iscsi/login.ts';
import { RUNS } from '../../support/property.ts';
import { NO_TAG, scriptedTarget, text, wire } from '../../support/scripted-target.ts';
import { ample, optionsFor, read, READY, SENSE_SEGMENT, write } from './initiator.ts';

const bytes = (maxLength) => fc.uint8Array({ maxLength, size: 'max' }).map((array) => Buffer.from(array));
const mostly = (usual, rare) => fc.oneof({ arbitrary: usual, weight: 7 }, { arbitrary: rare, weight: 1 });
const word = (...usual) => mostly(fc.constantFrom(...usual), fc.nat(0xffffffff));
const byte = (...usual) => mostly(fc.constantFrom(...usual), fc.nat(255));

/** Random bytes alone would seldom get past the first header, so most of a stream is nearly right. */
const streamOf = (pdus) =>
  fc.tuple(pdus, bytes(60), mostly(fc.constant(Infinity), fc.nat(300))).map(([list, noise, cut]) => {
    return Buffer.concat([...list.map((pdu) => wire(pdu)), noise]).subarray(0, cut);
  });

// No key is TargetAddress, so that no redirect leads away from the test's own target.
const KEYS = ['AuthMethod', 'CHAP_A', 'CHAP_I', 'CHAP_C', 'CHAP_R', 'HeaderDigest', 'MaxRecvDataSegmentLength', 'X-a'];
const VALUES = ['None', 'CHAP', 'CRC32C', 'Reject', '5', '512', '0x', '0x01', '0b=', '99999999999', ''];
const pair = fc.tuple(fc.constantFrom(...KEYS), fc.constantFrom(...VALUES)).map((parts) => parts.join('='));

const loginResponse = (flags, pairs) =>
  fc.record({
    op: byte(0x23),
    flags: byte(flags, flags, flags, 0x40),
    at: fc.record({ 24: word(0), 36: word(0) }),
    data: mostly(fc.constant(text(pairs)), fc.oneof(fc.array(pair, { maxLength: 4 }).map(text), bytes(30))),
  });

const logins = fc.oneof(
  fc.tuple(loginResponse(0x81, ['AuthMethod=None']), loginResponse(0x04, ['X-a=1']), loginResponse(0x87, [])),
  fc.tuple(
    loginResponse(0x00, ['AuthMethod=CHAP']),
    loginResponse(0x00, ['CHAP_A=5', 'CHAP_I=1', 'CHAP_C=0x01']),
    loginResponse(0x81, ['CHAP_N=array', 'CHAP_R=0x01']),
    loginResponse(0x87, []),
  ),
);

const answer = fc.record({
  op: byte(0x20, 0x21, 0x21, 0x25, 0x25, 0x31, 0x31, 0x32, 0x32, 0x3f),
  flags: byte(0x00, 0x80, 0x81, 0x82, 0x83),
  at: fc.record({
    2: fc.tuple(byte(0), byte(0, 2, 0x18)),
    8: word(0),
    16: word(1, 1, 1, 2),
    20: word(7, NO_TAG),
    24: word(102),
    28: word(2),
    32: word(1, 64),
    36: fc.tuple(byte(0, 0, 1, 4)),
    40: word(0, 0, 8),
    44: word(0, 8, 24),
  }),
  data: fc.oneof(fc.constant(Buffer.alloc(0)), fc.constant(SENSE_SEGMENT), bytes(30)),
});

function expectOwnError(error) {
  expect(error).toBeInstanceOf(ScsiprError);
  // "internal" wraps a stray exception, and "timeout" is a hang that the deadline cut short.
  expect(['malformed-reply', 'connection-lost', 'login-refused']).toContain(error.code);
}

const TIME_LIMIT = Math.max(60_000, 100 * RUNS.numRuns);

test('in answer to a login', { timeout: TIME_LIMIT }, async () => {
  const target = await scriptedTarget();
  const initiator = { user: 'alice', secret: 'HUSH-1' };
  const accounts = [null, { initiator, target: null }, { initiator, target: { user: 'array', secret: 'HUSH-2' } }];
  const property = fc.asyncProperty(streamOf(logins), fc.constantFrom(...accounts), async (stream, credentials) => {
    const shown = [];
    const login = logIn(optionsFor(target, { credentials, trace: (line) => shown.push(line) }), ample());
    const ending = login.then((session) => session.ended).catch((error) => error);
    (await target.accept()).socket.end(stream);
    expectOwnError(await ending);
    expect(inspect([shown, await ending])).not.toContain('HUSH');
  });
  await fc.assert(property, RUNS);
});

test('in answer to a command, which is sent once', { timeout: TIME_LIMIT }, async () => {
  const target = await scriptedTarget();
  const commands = fc.constantFrom(READY, read(24), write(24));
  const property = fc.asyncProperty(streamOf(fc.array(answer, { maxLength: 5 })), commands, async (stream, command) => {
    const link = new Link(optionsFor(target));
    const outcome = link
      .transport(0)
      .execute(command, ample())
      .catch((error) => error);
    const peer = await target.accept();
    await peer.logIn(['ImmediateData=No']);
    await peer.next();
    peer.socket.end(stream);
    const result = await outcome;
    if (result instanceof Error) expect(result.sent).toBe(true);
    else expect(result.data.length).toBeLessThanOrEqual(command.dataInLength ?? 0);
    expectOwnError(await link.ended);
    expect(await peer.rest()).not.toContain(0x01);
    expect(target.peers.at(-1)).toBe(peer);
  });
  await fc.assert(property, RUNS);
});

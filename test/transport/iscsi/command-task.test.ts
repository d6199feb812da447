import { describe, expect, test } from 'vitest';
import { ample, counting, failure, hex, loggedIn, read, READY, SENSE_SEGMENT, write } from './initiator.ts';

/** A command that has reached the target. `outcome` is its completion or its error. */
async function begin(command, options) {
  const { unit, peer } = await loggedIn(options);
  const outcome = unit.execute(command, ample()).catch((error) => error);
  return { peer, outcome, request: await peer.next() };
}

const dataIn = (offset, data, flags = 0, at = {}) => ({ op: 0x25, flags, data, at: { 40: offset, ...at } });
const r2t = (offset, length, transferTag = 7) => ({ op: 0x31, at: { 20: transferTag, 40: offset, 44: length } });
const malformed = (words) => ({ code: 'malformed-reply', sent: true, message: expect.stringContaining(words) });
const NO_IMMEDIATE = { pairs: ['ImmediateData=No', 'MaxRecvDataSegmentLength=512'] };

describe('the request', () => {
  test.each([
    ['no data', READY, '01810000 00000000', '00000000', '00000000000000000000'],
    ['a read', read(8192), '01c10000 00000000', '00002000', '5e000000000000200000'],
    ['a write', write(24), '01a10000 00000018', '00000018', '5f000000000000001800'],
  ])('of %s', async (_, command, start, length, cdb) => {
    const { request } = await begin(command, { lun: 3 });
    expect(request.header).toEqual(
      hex(`${start} 0003000000000000 00000001 ${length} 00000001 00000066 ${cdb} 000000000000`),
    );
    expect(request.data).toEqual(command.dataOut ?? hex(''));
  });

  test.each([
    [255, '00ff'],
    [256, '4100'],
    [16_383, '7fff'],
    [49_409, 'c101'],
  ])('addresses LUN %i as %s', async (lun, address) => {
    const { request } = await begin(READY, { lun });
    expect(request.header.subarray(8, 16)).toEqual(hex(address.padEnd(16, '0')));
  });
});

describe('status', () => {
  test('comes with its sense data, less the response data that follows', async () => {
    const { peer, request, outcome } = await begin(READY);
    peer.status(request, 2, { data: Buffer.concat([SENSE_SEGMENT, hex('ffff')]) });
    expect(await outcome).toEqual({ status: 2, data: hex(''), sense: SENSE_SEGMENT.subarray(2) });
  });

  test('is not read when the target reports its own failure', async () => {
    const { peer, request, outcome } = await begin(write(24));
    peer.status(request, 0, { at: { 2: [1] } });
    expect(await outcome).toMatchObject({ code: 'connection-lost', sent: true });
  });

  test('is not read from another type of PDU', async () => {
    const { peer, request, outcome } = await begin(write(24));
    peer.reply(request, { op: 0x22 });
    expect(await outcome).toMatchObject(malformed('type 22h'));
  });
});

describe('Data-In', () => {
  test('is joined across PDUs and sequences, with the status in the last', async () => {
    const { peer, request, outcome } = await begin(read(30));
    const data = counting(30);
    peer.reply(request, dataIn(0, data.subarray(0, 8)));
    peer.reply(request, dataIn(8, data.subarray(8, 13), 0x80));
    peer.reply(request, dataIn(13, hex('')));
    peer.reply(request, dataIn(13, data.subarray(13), 0x81));
    expect(await outcome).toEqual({ status: 0, data, sense: hex('') });
  });

  test.each([
    ['an underflow cuts padding off', 0x82, 8, 8],
    ['an underflow never lengthens it', 0x82, 1, 12],
    ['an underflow of more than all leaves nothing', 0x82, 99, 0],
    ['an overflow leaves it whole', 0x84, 8, 12],
    ['a residual without a flag is ignored', 0x80, 8, 12],
  ])('%s', async (_, flags, residual, length) => {
    const { peer, request, outcome } = await begin(read(16));
    peer.reply(request, dataIn(0, counting(12), 0x80));
    peer.status(request, 0, { flags, at: { 44: residual } });
    expect((await outcome).data).toEqual(counting(length));
  });

  test('can carry the residual itself', async () => {
    const { peer, request, outcome } = await begin(read(16));
    peer.reply(request, dataIn(0, counting(16), 0x83, { 44: 10 }));
    expect((await outcome).data).toEqual(counting(6));
  });

  test.each([
    ['a gap', 12, 4, 'gap'],
    ['an overlap', 4, 4, 'gap'],
    ['too much', 8, 9, 'more data'],
  ])('with %s is refused', async (_, offset, length, words) => {
    const { peer, request, outcome } = await begin(read(16));
    peer.reply(request, dataIn(0, counting(8)));
    peer.reply(request, dataIn(offset, counting(length), 0x81));
    expect(await outcome).toMatchObject(malformed(words));
  });
});

describe('Data-Out', () => {
  test("answers each R2T in segments of the target's size", async () => {
    const { peer, request, outcome } = await begin(write(1301), { ...NO_IMMEDIATE, lun: 300 });
    expect([request.data.length, request.word(20)]).toEqual([0, 1301]);
    peer.reply(request, r2t(0, 1100, 7));
    const pieces = [await peer.next(), await peer.next(), await peer.next()];
    peer.reply(request, r2t(1100, 201, 8));
    pieces.push(await peer.next());
    expect(pieces.map(({ flags, word }) => [flags, word(20), word(36), word(40)])).toEqual([
      [0, 7, 0, 0],
      [0, 7, 1, 512],
      [0x80, 7, 2, 1024],
      [0x80, 8, 0, 1100],
    ]);
    expect(pieces[3].header).toEqual(
      hex('05800000 000000c9 412c000000000000 00000001 00000008 00000000 00000066 00000000 00000000 0000044c 00000000'),
    );
    expect(Buffer.concat(pieces.map(({ data }) => data))).toEqual(counting(1301));
    peer.status(request);
    expect((await outcome).status).toBe(0);
  });

  test('follows on from the immediate data, and only when asked for', async () => {
    const { peer, request, outcome } = await begin(write(600), { pairs: ['FirstBurstLength=512'] });
    expect((await peer.sync()).op).toBe(0x00);
    peer.reply(request, r2t(512, 88));
    expect([request.data, (await peer.next()).data]).toEqual([counting(512), counting(600).subarray(512)]);
    peer.status(request);
    expect((await outcome).status).toBe(0);
  });

  test.each([
    ['nothing', 8, 0, 'does not have'],
    ['more than there is', 8, 17, 'does not have'],
    ['the same bytes again', 0, 8, 'twice or out of order'],
    ['bytes after a gap', 16, 8, 'twice or out of order'],
  ])('is not sent for a second R2T that asks for %s', async (_, offset, length, words) => {
    const { peer, request, outcome } = await begin(write(24), NO_IMMEDIATE);
    peer.reply(request, r2t(0, 8));
    await peer.next();
    peer.reply(request, r2t(offset, length));
    expect(await outcome).toMatchObject(malformed(words));
    expect(await peer.rest()).toEqual([]);
  });

  test.each([
    ['GOOD is not believed', 0, {}, malformed('never asked for all its data')],
    ['GOOD with an underflow stands', 0, { flags: 0x82, at: { 44: 24 } }, { status: 0 }],
    ['a conflict stands', 0x18, {}, { status: 0x18 }],
  ])('that was never asked for: %s', async (_, status, response, expected) => {
    const { peer, request, outcome } = await begin(write(24), NO_IMMEDIATE);
    peer.status(request, status, response);
    expect(await outcome).toMatchObject(expected);
  });
});

describe('digests', () => {
  const BOTH = ['HeaderDigest=CRC32C', 'DataDigest=CRC32C'];

  test.each([[BOTH], [[BOTH[0]]], [[BOTH[1]]]])('%j cover both directions', async (pairs) => {
    const { peer, request, outcome } = await begin(write(25), { pairs });
    expect(request.data).toEqual(counting(25));
    peer.status(request, 2, { data: SENSE_SEGMENT });
    expect((await outcome).sense).toEqual(SENSE_SEGMENT.subarray(2));
  });

  test.each([
    ['header', 3],
    ['data', 53],
  ])('a flipped bit in the %s fails the command', async (part, offset) => {
    const { unit, peer } = await loggedIn({ pairs: BOTH });
    const failed = failure(unit.execute(read(8), ample()));
    const bytes = peer.bytesOf(dataIn(0, counting(8), 0x81, { 16: (await peer.next()).tag }));
    bytes[offset] ^= 0x08;
    peer.socket.write(bytes);
    expect(await failed).toMatchObject(malformed(`${part} digest`));
  });
});

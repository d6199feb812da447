import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Framer } from '../../../src/transport/iscsi/framer.ts';
import { encodePdu } from '../../../src/transport/iscsi/pdu.ts';
import { RUNS } from '../../support/property.ts';
import { wire } from '../../support/scripted-target.ts';

const bytes = (maxLength, minLength = 0) =>
  fc.uint8Array({ minLength, maxLength, size: 'max' }).map((array) => Buffer.from(array));
const digests = fc.record({ header: fc.boolean(), data: fc.boolean() });
const pdu = fc.record({
  op: fc.nat(255),
  flags: fc.nat(255),
  at: fc.record({ 8: bytes(40, 40) }),
  ahs: fc.constantFrom(0, 0, 4, 12).map((length) => Buffer.alloc(length, 0xa5)),
  data: bytes(40),
});
const pdus = fc.array(pdu, { maxLength: 4 });

const streamOf = (list, used) => Buffer.concat(list.map((one) => wire(one, used)));
const byteByByte = (stream) => Array.from(stream, (byte) => Buffer.of(byte));
const shown = (header, data) => `${header.toString('hex', 0, 48)} ${data.toString('hex')}`;
const framesOf = (list) => list.map((one) => shown(wire(one), one.data));

/** What the framer makes of the chunks: its PDUs, and then the code of its error if it has one. */
function frame(chunks, used) {
  const framer = Object.assign(new Framer(), { digests: used });
  const seen = [];
  try {
    for (const chunk of chunks) {
      framer.push(chunk);
      for (let next; (next = framer.next());) seen.push(shown(next.header, next.data));
    }
  } catch (error) {
    seen.push(error.code);
  }
  return seen;
}

const holds = (...property) => fc.assert(fc.property(...property), RUNS);

test('PDUs come out as they went in: whole, byte by byte, or cut anywhere', () =>
  holds(pdus, digests, fc.nat(400), (list, used, cut) => {
    const stream = streamOf(list, used);
    for (const chunks of [[stream], byteByByte(stream), [stream.subarray(0, cut), stream.subarray(cut)]]) {
      expect(frame(chunks, used)).toEqual(framesOf(list));
    }
  }));

test('an unfinished PDU that trails them is held back', () =>
  holds(pdus, pdu, digests, fc.nat(), (list, last, used, cut) => {
    const tail = wire(last, used);
    const stream = Buffer.concat([streamOf(list, used), tail.subarray(0, cut % tail.length)]);
    expect(frame([stream], used)).toEqual(framesOf(list));
  }));

test('any bytes give PDUs and at most a protocol error, however they are cut', () =>
  holds(pdus, bytes(120), digests, (list, trailing, used) => {
    const stream = Buffer.concat([streamOf(list, used), trailing]);
    const seen = frame([stream], used);
    expect(seen.slice(0, list.length)).toEqual(framesOf(list));
    for (const item of seen) expect(item).toMatch(/^([0-9a-f]{96} [0-9a-f]*|malformed-reply)$/);
    expect(frame(byteByByte(stream), used)).toEqual(seen);
  }));

test('no flipped bit gets past both digests', () =>
  holds(pdu, fc.nat(), fc.nat(7), (one, place, bit) => {
    const both = { header: true, data: true };
    const stream = wire(one, both);
    stream[place % stream.length] ^= 1 << bit;
    expect([[], ['malformed-reply']]).toContainEqual(frame([stream], both));
  }));

test('a PDU is encoded with its padding and digests', () =>
  holds(pdu, digests, ({ op, flags, at, data }, used) => {
    const header = wire({ op, flags, at, data }).subarray(0, 48);
    expect(encodePdu({ header, data }, used).toString('hex')).toBe(wire({ op, flags, at, data }, used).toString('hex'));
  }));

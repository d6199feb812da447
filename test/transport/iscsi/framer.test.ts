import { expect, test } from 'vitest';
import { LIMITS } from '../../../src/limits.ts';
import { crc32c } from '../../../src/transport/iscsi/crc32c.ts';
import { Framer } from '../../../src/transport/iscsi/framer.ts';
import { digestOf, wire } from '../../support/scripted-target.ts';
import { counting, hex } from './initiator.ts';

test.each([
  ['zeros', Buffer.alloc(32), 'aa36918a'],
  ['ones', Buffer.alloc(32, 0xff), '43aba862'],
  ['a rising count', counting(32), '4e79dd46'],
  ['a falling count', counting(32).reverse(), '5cdb3f11'],
])('the digest of 32 bytes of %s is that of RFC 7143 A.4', (_, bytes, digest) => {
  expect(crc32c(bytes)).toBe(hex(digest).readUInt32LE());
  expect(digestOf(bytes)).toEqual(hex(digest));
});

test('a PDU at the size limit passes', () => {
  const framer = new Framer();
  framer.push(wire({ op: 0x25, data: Buffer.alloc(LIMITS.pduDataBytes) }));
  expect(framer.next().data.length).toBe(262_144);
});

test('one byte more is refused from the header alone', () => {
  const framer = new Framer();
  framer.push(wire({ op: 0x25, at: { 4: LIMITS.pduDataBytes + 1 } }));
  expect(() => framer.next()).toThrow('over the limit of 262144');
});

test('digests can start between two PDUs of one chunk', () => {
  const digests = { header: true, data: true };
  const framer = new Framer();
  framer.push(Buffer.concat([wire({ op: 0x23, data: hex('01') }), wire({ op: 0x20, data: hex('02') }, digests)]));
  expect(framer.next().data).toEqual(hex('01'));
  framer.digests = digests;
  expect(framer.next().data).toEqual(hex('02'));
  expect(framer.next()).toBeNull();
});

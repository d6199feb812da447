import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeCapabilities, encodeCapabilities } from '../../src/scsi/capabilities.ts';
import { decodeIdentification, decodeInquiry, decodeSerial } from '../../src/scsi/inquiry.ts';
import { decodeLun, decodeLunList, encodeLun } from '../../src/scsi/lun.ts';
import { decodeFullStatus, decodeKeys, decodeReservation } from '../../src/scsi/pr-in.ts';
import { decodeSense, describeSense, encodeSense } from '../../src/scsi/sense.ts';
import { RUNS } from '../support/property.ts';
import { anyBytes, anyKey, attempt, digits, hex, zeros } from './support.ts';

const check = (...parts) => fc.assert(fc.property(...parts), RUNS);

/** Any bytes, half of the time behind a header that gets them past the first checks. */
const behind = (header) =>
  fc.oneof(
    anyBytes(),
    fc.tuple(header, anyBytes()).map(([head, rest]) => Buffer.concat([hex(head), rest])),
  );

const prIn = behind(fc.nat(12).map((eights) => `00000001 ${digits(8 * eights, 4)}`));
const vpd = (code) => behind(fc.nat(130).map((length) => `00 ${code} ${digits(length, 2)}`));

test.each([
  ['READ KEYS', decodeKeys, prIn],
  ['READ RESERVATION', decodeReservation, prIn],
  ['READ FULL STATUS', decodeFullStatus, prIn],
  ['REPORT CAPABILITIES', decodeCapabilities, anyBytes(10)],
  ['sense', (bytes) => describeSense(decodeSense(bytes)), behind(fc.constantFrom('70', 'f1', '7205', '73'))],
  ['INQUIRY', decodeInquiry, anyBytes(40)],
  ['the serial page', decodeSerial, vpd('80')],
  ['the identification page', decodeIdentification, vpd('83')],
  ['a LUN', decodeLun, anyBytes(9)],
  ['REPORT LUNS', decodeLunList, anyBytes()],
])('any bytes as %s give a value or a reply error', (_, decode, input) => {
  check(input, (bytes) => {
    const { value, error } = attempt(() => decode(bytes));
    if (error) expect(['malformed-reply', 'incomplete-reply']).toContain(error.code);
    else expect(value).not.toBeUndefined();
  });
});

const descriptor = (key, idLength) => `${digits(key, 8)} ${zeros(12)} ${digits(idLength, 4)} ${'0f'.repeat(idLength)}`;

const LISTS = [
  ['READ KEYS', (key) => digits(key, 8), decodeKeys, ({ keys }) => keys],
  [
    'READ RESERVATION',
    (key) => `${digits(key, 8)} 00000000 00 05 0000`,
    decodeReservation,
    ({ reservations }) => reservations.map(({ key }) => key),
  ],
  ['READ FULL STATUS', descriptor, decodeFullStatus, ({ descriptors }) => descriptors.map(({ key }) => key)],
];

test.each(LISTS)('every key from any bytes as %s stands within the stated length', (_, __, decode, keysOf) => {
  check(prIn, (bytes) => {
    const { value } = attempt(() => decode(bytes));
    const keys = value ? keysOf(value).filter((key) => key !== undefined) : [];
    expect(keys.filter((key) => !bytes.subarray(8, value.length).includes(hex(digits(key, 8))))).toEqual([]);
  });
});

test.each(LISTS)('%s gives all its keys, or the first ones and word that it was cut', (_, entry, decode, keysOf) => {
  check(fc.array(fc.tuple(anyKey, fc.nat(40))), fc.nat(), anyBytes(30), (entries, cut, padding) => {
    const keys = entries.map(([key]) => key);
    const body = hex(entries.map(([key, idLength]) => entry(key, idLength)).join(''));
    const reply = Buffer.concat([hex(`00000009 ${digits(body.length, 4)}`), body]);
    const whole = decode(Buffer.concat([reply, padding]));
    expect([whole.complete, keysOf(whole)]).toEqual([true, keys]);

    const { value, error } = attempt(() => decode(reply.subarray(0, cut % reply.length)));
    if (error) expect(error.code).toBe('incomplete-reply');
    else expect([value.complete, keysOf(value)]).toEqual([false, keys.slice(0, keysOf(value).length)]);
  });
});

test('capabilities keep every defined bit', () => {
  check(fc.nat(255), fc.nat(255), fc.nat(0xffff), (features, validity, mask) => {
    const reply = (...fields) =>
      hex(`0008 ${digits(fields[0], 1)} ${digits(fields[1], 1)} ${digits(fields[2], 2)} 0000`);
    expect(encodeCapabilities(decodeCapabilities(reply(features, validity, mask)))).toEqual(
      reply(features & 0xbd, validity & 0xf1, validity & 0x80 ? mask & 0xea01 : 0),
    );
  });
});

test('sense round-trips', () => {
  check(fc.record({ key: fc.nat(15), additional: fc.nat(0xffff) }), (code) => {
    expect(decodeSense(encodeSense(code))).toMatchObject({ ...code });
  });
});

test('every LUN number leads back to the address that it came from', () => {
  check(fc.nat(0xffff), (address) => {
    const bytes = hex(digits(address, 2) + zeros(6));
    const lun = decodeLun(bytes);
    if (address > 0xff && address < 0x4000) expect(lun).toBeNull();
    else expect(encodeLun(lun)).toEqual(bytes);
  });
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { looksLike } from '../../src/scsi/key-pattern.ts';
import { formatKey, parseKey } from '../../src/scsi/key.ts';
import { formatTransportId, parseTransportId, portName } from '../../src/scsi/transport-id-text.ts';
import { decodeTransportId, decodeTransportIds, encodeTransportId } from '../../src/scsi/transport-id.ts';
import { RUNS } from '../support/property.ts';
import { anyBytes, anyKey, attempt, digits, failure, hex, huge, textFrom } from './support.ts';

const check = (...parts) => fc.assert(fc.property(...parts), RUNS);

test('keys round-trip in every spelling', () => {
  check(anyKey, (key) => {
    expect([formatKey(key), digits(key, 8), formatKey(key).toUpperCase()].map(parseKey)).toEqual([key, key, key]);
    expect(looksLike(key) ?? 'nothing').toMatch(/^[ -~]+$/);
  });
});

test('any text is a usage error, or the key that it spells', () => {
  check(textFrom('0x', '0', 'a', 'F', '1', 'ffffffff', 'g', '-', ' '), (text) => {
    const { value, error } = attempt(() => parseKey(text));
    if (error) expect(error.code).toBe('usage');
    else
      expect(digits(value, 8)).toBe(
        text
          .toLowerCase()
          .replace(/^(0x)?0*/, '')
          .padStart(16, '0'),
      );
  });
});

const address = (length) => anyBytes(length, length).map((bytes) => bytes.toString('hex'));
const anyId = fc.oneof(
  ...Object.entries({ fcp: 8, sbp: 8, srp: 16, sas: 8, sop: 2 }).map(([protocol, length]) =>
    address(length).map((address) => ({ protocol, address })),
  ),
  fc.tuple(fc.nat(0xffff), fc.nat(0xffff)).map(([address, targetPort]) => ({ protocol: 'spi', address, targetPort })),
  fc
    .tuple(fc.stringMatching(/^(iqn\.|eui\.|naa\.)?[a-zA-Z0-9é.:=-]{1,100}$/), fc.option(address(6)))
    .map(([name, isid]) => ({ protocol: 'iscsi', name, isid })),
);

test('TransportIDs round-trip as text, as bytes and in a list', () => {
  check(fc.array(anyId, { minLength: 1 }), (ids) => {
    expect(ids.map(formatTransportId).map(parseTransportId)).toEqual(ids);
    const encoded = ids.map(encodeTransportId);
    expect(encoded.filter(({ length }) => length < 24 || length % 4 !== 0)).toEqual([]);
    expect(decodeTransportIds(Buffer.concat(encoded))).toEqual(ids);
  });
});

const idBytes = (length) =>
  fc
    .tuple(
      fc.constantFrom('00', '01', '06', '0a', '05', '45', '0500001461', '4500ffff69716e2e', '69716e2e', ''),
      length,
    )
    .map(([head, rest]) => Buffer.concat([hex(head), rest]));

test('any bytes give a TransportID that is safe to print, and a list or a reply error', () => {
  check(idBytes(anyBytes(60)), (bytes) => {
    expect(formatTransportId(decodeTransportId(bytes))).not.toMatch(/[\p{Cc}\s]/u);
    expect([undefined, 'incomplete-reply']).toContain(failure(() => decodeTransportIds(bytes))?.code);
  });
});

test("whatever a device's TransportID is printed as can be pasted back", () => {
  check(idBytes(anyBytes(24, 24)), (bytes) => {
    const id = decodeTransportId(bytes.subarray(0, 24));
    expect(portName(parseTransportId(formatTransportId(id)))).toBe(portName(id));
  });
});

test('any text is a usage error, or a TransportID that survives printing', () => {
  const start = fc.constantFrom('', 'iqn.', 'iscsi,', 'sas,', 'sop,', 'spi,', '5,0,');
  check(start, textFrom('0', '6', 'a', '00000000', ',', ',', ' ', ':', ',i,0x', '00023d000001'), (head, rest) => {
    const { value, error } = attempt(() => parseTransportId(head + rest));
    if (error) expect(error.code).toBe('usage');
    else expect(encodeTransportId(parseTransportId(formatTransportId(value)))).toEqual(encodeTransportId(value));
  });
});

test.each([
  ['', 'f'],
  ['', ' '],
  ['', '0000000000,'],
  ['ascii:', 'a'],
  ['iqn.', 'a'],
  ['iqn.', ',i,0x'],
  ['iscsi,', 'é'],
  ['spi,', '1'],
  ['sas,', '0'],
])('4 MiB of %j then %j are refused', (head, piece) => {
  for (const text of [head + huge(piece), `${head}${huge(piece)}!`]) {
    expect(failure(() => parseKey(text)).code).toBe('usage');
    expect(failure(() => parseTransportId(text)).code).toBe('usage');
  }
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseHexDump } from '../../src/decode/hex-dump.ts';
import { decodeText, splitLines, withoutComment } from '../../src/input/text-file.ts';
import { anyBytes, attempt, digits, failure, hex, huge, textFrom } from '../scsi/support.ts';
import { dumpIn } from '../support/paste.ts';
import { RUNS } from '../support/property.ts';

const check = (...parts) => fc.assert(fc.property(...parts), RUNS);
const parse = dumpIn;

test('any bytes are text without NULs, or a usage error', () => {
  check(anyBytes(12), (bytes) => {
    const { value, error } = attempt(() => decodeText(bytes, 'list'));
    if (error) expect(error.code).toBe('usage');
    else expect(value).not.toContain('\0');
  });
});

test('lines survive every encoding and line end', () => {
  const encode = fc.constantFrom(
    (text) => Buffer.from(text),
    (text) => Buffer.from(text, 'utf16le'),
    (text) => Buffer.from(text, 'utf16le').swap16(),
  );
  const lines = fc.array(fc.stringMatching(/^[a-z/][a-zé日 #]{0,8}[0-9]$/));
  const end = fc.constantFrom('\n', '\r\n', '\r', ' \n\n\t', '\n# note\n');
  check(lines, end, fc.constantFrom('', '\ufeff'), encode, (lines, end, mark, encode) => {
    const text = decodeText(encode(mark + lines.join(end)), 'list');
    expect(splitLines(text, 'list').map(({ text }) => text)).toEqual(lines);
  });
});

const groups = (row, size) => row.toString('hex').match(new RegExp(`.{1,${2 * size}}`, 'g'));
const halves = (row) => `${groups(row, 1).slice(0, 8).join(' ')}  ${groups(row, 1).slice(8).join(' ')}`.padEnd(48);
const characters = (row) => row.toString('latin1').replace(/[^ -~]/g, '.');

const STYLES = {
  '--hex': (row, at) => `${digits(at, 4)}  ${halves(row)}`,
  'hexdump -C': (row, at) => `${digits(at, 4)}  ${halves(row)}  |${characters(row)}|`,
  xxd: (row, at) => `${digits(at, 4)}: ${groups(row, 2).join(' ').padEnd(39)}  ${characters(row)}`,
  'xxd -g1': (row, at) => `${digits(at, 4)}: ${groups(row, 1).join(' ').padEnd(47)}  ${characters(row)}`,
  'od -tx1z': (row, at) => `${at.toString(8).padStart(7, '0')} ${groups(row, 1).join(' ')}  >${characters(row)}<`,
  'sg_persist -HH': (row, at) => ` ${digits(at, 1)}     ${halves(row)}`,
  'sg_persist -HHH': halves,
  sg_raw: (row, at) => ` ${digits(at, 1)}     ${halves(row)}    ${characters(row)}`,
};

function dump(bytes, style) {
  const rows = [];
  for (let at = 0; at < bytes.length; at += 16) rows.push(style(bytes.subarray(at, at + 16), at));
  return rows.join('\n');
}

/** Bytes whose characters look like hex, gaps, bars and comments. */
const tricky = fc
  .string({ unit: fc.constantFrom(...'00a1F  |><#*:\0'), minLength: 1, maxLength: 50, size: 'max' })
  .map((text) => Buffer.from(text));
const payload = fc.oneof(anyBytes(70, 1), tricky);

test.each(Object.keys(STYLES))('any bytes come back from %s', (name) => {
  check(payload, (bytes) => {
    expect(parse(dump(bytes, STYLES[name]))).toEqual(bytes);
  });
});

test.each(Object.keys(STYLES))('a list of keys comes back from %s with its gaps collapsed', (name) => {
  check(payload, (bytes) => {
    const reply = Buffer.concat([bytes], 24 + 8 * (bytes.length >> 3));
    expect(parse(dump(reply, STYLES[name]).replace(/ +/g, ' '))).toEqual(reply);
  });
});

test('sg_persist -H gets its header back, and is refused with any row missing', () => {
  check(fc.nat(0xffffffff), payload, fc.nat(), (generation, body, lost) => {
    const heading = `  PR generation=0x${generation.toString(16)}, Additional length=${body.length}`;
    const rows = dump(body, STYLES['sg_persist -HH']).split('\n');
    const header = hex(digits(generation, 4) + digits(body.length, 4));
    expect(parse([heading, ...rows].join('\n'))).toEqual(Buffer.concat([header, body]));
    expect(failure(() => parse([heading, ...rows.toSpliced(lost % rows.length, 1)].join('\n'))).code).toBe('usage');
  });
});

test('any text is bytes or a usage error', () => {
  const start = fc.constantFrom('', '00000000: ', '0000000 00\n', ' 00     ', 'PR generation=0x1, Additional length=');
  const rest = textFrom('0', '00', '10', '0000004', 'a1', '0x', ' ', ' ', '  ', '\n', '\n*\n', ':', '|', '#', '.');
  check(start, rest, (start, rest) => {
    const { value, error } = attempt(() => parse(start + rest));
    if (error) expect(error.code).toBe('usage');
    else expect(value).toBeInstanceOf(Buffer);
  });
});

test.each(['\r', ' '])('4 MiB of %j hold no line and no comment', (piece) => {
  expect(splitLines(huge(piece), 'list')).toEqual([]);
  expect(withoutComment(`${huge(piece)}a`)).toHaveLength(2 ** 22 + 1);
});

test.each([
  ['', '0'],
  ['00', ' '],
  ['00', ' >'.padEnd(32, '.')],
  ['00 ', '0'],
  ['```', 'a'],
  ['00000000: 00', ' '],
  ['00000000: ', `${'20'.repeat(32)} `],
  ['00000000: ', `${'41'.repeat(32)} `],
  ['PR generation=0x1,', ' '],
])('4 MiB of %j then %j are refused', (head, piece) => {
  expect(failure(() => parseHexDump(splitLines(`${head}${huge(piece)}!`, 'dump'))).code).toBe('usage');
});

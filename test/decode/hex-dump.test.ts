import { describe, expect, test } from 'vitest';
import { parseHexDump } from '../../src/decode/hex-dump.ts';
import { splitLines } from '../../src/input/text-file.ts';
import { failure, hex } from '../scsi/support.ts';
import { dumpIn } from '../support/paste.ts';

const parse = (...rows) => dumpIn(rows.join('\n'));
const collapsed = (rows) => rows.map((row) => row.replace(/ +/g, ' '));

/** READ KEYS. The characters of its second key pass for hex. */
const REPLY = hex('00000002 00000010 00000000000000a1 4142434431323334');
const FIRST = '00 00 00 02 00 00 00 10 00 00 00 00 00 00 00 a1';
const SPLIT = '00 00 00 02 00 00 00 10  00 00 00 00 00 00 00 a1';
const SECOND = '41 42 43 44 31 32 33 34';
const INQUIRY = ['  LIO-ORG   FILEIO            4.0 ', '  Peripheral device type: disk'];
const HEADING = '  PR generation=0x2, Additional length=16';
const BODY = ` 00     00 00 00 00 00 00 00 a1  ${SECOND}`;

describe.each([
  ['--hex', [`00000000  ${SPLIT}`, `00000010  ${SECOND}`]],
  ['--verbose', [`  data in: ${FIRST} ${SECOND}`]],
  ['sg_persist -H', [...INQUIRY, HEADING, BODY]],
  ['sg_persist -n -H', [HEADING, BODY]],
  ['sg_persist -HH', [...INQUIRY, ` 00     ${SPLIT}`, ` 10     ${SECOND}`]],
  ['sg_persist -HHH', [...INQUIRY, SPLIT, SECOND]],
  [
    'sg_raw',
    [
      ...['SCSI Status: Good ', '', 'Received 24 bytes of data:'],
      ...[` 00     ${SPLIT}    ................`, ` 10     ${SECOND}                             ABCD1234`],
    ],
  ],
  [
    'xxd',
    [
      '00000000: 0000 0002 0000 0010 0000 0000 0000 00a1  ................',
      '00000010: 4142 4344 3132 3334                      ABCD1234',
    ],
  ],
  ['xxd -g1 -c32', [`00000000: ${FIRST} ${SECOND}                          ................ABCD1234`]],
  ['xxd -p', ['000000020000001000000000000000a14142434431323334']],
  ['hexdump -C', [`00000000  ${SPLIT}  |................|`, `00000010  ${SECOND}      |ABCD1234|`, '00000018']],
  ['od -Ax -tx1z', [`000000 ${FIRST}  >................<`, `000010 ${SECOND}      >ABCD1234<`, '000018']],
  ['od -tx1', [`0000000 ${FIRST}`, `0000020 ${SECOND}`, '0000030']],
  ['od -Ad -tx1', [`0000000 ${FIRST}`, `0000016 ${SECOND}`, '0000024']],
  ['od -An -tx1z', [` ${FIRST}  >................<`, ` ${SECOND}      >ABCD1234<`]],
  ['fields with comments', ['00000002 00000010 # header', '00000000000000a1', '0x4142434431323334']],
  ['a C array', ['0x0, 0x0, 0x0, 0x2, 0,0,0,10, 0,0,0,0,0,0,0,A1,', '41:42:43:44:31:32:33:34']],
  ['evenly spaced columns', [FIRST, SECOND].map((row) => row.replaceAll(' ', '   '))],
  ['an edited column', [`00000000: ${FIRST}  …………….`, `00000010: ${SECOND}  REDACTED # by the customer`]],
  ['a fenced block with its prompt', ['```console', '$ sg_persist -H -k /dev/sdb', ...INQUIRY, HEADING, BODY, '```']],
])('%s', (_, rows) => {
  test('as printed', () => expect(parse(...rows)).toEqual(REPLY));
  if (!rows[0].includes('…')) test('with its gaps collapsed', () => expect(parse(...collapsed(rows))).toEqual(REPLY));
});

test.each([
  ['no keys', ['PR generation=0xfffffffe, Additional length=0', 'Additional length=0'], 'fffffffe 00000000'],
  [
    'a list that sg_persist cut',
    ['PR generation=0x2, Additional length too large=24, truncate', ' 00     00 00 00 00 00 00 00 a1'],
    '00000002 00000018 00000000000000a1',
  ],
  ['capabilities, which keep their header', [...INQUIRY, ' 00     00 08 1d 90 ea 01 00 00'], '00081d90ea010000'],
  ['characters with a bar and a #', ['00000000: 6162 207c 2023 6364  ab | #cd'], '6162207c20236364'],
  ['bytes that spell those after them', ['00000000  30 30 00'], '303000'],
  ['a generation of 0', ['00000000 00000008 00000000000000a1'], '00000000 00000008 00000000000000a1'],
  ['repeated rows', [`00000000  ${SPLIT}`, '*', '00000030  ff', '00000031'], `${FIRST.repeat(3)} ff`],
])('reads %s', (_, rows, bytes) => expect(parse(...rows)).toEqual(hex(bytes)));

test.each([
  ['nothing', ['# none'], /holds no bytes/],
  ['a command that printed no reply', INQUIRY, /holds no bytes/],
  ['a typing error', ['00 00', '00 0g'], /line 2: the word after 1 byte is not hexadecimal/],
  ['a typing error after the middle gap', ['00000000  00 00 00 00 00 00 00 00  0g 00'], /the word after 8 bytes/],
  ['half a byte', ['000'], /odd number/],
  ['a dump without its first row', [`00000010  ${SECOND}`], /offset is 00000010/],
  ['an sg3_utils dump without its first row', [` 10     ${SECOND}`], /offset is 10/],
  ['a missing row', [`00000000  ${SPLIT}`, `00000020  ${SECOND}`], /line 2: the offset/],
  ['a missing row among collapsed ones', [`00 ${FIRST}`, `20 ${SECOND}`], /line 2: the offset/],
  ['rows that a web page has flattened', [` 00     ${SPLIT}  10     ${SECOND}`], /several rows/],
  ['one collapsed row', [`00 ${FIRST}`], /offset or a byte/],
  ['hexdump', ['0000000 0000 0200 0000 0800 0000 0000 0000 a100', '0000010'], /reverse order/],
  ['od -Ax -tx2', ['000000 0000 0200 0000 0800 0000 0000 0000 a100', '000010'], /reverse order/],
  ['xxd -e', ['00000000: 02000000 08000000 00000000 a1000000  ................'], /reverse order/],
  ['xxd -e -g8', ['00000000: 0800000002000000 3433323144434241  ........ABCD1234'], /reverse order/],
  ['xxd -e -g2', ['00000000: 0000 0200 0000 0800 4241 4443 3231 3433  ........ABCD1234'], /reverse order/],
  ['"*" at the end', [`00000000  ${SPLIT}`, '*'], /how many/],
  ['"*" in an unknown radix', [`0000000 ${FIRST}`, '*', '0000040'], /how many/],
  ['"*" for gigabytes', [`00000000  ${SPLIT}`, '*', 'fffffff0'], /the offset/],
  ['a heading alone', [HEADING], /length is 16, but the rows after it hold 0 bytes/],
  ['a heading over rows without offsets', [HEADING, BODY.slice(8)], /hold 15 bytes/],
  ['a heading over a whole reply', [HEADING, ` 00     ${SPLIT}`, ` 10     ${SECOND}`], /hold 24 bytes/],
  ['two replies', [...INQUIRY, HEADING, BODY, ...INQUIRY, HEADING, BODY], /line 7/],
])('refuses %s', (_, rows, message) => {
  expect(failure(() => parse(...rows))).toMatchObject({ code: 'usage', message: expect.stringMatching(message) });
});

test('refuses a row without its offset', () => {
  const rows = splitLines(`00000000  ${SPLIT}\nand so on`, 'dump');
  expect(failure(() => parseHexDump(rows)).message).toMatch(/does not start with an offset/);
});

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { decodeText, readLines, readText, splitLines, withoutComment } from '../../src/input/text-file.ts';
import { failure, hex } from '../scsi/support.ts';

const folder = mkdtempSync(join(tmpdir(), 'scsipr-'));
afterAll(() => rmSync(folder, { recursive: true }));

function saved(content) {
  writeFileSync(join(folder, 'list'), content);
  return join(folder, 'list');
}

test.each([
  ['UTF-8', '61 c3a9'],
  ['UTF-8 with a BOM', 'efbbbf 61 c3a9'],
  ['UTF-16LE', '6100 e900'],
  ['UTF-16LE with a BOM', 'fffe 6100 e900'],
  ['UTF-16BE', '0061 00e9'],
  ['UTF-16BE with a BOM', 'feff 0061 00e9'],
  ['joined files, a zero-width space and Ctrl-Z', '61 efbbbf e2808b c3a9 1a'],
])('reads %s', (_, bytes) => expect(decodeText(hex(bytes), 'list')).toBe('aé'));

test.each([
  ['a raw reply', '00000002 00000000'],
  ['UTF-32', 'fffe0000 61000000'],
  ['UTF-16 with a byte missing', 'fffe 6100 62'],
])('refuses %s', (_, bytes) => {
  expect(failure(() => decodeText(hex(bytes), 'list')).message).toBe('list is not a text file.');
});

test.each(['\n', '\r\n', '\r', '\r\r\n'])('numbers lines that end in %j', (end) => {
  expect(splitLines(['# disks', ' a\t', '', '  # old', '\u00a0b'].join(end), 'list')).toEqual([
    { where: 'list, line 2', text: 'a' },
    { where: 'list, line 5', text: 'b' },
  ]);
});

test.each([
  ['a \t# one # two', 'a'],
  ['user%se#cret', 'user%se#cret'],
])('%j without its comment is %j', (text, rest) => expect(withoutComment(text)).toBe(rest));

test('an empty file has no lines', () => expect(readLines(saved(''))).toEqual([]));

test('reads 4 MiB and no more', () => {
  expect(readText(saved('a'.repeat(2 ** 22)))).toHaveLength(2 ** 22);
  expect(failure(() => readText(saved('a'.repeat(2 ** 22 + 1)))).message).toMatch(/limit of 4 MiB/);
});

test.each([
  ['missing', 'ENOENT'],
  ['.', 'EISDIR'],
])('says why %j cannot be read', (name, errno) => {
  expect(failure(() => readText(join(folder, name)))).toMatchObject({
    code: 'usage',
    message: expect.stringContaining(errno),
  });
});

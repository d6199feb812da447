import { expect, test } from 'vitest';
import { table } from '../../src/output/table.ts';

test('a table wraps to 100 columns, and drops an empty column', () => {
  const rows = (length) => Array(length).fill(['0xa1', '', 'x'.repeat(120), 'some words that need more than one line']);
  const [short, long] = [1, 50].map((length) => table(['KEY', 'EMPTY', 'NAME', 'NOTE'], rows(length)).split('\n'));
  expect(short).toEqual([
    `KEY   ${'NAME'.padEnd(76)}NOTE`,
    `0xa1  ${'x'.repeat(74)}  some words that`,
    `      ${'x'.repeat(46).padEnd(76)}need more than one`,
    `${' '.repeat(82)}line`,
  ]);
  expect([long.slice(0, 4), long.length]).toEqual([short, 151]);
});

test('a table that cli-table3 draws looks like one that is padded without it', () => {
  const rows = [['0xb1', '', 'x'.repeat(120), 'some words'], ...Array(32).fill(['0xa1', '', 'y', ''])];
  const [drawn, padded] = [32, 33].map((length) => table(['KEY', 'EMPTY', 'NAME', 'NOTE'], rows.slice(0, length)));
  expect(padded).toBe(`${drawn}\n0xa1  y`);
});

test('a TransportID that does not fit is broken before its ISID', () => {
  const name = `iqn.2026-01.org.example:${'n'.repeat(60)},i,`;
  expect(table(['KEY', 'INITIATOR'], [['0xa1', `${name}0x00023d000001`]]).split('\n')).toEqual([
    'KEY   INITIATOR',
    `0xa1  ${name}`,
    '      0x00023d000001',
  ]);
});

test('a table without rows is empty', () => {
  expect(table(['KEY', 'NAME'], [])).toBe('');
});

test('wide characters are kept whole, and the next column still lines up', () => {
  const rows = [
    ['iqn.a:東京', '1'],
    ['iqn.a:rome', '2'],
  ];
  expect(table(['NAME', 'PORT'], rows).split('\n')).toEqual(['NAME        PORT', 'iqn.a:東京  1', 'iqn.a:rome  2']);
  expect(table(['NAME', 'PORT'], Array(16).fill(rows).flat())).toContain('iqn.a:東京  1\niqn.a:rome  2');
});

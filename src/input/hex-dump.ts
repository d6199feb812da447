import { usageError, type ScsiprError } from '../errors.ts';
import { quoted } from '../text.ts';
import { withoutComment, type Line } from './text-file.ts';

const HINT =
  'Give bytes in hex: plain ("00 00 00 02" or "00000002"), or as xxd, hexdump -C or od -Ax -tx1 print them, from offset 0.';

const refuse = (line: Line, problem: string): ScsiprError => usageError(`${line.where}: ${problem}.`, HINT);

function bytesOf(line: Line, text: string): Buffer {
  const words = text.split(/[\s,:]+/).filter(Boolean);
  return Buffer.concat(
    words.map((word) => {
      const digits = word.replace(/^0x/i, '');
      if (!/^[0-9a-f]+$/i.test(digits)) throw refuse(line, `${quoted(word)} is not hexadecimal`);
      if (digits.length > 1 && digits.length % 2 === 1)
        throw refuse(line, `${quoted(word)} has an odd number of digits`);
      return Buffer.from(digits.padStart(2, '0'), 'hex');
    }),
  );
}

/**
 * Whether lines start with an offset. Bytes often start with zeros too, so the first column must
 * stand out: by a colon, by a wide gap, or by being longer than the single bytes after it.
 */
function hasOffsets(first: string): boolean {
  return /^(0x)?0+(:\s|\s{3,}[0-9a-f]{2}(\s|$))|^(0x)?0{3,}\s+[0-9a-f]{2}(\s|$)/i.test(first);
}

/** Drops the column of characters that dump tools print on the right. */
function withoutCharacters(text: string): string {
  const bar = text.search(/\s[|>]/);
  if (bar >= 0) return text.slice(0, bar);
  // xxd parts its groups by one space and its characters by two; byte dumps use two in mid-row.
  const gap = /^[0-9a-f]{4}\b/i.test(text) ? /\s{2,}/ : /\s{3,}|(?<=(?:[0-9a-f]{2}\s{1,2}){15}[0-9a-f]{2})\s/i;
  return text.split(gap)[0] ?? '';
}

function readWithOffsets(lines: readonly Line[]): Buffer {
  const rows: Buffer[] = [];
  let total = 0;
  for (const line of lines) {
    if (line.text === '*') throw refuse(line, '"*" stands for rows that were left out; dump it again with -v');
    const match = /^(?:0x)?([0-9a-f]+):?(?:\s+(.*))?$/is.exec(line.text);
    if (!match) throw refuse(line, `${quoted(line.text)} does not start with an offset, as the first row does`);
    if (parseInt(match[1] ?? '', 16) !== total) {
      throw refuse(line, `the offset is 0x${match[1]}, but 0x${total.toString(16)} bytes come before it`);
    }
    const row = bytesOf(line, withoutComment(` ${withoutCharacters(match[2] ?? '')}`));
    rows.push(row);
    total += row.length;
  }
  return Buffer.concat(rows);
}

/** The bytes of a hex dump, with or without offsets and a column of characters. */
export function parseHexDump(lines: readonly Line[]): Buffer {
  const [first] = lines;
  if (!first) throw usageError('The input holds no bytes.', HINT);
  if (hasOffsets(first.text)) return readWithOffsets(lines);
  return Buffer.concat(lines.map((line) => bytesOf(line, withoutComment(line.text))));
}

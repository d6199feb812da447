/** Hex dumps as people paste them. A misread offset shifts every key after it, so what is in doubt is refused. */
import { usageError, type ScsiprError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { count } from '../text.ts';
import { withoutComment, type Line } from '../input/text-file.ts';

const HINT = 'Give hex from offset 0: plain ("00 02"), or as sg_persist -HH, xxd, hexdump -C or od -Ax -tx1 print it.';
const refuse = (line: Line, problem: string): ScsiprError => usageError(`${line.where}: ${problem}.`, HINT);

const ROW_BYTES = 16;
export const isHex = (word: string): boolean => /^(0x)?[0-9a-f]+$/i.test(word);

function bytesOf(line: Line, text: string): Buffer {
  let hex = '';
  for (const word of text.match(/[^\s,:]+/g) ?? []) {
    const digits = word.replace(/^0x/i, '').padStart(2, '0');
    const fault = isHex(word) ? digits.length % 2 === 1 && 'has an odd number of digits' : 'is not hexadecimal';
    // The word itself is not shown: a ticket can hold a secret.
    if (fault) throw refuse(line, `the word after ${count(hex.length / 2, 'byte')} ${fault}`);
    hex += digits;
  }
  return Buffer.from(hex, 'hex');
}

const squeezed = (text: string): string => text.replace(/\s+/g, ' ').trim();
const charactersOf = (bytes: Buffer): string => bytes.toString('latin1').replace(/[^ -~]/g, '.');

/** Where a column starts that spells the bytes before it. That holds even after a web page has collapsed the gaps. */
function spelledColumn(text: string): number | null {
  let unread = text.replace(/\s+/g, '').length;
  let [spelled, visible] = ['', 0];
  for (const { 0: word, index } of text.matchAll(/\S+/g)) {
    if (!isHex(word)) return null;
    const characters = charactersOf(Buffer.from(word, 'hex'));
    spelled += characters;
    visible += characters.replaceAll(' ', '').length;
    unread -= word.length;
    if (unread > visible) continue;
    const rest = text.slice(index + word.length);
    // "30 30 00" is three bytes, though the first two spell the third.
    const moreBytes = /^(\s[0-9a-f]{2})+$/i.test(rest);
    return !moreBytes && squeezed(rest) === squeezed(spelled) ? index + word.length : null;
  }
  return null;
}

/** Where a column starts that stands out by a bar or a wide gap, whatever it says: people edit it. */
function markedColumn(text: string): number | null {
  const { 0: word = '', index = 0 } = /(?<!\S)(?!(?:0x)?[0-9a-f]+(?!\S))\S+/i.exec(text) ?? {};
  const afterGap = index > 2 && text.slice(index - 2, index).trim() === '';
  return index > 0 && (/^[|>]/.test(word) || (afterGap && word.length > 2)) ? index : null;
}

/** Drops the column of characters that dump tools print on the right, and a comment. */
const withoutCharacters = (text: string): string =>
  withoutComment(` ${text.slice(0, spelledColumn(text) ?? markedColumn(text) ?? text.length)}`);

/** Whether rows start with an offset. Bytes often start with zeros too, so the first column must stand out. */
function hasOffsets(first: Line, second: Line | undefined): boolean {
  const match = /^(?:0x)?([0-9a-f]{1,16})(:?)(\s+)([0-9a-f]+)(\s*)/i.exec(first.text);
  const [, offset = '', colon, gap = '', word = '', nextGap = ''] = match ?? [];
  if (!match || colon) return Boolean(colon);
  const isZero = /^0+$/.test(offset);
  const [wide, apart] = [offset.length > 2 && (isZero || offset.length <= 8), gap.length > 2 && gap !== nextGap];
  if (word.length === 2 && (wide || apart)) return true;
  if (!isZero || offset.length === 6 || offset.length === 7) return isZero;
  // With its gaps collapsed, an sg3_utils row differs from plain bytes only in having one number too many.
  const row = withoutCharacters(first.text.slice(first.text.search(/\s/)).trim());
  if (row.replace(/\s+/g, '').length !== 2 * ROW_BYTES) return false;
  if (second) return word.length === 2 || /^(0x)?0*10(\s|$)/i.test(second.text);
  if (word.length === 2) throw refuse(first, `the first of these ${ROW_BYTES + 1} numbers may be an offset or a byte`);
  return false;
}

/** The offset is null for "*", which stands for repeats of the row before it. */
type Row = readonly [line: Line, offset: string | null, bytes: Buffer];

/** Whether the column of characters spells each group from its last byte to its first. */
function spelledBackwards(line: Line, text: string): boolean {
  const groups = text.split(/\s+/, 2 * ROW_BYTES).map((word) => Buffer.from(word, 'hex'));
  const spells = (all: Buffer[]): boolean => squeezed(line.text).endsWith(squeezed(charactersOf(Buffer.concat(all))));
  return !spells(groups) && spells(groups.map((group) => group.reverse()));
}

function readRow(line: Line): Row {
  if (line.text === '*') return [line, null, Buffer.alloc(0)];
  const [head, offset = '', colon] = /^(?:0x)?([0-9a-f]{1,16})(:?)(?:\s+|$)/i.exec(line.text) ?? [];
  if (!head) throw refuse(line, 'this row does not start with an offset, as the first row does');
  const text = withoutCharacters(line.text.slice(head.length));
  const flattened = !colon && text.trim().split(/\s+/)[ROW_BYTES] === '10'.padStart(offset.length, '0');
  if (flattened) throw refuse(line, 'several rows may stand on this line, and their offsets would pass for bytes');
  // hexdump and od print groups as numbers, and so does xxd -e, whose groups of four look like those of xxd -g4.
  const group = /^\s*([0-9a-f]*)/i.exec(text)?.[1]?.length ?? 0;
  if (colon ? group === 8 || spelledBackwards(line, text) : group > 2)
    throw refuse(line, 'the bytes within these groups may be in reverse order');
  return [line, offset, bytesOf(line, text)];
}

/** The rows' bytes, or the fault in their offsets if those are read in this radix. */
function joinRows(rows: readonly Row[], radix: number): Buffer | ScsiprError {
  const parts: Buffer[] = [];
  let total = 0;
  let repeat: Line | null = null;
  for (const [line, offset, bytes] of rows) {
    if (offset === null) {
      repeat = line;
      continue;
    }
    const at = [...offset].every((digit) => parseInt(digit, 16) < radix) ? parseInt(offset, radix) : NaN;
    const previous = parts.at(-1);
    if (repeat && previous && at > total && at <= LIMITS.replyBytes + 1 && (at - total) % previous.length === 0) {
      parts.push(Buffer.alloc(at - total, previous));
      total = at;
    }
    const said = parseInt(offset, 16) <= LIMITS.replyBytes ? offset : 'out of range';
    if (at !== total) return refuse(line, `the offset is ${said}, but it follows ${count(total, 'byte')}`);
    repeat = null;
    parts.push(bytes);
    total += bytes.length;
  }
  return repeat ? refuse(repeat, '"*" stands for repeated rows, but no offset says how many') : Buffer.concat(parts);
}

function readWithOffsets(lines: readonly Line[]): Buffer {
  const rows = lines.map(readRow);
  const inHex = joinRows(rows, 16);
  // Only od has offsets of seven digits, and it counts in octal unless told otherwise.
  const readings = rows[0]?.[1]?.length === 7 ? [inHex, joinRows(rows, 8), joinRows(rows, 10)] : [inHex];
  const [bytes, ...others] = readings.filter((reading) => Buffer.isBuffer(reading));
  if (!bytes) throw inHex as ScsiprError;
  if (others.every((other) => other.equals(bytes))) return bytes;
  throw usageError('The offsets do not say how many rows "*" stands for.', 'Dump it again with od -v.');
}

/** `sg_persist -H` prints the 8-byte header in words, and dumps only what follows it, from offset 0. */
function readAfterHeading(heading: Line, lines: readonly Line[]): Buffer {
  const match = /^PR generation=0x([0-9a-f]{1,8}),\s+Additional length( too large)?=(\d{1,9})\b/i.exec(heading.text);
  if (!match) throw refuse(heading, 'the generation or the length cannot be read');
  const [, generation = '', truncated, length] = match;
  const body = readWithOffsets(lines);
  if (truncated ? body.length > Number(length) : body.length !== Number(length))
    throw refuse(heading, `the length is ${length}, but the rows after it hold ${count(body.length, 'byte')}`);
  const header = [generation, Number(length).toString(16)].map((field) => Buffer.from(field.padStart(8, '0'), 'hex'));
  return Buffer.concat([...header, body]);
}

/** The bytes of a hex dump, with or without offsets and a column of characters. */
export function parseHexDump(lines: readonly Line[]): Buffer {
  const [first, second] = lines;
  if (!first) throw usageError('The input holds no bytes.', HINT);
  if (/^PR generation=/i.test(first.text)) return readAfterHeading(first, lines.slice(1));
  if (hasOffsets(first, second)) return readWithOffsets(lines);
  // The bar is that of od -An -tx1z.
  const plain = (text: string): string => withoutComment(text.replace(/\s>.{1,64}<$/s, ''));
  return Buffer.concat(lines.map((line) => bytesOf(line, plain(line.text))));
}

/** Keys without their heading would pass for a reply: the first as its generation and its length. */
export function replyBytes(lines: readonly [Line, ...Line[]]): Buffer {
  const key = lines.length === 1 ? /^(?:0x[0-9a-f]{3,16}|(?!00)[0-9a-f]{16})$/i : /^0x[0-9a-f]{3,16}$/i;
  if (!lines.every(({ text }) => key.test(text))) return parseHexDump(lines);
  const bytes = Buffer.from(lines.map(({ text }) => text.replace(/^0x/i, '')).join(''), 'hex');
  const split = lines.length > 1 && lines.every(({ text }) => text.length % 2 === 0);
  if (split && bytes.length >= 8 && bytes.readUInt32BE(4) === bytes.length - 8) return bytes;
  if (/^(?:7[23]0[0-9a-f]{5}0{8}|0008[0-9a-f]{8}0000)$/.test(bytes.toString('hex'))) return bytes;
  const problem = `this looks like ${count(lines.length, 'key')}, and not like a reply`;
  throw usageError(`${lines[0].where}: ${problem}.`, 'Paste the whole output, from the line with "PR generation".');
}

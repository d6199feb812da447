import { closeSync, openSync, readSync } from 'node:fs';
import { errnoOf, usageError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { isSurelyPath } from './safe-path.ts';

export interface Line {
  /** Such as "disks.txt, line 3". */
  readonly where: string;
  readonly text: string;
}

export const nameOf = (path: string): string =>
  path === '-' ? 'standard input' : isSurelyPath(path) ? path : 'the file that was named';

function readSome(descriptor: number, chunk: Buffer): number {
  for (;;) {
    try {
      return readSync(descriptor, chunk);
    } catch (error) {
      // A parent process can hand down a pipe in non-blocking mode.
      if (errnoOf(error) !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    }
  }
}

function readBytes(path: string, limit: number): Buffer {
  const chunks: Buffer[] = [];
  let total = 0;
  let descriptor = 0;
  try {
    if (path !== '-') descriptor = openSync(path, 'r');
    const chunk = Buffer.alloc(65_536);
    for (let length; total <= limit && (length = readSome(descriptor, chunk)) > 0; total += length) {
      chunks.push(Buffer.from(chunk.subarray(0, length)));
    }
  } catch (error) {
    throw usageError(`Cannot read ${nameOf(path)} (${errnoOf(error)}).`, 'Check the path and its permissions.');
  } finally {
    if (descriptor !== 0) closeSync(descriptor);
  }
  if (total > limit) {
    throw usageError(
      `${nameOf(path)} is larger than the limit of ${limit >> 20} MiB.`,
      'Check that it is the right file, or split it.',
    );
  }
  return Buffer.concat(chunks);
}

/** UTF-8 or UTF-16 of either byte order. Without a BOM, the zero byte of the first ASCII character tells. */
export function decodeText(bytes: Buffer, name: string): string {
  const [first, second] = bytes;
  const bigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  const littleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const wide = (bigEndian || littleEndian) && bytes.length % 2 === 0;
  const text = wide ? (bigEndian ? Buffer.from(bytes).swap16() : bytes).toString('utf16le') : bytes.toString('utf8');
  if (text.includes('\0')) throw usageError(`${name} is not a text file.`, 'Save it as UTF-8 or UTF-16 text.');
  // Joined files leave a BOM in the middle, and DOS tools end a file with Ctrl-Z.
  // eslint-disable-next-line no-control-regex
  return text.replace(/\uFEFF|\u200B|\x1a$/g, '');
}

/** Reads a file, or standard input for "-". */
export function readText(path: string, limit: number = LIMITS.fileBytes): string {
  return decodeText(readBytes(path, limit), nameOf(path));
}

/** The lines that say something, trimmed. Whole-line comments are dropped; see `withoutComment` for the rest. */
export function splitLines(text: string, name: string): Line[] {
  const lines: Line[] = [];
  // A file converted twice ends its lines in CR CR LF. An unbounded run of CRs here would take quadratic time.
  const ends = /\r{0,2}\n|\r/g;
  for (let [start, number] = [0, 1]; start < text.length; number++) {
    const end = ends.exec(text);
    const line = text.slice(start, end?.index).trim();
    start = end ? ends.lastIndex : text.length;
    if (line === '' || line.startsWith('#')) continue;
    if (lines.length === LIMITS.fileLines) {
      throw usageError(
        `${name} has more than the limit of ${LIMITS.fileLines} lines.`,
        'Check that it is the right file, or split it.',
      );
    }
    lines.push({ where: `${name}, line ${number}`, text: line });
  }
  return lines;
}

export const readLines = (path: string): Line[] => splitLines(readText(path), nameOf(path));

/** Cuts a trailing comment. A # inside a word, as in a CHAP secret, starts none. */
export const withoutComment = (text: string): string => text.replace(/\s#.*/s, '').trimEnd();

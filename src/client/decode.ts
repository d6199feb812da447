/** `decode`, which needs no device. */
import { decodePaste } from '../decode/paste.ts';
import { READING_KINDS, type ReadingKind } from '../decode/reply.ts';
import { usageError } from '../errors.ts';
import { decodeText } from '../input/text-file.ts';
import { LIMITS } from '../limits.ts';
import { deviceDocument, documentOf, type Document } from '../output/document.ts';
import * as is from './values.ts';

export { READING_KINDS };

function readingKind(value: unknown): ReadingKind {
  const kind = READING_KINDS.find((name) => name === value);
  if (kind) return kind;
  throw usageError(`The value is not one of: ${READING_KINDS.join(', ')}.`, 'Leave it out where the text shows it.');
}

/** `file` is the name that messages give the text. */
export function decodeFile(text: string, file: string, kind?: ReadingKind): Document {
  return documentOf(decodePaste(text, file, kind).map((part) => deviceDocument({ ...part, unitAttentions: [] })));
}

/** Takes the text as the command takes its standard input. */
export function decode(text: unknown, options: unknown): Document {
  const { kind } = is.parseOptions({ kind: is.optional(readingKind) }, options);
  if (typeof text !== 'string') throw usageError('The text is not a string.', "Give bytes as buffer.toString('hex').");
  if (Buffer.byteLength(text) > LIMITS.fileBytes)
    throw usageError(`The text is larger than the limit of ${LIMITS.fileBytes >> 20} MiB.`, 'Split it.');
  return decodeFile(decodeText(Buffer.from(text), 'The text'), '-', kind);
}

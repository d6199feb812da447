import { located, usageError } from '../errors.ts';
import { readLines } from '../input/text-file.ts';
import type { TransportId } from './transport-id.ts';
import { parseTransportId } from './transport-id-text.ts';

/** As in sg_persist, a # starts a comment even with no space before it. */
const withoutComment = (text: string): string => text.replace(/#.*/s, '').trimEnd();

/** A TID argument: one TransportID, or `file=PATH` or `-` for a list with one on each line. */
export function readTransportIds(argument: string): TransportId[] {
  const path = argument === '-' ? '-' : /^file=(.*)$/is.exec(argument)?.[1];
  if (path === undefined) return [parseTransportId(argument)];
  const ids = readLines(path).map(({ where, text }) => located(where, () => parseTransportId(withoutComment(text))));
  if (ids.length === 0) throw usageError(`${argument} holds no TransportID.`, 'Write one on each line.');
  return ids;
}

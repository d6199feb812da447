import { parseHexDump } from '../../src/decode/hex-dump.ts';
import { pasteLines } from '../../src/decode/paste-lines.ts';
import { recordsOf } from '../../src/decode/records.ts';
import { decodePaste } from '../../src/decode/paste.ts';
import { deviceDocument } from '../../src/output/document.ts';

/** The rows of hex in a text, read as one dump. */
export const dumpIn = (text) =>
  parseHexDump(recordsOf(pasteLines(text, 'dump')).flatMap(({ form, lines }) => (form === 'dump' ? lines : [])));

export const decoded = (text, kind?) => decodePaste([text].flat().join('\n'), 'ticket', kind).map(deviceDocument);

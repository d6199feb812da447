/** Sense as logs and tools give it: in words, as three numbers, or as bytes. */
import { additionalSenseName, decodeSense, startsAsSense, statedSenseLength, type Sense } from '../scsi/sense.ts';
import { ADDITIONAL_SENSE, SENSE_KEY_NAMES } from '../scsi/sense-codes.ts';
import { statusName } from '../scsi/status.ts';
import { hexByte } from '../text.ts';
import type { WarningCode } from '../warning-codes.ts';
import { SENSE } from './grammar.ts';
import { replyBytes } from './hex-dump.ts';
import { deviceIn } from './logged-conflicts.ts';
import type { PasteLine } from './paste-lines.ts';
import type { PasteRecord, Shape } from './records.ts';
import type { LoggedSense } from './result.ts';

const letters = (text: string): string => text.toLowerCase().replace(/[^a-z]/g, '');
const CODES = new Map(Object.entries(ADDITIONAL_SENSE).map(([code, name]) => [letters(name), Number(code)]));
const TRIPLES = new RegExp(SENSE.triple, 'gi');

const numbersOf = (match: RegExpMatchArray | null): number[] =>
  (match?.slice(1) ?? []).filter(Boolean).map((digits) => parseInt(digits, 16));

const BARE = { format: null, deferred: false, information: null, field: null } as const;
const fromTriple = ([key = 0, asc = 0, ascq = 0]: number[]): Sense => ({ ...BARE, key, additional: (asc << 8) | ascq });

/** A line that is a key, an ASC and an ASCQ. Unless `expected`, one that could be a date or any three bytes is not. */
function tripleAlone({ text }: PasteLine, expected: boolean): Sense | null {
  const match = text.length < 40 ? SENSE.alone.exec(text.replace(/\s+/g, ' ')) : null;
  const sense = match && fromTriple(numbersOf(match));
  const known = sense && sense.key !== 0 && additionalSenseName(sense.additional) !== null;
  return expected || known === true || /0x|[a-f].*\/|\/.*[a-f]/i.test(match?.[0] ?? '') ? sense : null;
}

function keyIn(text: string): number | undefined {
  const name = SENSE.namedKey.exec(text)?.[1];
  return name ? SENSE_KEY_NAMES.indexOf(name.toUpperCase().replace('_', ' ')) : numbersOf(SENSE.key.exec(text))[0];
}

/** Null for a name that is not in our table. */
function codeIn(text: string): number | null | undefined {
  const [[asc, ascq = 0], name] = [numbersOf(SENSE.code.exec(text)), SENSE.namedCode.exec(text)?.[1]];
  if (asc !== undefined) return (asc << 8) | ascq;
  return name === undefined ? undefined : (CODES.get(letters(name)) ?? null);
}

export function senseShape({ lines }: PasteRecord): Shape {
  const keys = keyIn(lines[0].text) === undefined || SENSE.triple.test(lines[0].text) ? 0 : 1;
  // A verbose tool gives one code twice, by name and by number.
  const codes = new Set(lines.map(({ text }) => codeIn(text)).filter((code) => code !== undefined));
  return [codes.size < keys ? 'short' : [...codes].filter((code) => code !== null).length > keys ? 'spare' : 'whole'];
}

function inWords(key: number, lines: readonly PasteLine[]): Sense {
  const text = lines.map((line) => line.text).join('\n');
  const fixed = /Fixed format|\[(?:current|deferred)\]/i.test(text) ? 'fixed' : null;
  const format = /\[descriptor\]|Descriptor format/i.test(text) ? 'descriptor' : fixed;
  const [additional = null] = lines.flatMap((line) => codeIn(line.text) ?? []);
  const [, place, byte, bit] = SENSE.field.exec(text) ?? [];
  const at = { byte: Number(byte), bit: bit ? Number(bit) : null };
  const field = place ? ({ in: place === 'Data' ? 'parameter-list' : 'cdb', ...at } as const) : null;
  return { ...BARE, format, deferred: /[[<]deferred/i.test(text), key, additional, field };
}

/** Blocks stand back to back, or each in a buffer that is padded with zeros. */
function afterBlock(bytes: Buffer): Buffer {
  const rest = bytes.subarray(statedSenseLength(bytes));
  return rest.subarray(rest.some(Boolean) ? rest.findIndex(Boolean) : rest.length);
}

export class SenseLog {
  readonly senses: LoggedSense[] = [];
  readonly blocks: Buffer[] = [];
  /** Each speaker's latest entry in words, whose bytes may follow, and the runs whose latest block was cut. */
  private readonly open = new Map<string, number>();
  private readonly cut = new Set<string>();

  constructor(private readonly warn: (line: PasteLine, problem: string, code?: WarningCode) => void) {}

  /** Whether each line of the record was a triple. */
  addTriples(record: PasteRecord, expected: boolean): boolean {
    const triples = record.lines.flatMap((line) => tripleAlone(line, expected) ?? []);
    if (triples.length === record.lines.length) for (const sense of triples) this.add(record, sense);
    return triples.length === record.lines.length;
  }

  addWords(record: PasteRecord, expected: boolean): void {
    const [[line], before] = [record.lines, this.senses.length];
    const [key, [host, status]] = [keyIn(line.text), numbersOf(SENSE.esxiStatus.exec(line.text))];
    if (this.addTriples(record, expected)) return;
    for (const match of line.text.matchAll(TRIPLES)) this.add(record, fromTriple(numbersOf(match)));
    const triples = this.senses.length > before;
    if (!triples && host !== undefined && status !== undefined && status !== 0x18) {
      const cause = host ? `host status ${hexByte(host)}h` : `the status ${statusName(status)}`;
      this.warn(line, `the command ended with ${cause}, and with no valid sense data`, 'no-sense');
    } else if (!triples && status === undefined && key !== undefined) {
      // Older kernels print the bytes without the device.
      this.open.set(record.turn, before).set(record.turn.replace(/\n.*/, ''), before);
      this.add(record, inWords(key, record.mixed ? [line] : record.lines));
    }
    for (const part of record.lines.slice(Number(triples))) {
      const code = codeIn(part.text);
      if (code === null) this.warn(part, 'scsipr has no code for this additional sense', 'sense-unknown');
      else if (code !== undefined && code !== this.senses[before]?.sense.additional)
        this.warn(part, 'this additional sense is left out, as no sense key is surely its own');
    }
  }

  /** Rows of two dumps may mix where a block is too long or short, or follows a cut one. The first row is safe. */
  addBytes(record: PasteRecord, bytes: Buffer): void {
    const [[line, second], after] = [record.lines, afterBlock(bytes)];
    const cutAndNarrow = bytes.length < statedSenseLength(bytes) && line.text.length < 40;
    const mixed =
      (this.cut.delete(record.run) || cutAndNarrow || (after.length > 0 && !startsAsSense(after))) && second;
    if (mixed) this.warn(second, 'the rows from here on are left out, as they may be those of another dump');
    this.blocks.push(bytes);
    for (let rest = mixed ? replyBytes([line]) : bytes; rest.length > 0; rest = afterBlock(rest)) {
      if (!startsAsSense(rest)) return this.warn(line, 'bytes that are no sense data follow the sense data');
      const stated = statedSenseLength(rest);
      const sense = decodeSense(rest.subarray(0, stated));
      const lack = rest.length < 8 ? 'it ends in its header' : `${stated - rest.length} of ${stated} bytes are missing`;
      if (rest.length < stated) this.warn(line, `the sense data is cut: ${lack}`, 'sense-cut');
      if (rest.length < stated) this.cut.add(record.run);
      const at = this.open.get(record.turn) ?? -1;
      const words = this.senses[at];
      const repeats = words?.sense.key === sense.key && [null, sense.additional].includes(words.sense.additional);
      if (repeats) this.senses[at] = { ...words, sense };
      else this.add(record, sense);
      this.open.delete(record.turn);
    }
  }

  private add({ host, lines: [line] }: PasteRecord, sense: Sense): void {
    this.senses.push({ sense, host, device: deviceIn(line) });
  }
}

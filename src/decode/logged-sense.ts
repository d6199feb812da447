/** Sense as logs and tools give it: in words, as three numbers, or as bytes. */
import type { Warning } from '../errors.ts';
import { additionalSenseName, decodeSense, startsAsSense, statedSenseLength, type Sense } from '../scsi/sense.ts';
import { ADDITIONAL_SENSE, SENSE_KEY_NAMES } from '../scsi/sense-codes.ts';
import { statusName } from '../scsi/status.ts';
import { hexByte } from '../text.ts';
import { deviceIn } from './logged-conflicts.ts';
import type { PasteLine } from './paste-lines.ts';
import type { LoggedSense } from './result.ts';

const letters = (text: string): string => text.toLowerCase().replace(/[^a-z]/g, '');
const CODES = new Map(Object.entries(ADDITIONAL_SENSE).map(([code, name]) => [letters(name), Number(code)]));

const BYTE = String.raw`(?:0x)?([0-9a-f]{1,2})h?\b`;
const NIBBLE = String.raw`(?:0x)?(0?[0-9a-f])h?\b`;
const pattern = (source: string, flags = 'i'): RegExp => new RegExp(source, flags);

const KEY_NAME = `(${SENSE_KEY_NAMES.join('|').replaceAll(' ', '[ _]')})`;
const NAMED_KEY = pattern(`(?:sense[ _]?key|SCSI sense) ?[:=]? ?${KEY_NAME}`);
const NUMBERED_KEY = pattern(String.raw`(?:sense[ _]?key|\bsk|\bkey(?=.{1,12}\basc\b))(?: ?[:=] ?| (?=\d))${NIBBLE}`);
const NUMBERED_CODE = pattern(String.raw`\basc ?[:= ] ?${BYTE}(?:[,; ][a-z<> ]{0,32}ascq ?[:= ] ?|,)${BYTE}`);
const PAIRED_CODE = pattern(String.raw`\basc/ascq ?[:= ] ?${BYTE}/${BYTE}|\bascq:[\w()]{0,60}\(0x(\w\w)(\w\w)\)`);
const NAMED_CODE = /(?:Add\. Sense|Additional sense): (.{1,100})/i;
const SLASHED = String.raw`${NIBBLE}/${BYTE}/${BYTE}(?!/)`;
const SPACED = `${NIBBLE},? ${BYTE},? ${BYTE}`;
/** Two digits a part, with a letter in the ASC. */
const NO_DATE = String.raw`(?<![\w/])(?=0\w/\d[a-f]/\w\w)`;
const TRIPLES = pattern(
  String.raw`\bValid sense data: ${SPACED}|(?:(?:\bsense|\bKCQ|\bascq)(?: (?:code|data|key|is|was|of)){0,2} ?[:=]? ?\(?|(?:${KEY_NAME.slice(1)}[^()]{0,120}\(|${NO_DATE})${SLASHED}`,
  'gi',
);
const ALONE = pattern(String.raw`^\(?(?:${SLASHED}|${SPACED})\)?[.,]?$`);
const ESXI_STATUS = /\bH:0x([0-9a-f]{1,2}) D:0x([0-9a-f]{1,2}) P:0x/i;

const numbersOf = (match: RegExpExecArray | RegExpMatchArray | null): number[] =>
  (match?.slice(1) ?? []).filter(Boolean).map((digits) => parseInt(digits, 16));

const BARE = { format: null, deferred: false, information: null, field: null } as const;
const fromTriple = ([key = 0, asc = 0, ascq = 0]: number[]): Sense => ({ ...BARE, key, additional: (asc << 8) | ascq });

/** A line that is a key, an ASC and an ASCQ. Unless `expected`, one that could be a date or any three bytes is not. */
export function tripleAlone({ text }: PasteLine, expected: boolean): Sense | null {
  const match = text.length < 40 ? ALONE.exec(text.replace(/\s+/g, ' ')) : null;
  const sense = match && fromTriple(numbersOf(match));
  const known = sense && sense.key !== 0 && additionalSenseName(sense.additional) !== null;
  return expected || known === true || /0x|[a-f].*\/|\/.*[a-f]/i.test(match?.[0] ?? '') ? sense : null;
}

function keyIn(text: string): number | undefined {
  const name = NAMED_KEY.exec(text)?.[1];
  return name ? SENSE_KEY_NAMES.indexOf(name.toUpperCase().replace('_', ' ')) : numbersOf(NUMBERED_KEY.exec(text))[0];
}

/** Null for a name that is not in our table. */
function codeIn(text: string): number | null | undefined {
  const [asc, ascq = 0] = numbersOf(NUMBERED_CODE.exec(text) ?? PAIRED_CODE.exec(text));
  if (asc !== undefined) return (asc << 8) | ascq;
  const name = NAMED_CODE.exec(text)?.[1];
  return name === undefined ? undefined : (CODES.get(letters(name)) ?? null);
}

export class SenseLog {
  readonly senses: LoggedSense[] = [];
  /** The first of each, as a log repeats itself. */
  readonly warnings = new Map<string, Warning>();
  /** For each device, its latest entry in words. The code and the bytes follow on later lines. */
  private readonly open = new Map<string | null, number>();
  private latest: string | null = null;

  addLine(line: PasteLine, expected: boolean): void {
    const text = line.text.replace(/\s+/g, ' ');
    const alone = tripleAlone(line, expected);
    const triples = alone ? [alone] : Array.from(text.matchAll(TRIPLES), (match) => fromTriple(numbersOf(match)));
    for (const sense of triples) this.add(line, sense);
    if (triples.length > 0) return;
    const [host, status] = numbersOf(ESXI_STATUS.exec(text));
    if (host !== undefined && status !== undefined) {
      const cause = host ? `host status ${hexByte(host)}h` : `the status ${statusName(status)}`;
      if (status !== 0x18) this.warn(line, 'no-sense', `the command ended with ${cause}, and with no valid sense data`);
    } else this.addWords(line, text);
  }

  /** Blocks stand back to back, or each in a buffer that is padded with zeros. */
  addBytes(line: PasteLine, bytes: Buffer): void {
    for (let rest = bytes; rest.length > 0;) {
      if (!startsAsSense(rest))
        return this.warn(line, 'left-out', 'bytes that are no sense data follow the sense data');
      const stated = statedSenseLength(rest);
      const sense = decodeSense(rest.subarray(0, stated));
      if (rest.length < stated) {
        const missing =
          rest.length < 8 ? 'it ends within its header' : `${stated - rest.length} of ${stated} bytes are missing`;
        this.warn(line, 'sense-cut', `the sense data is cut: ${missing}`);
      }
      // Older kernels print the bytes without the device.
      const address = line.address ?? this.latest;
      const at = this.open.get(address) ?? this.senses.length;
      const words = this.senses[at];
      const repeats = words?.sense.key === sense.key && [null, sense.additional].includes(words.sense.additional);
      if (repeats) this.senses[at] = { ...words, sense };
      else this.add(line, sense);
      this.open.delete(address);
      const next = rest.subarray(stated).findIndex(Boolean);
      rest = rest.subarray(next < 0 ? rest.length : stated + next);
    }
  }

  /** What follows is about another command. */
  close(): void {
    this.open.clear();
  }

  private add(line: PasteLine, sense: Sense): void {
    this.senses.push({ sense, device: deviceIn(line) });
  }

  private addWords(line: PasteLine, text: string): void {
    const [key, additional] = [keyIn(text), codeIn(text)];
    if (key !== undefined) {
      const descriptor = /\[descriptor\]|Descriptor format/i.test(text);
      const format = descriptor ? 'descriptor' : /Fixed format|\[(?:current|deferred)\]/i.test(text) ? 'fixed' : null;
      this.latest = line.address;
      this.open.set(line.address, this.senses.length);
      this.add(line, { ...BARE, format, deferred: /[[<]deferred/i.test(text), key, additional: null });
    }
    const at = this.open.get(line.address) ?? this.senses.length;
    const entry = this.senses[at];
    const amend = (parts: Partial<Sense>): void => {
      if (entry) this.senses[at] = { ...entry, sense: { ...entry.sense, ...parts } };
    };
    const [, place, byte, bit] =
      /Error in (Command|Data)[a-z ]{0,12}: byte (\d{1,5})(?: bit ([0-7]))?/.exec(text) ?? [];
    if (place) {
      amend({
        field: { in: place === 'Data' ? 'parameter-list' : 'cdb', byte: Number(byte), bit: bit ? Number(bit) : null },
      });
    } else if (additional === null) this.warn(line, 'sense-unknown', 'scsipr has no code for this additional sense');
    else if (additional === undefined) return;
    else if (entry?.sense.additional === null) amend({ additional });
    else if (this.senses.at(-1)?.sense.additional !== additional) {
      this.warn(line, 'left-out', 'this additional sense has no sense key before it');
    }
  }

  private warn({ where }: PasteLine, code: string, problem: string): void {
    if (!this.warnings.has(problem)) this.warnings.set(problem, { code, message: `${where}: ${problem}.` });
  }
}

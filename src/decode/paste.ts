/** All that a ticket holds: each reply as a report of its own, and its sense data and conflicts as one more. */
import { ScsiprError, usageError, type Warning } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { count, listOf } from '../text.ts';
import { decodeDump, KIND_NAMES, nameKinds, RECHECK, runAs } from './dump.ts';
import { parseHexDump } from './hex-dump.ts';
import { fitOf, kindsThatFit } from './likely-kind.ts';
import { adviceOn, ConflictLog } from './logged-conflicts.ts';
import { SenseLog, tripleAlone } from './logged-sense.ts';
import { pasteLines, type PasteLine } from './paste-lines.ts';
import { printedReply } from './printed-reply.ts';
import { READING_KINDS, type ReadingKind } from './reply.ts';
import type { DecodedPart, DecodedReply, Decoding } from './result.ts';
import { sectionsOf, type Section } from './sections.ts';

interface Reply extends Decoding {
  readonly section: Section;
}

/** Hex that is no reply of the kind. It is the answer only where the paste holds nothing better. */
interface Misfit {
  readonly where: string;
  readonly outcome: Reply | ScsiprError;
  /** A number on a line of its own, such as an exit code. */
  readonly stray: boolean;
}

const MOST_WARNINGS = 8;

const keysOf = ({ registrations, reservations }: DecodedReply): string =>
  String((registrations ?? reservations)?.map((entry) => ('key' in entry ? entry.key : '')));

function askForKind(where: string, kinds: readonly ReadingKind[]): ScsiprError {
  return kinds.length > 0
    ? usageError(`${where}: these bytes can be ${nameKinds(kinds)}, and the text does not say which.`, runAs(kinds))
    : usageError(
        `${where}: the text does not say what these bytes are, and they are no whole reply.`,
        `Give KIND, which is one of: ${READING_KINDS.join(', ')}.`,
      );
}

class Contents {
  readonly replies: Reply[] = [];
  readonly misfits: Misfit[] = [];
  readonly senses = new SenseLog();
  readonly conflicts = new ConflictLog();
  readonly senseBytes: Buffer[] = [];
  private dumped = 0;

  constructor(private readonly wanted: ReadingKind | undefined) {}

  add(section: Section, next: Section | undefined, alone: boolean): void {
    const [line] = section.lines;
    if (line.typed) this.senses.close();
    else if (section.form === 'printed') this.addReply({ ...printedReply(section), section });
    else if (section.form === 'dump') this.addDump(section, next);
    else {
      this.senses.addLine(line, alone);
      this.conflicts.addLine(line, section.command);
    }
    if (
      this.dumped > LIMITS.fileBytes ||
      this.replies.length + this.misfits.length + this.senses.senses.length > LIMITS.pasteItems
    ) {
      throw usageError(
        `${line.where}: the input passes the limit of ${LIMITS.pasteItems} replies and blocks of sense data, or of ${LIMITS.fileBytes >> 20} MiB in them.`,
        'Cut it down to the part that matters.',
      );
    }
  }

  /** With -v or -H, the tools print one reply twice. The bytes say more, unless they are cut. */
  private addReply(reply: Reply): void {
    const last = this.replies.at(-1);
    const [before, now] = [last?.reading, reply.reading];
    if (
      !last ||
      !before ||
      before.inWords ||
      last.section.command !== reply.section.command ||
      before.kind !== now.kind
    ) {
      this.replies.push(reply);
    } else if (before.generation !== now.generation) this.replies.push(reply);
    else if (last.error && !reply.error) this.replies.splice(-1, 1, reply);
    else if (
      now.inWords ? keysOf(before) !== keysOf(now) : !before.bytes.subarray(0, now.bytes.length).equals(now.bytes)
    ) {
      this.replies.push(reply);
    }
  }

  private addDump(section: Section, next: Section | undefined): void {
    const { lines, label } = section;
    const expected = label === 'sense' || this.wanted === 'sense';
    if (lines.every((line) => tripleAlone(line, expected))) {
      for (const line of lines) this.senses.addLine(line, true);
      return;
    }
    const stray = lines.length === 1 && /^\d{1,7}$/.test(lines[0].text);
    const misfit = (outcome: Misfit['outcome']): void =>
      void this.misfits.push({ where: lines[0].where, outcome, stray });
    try {
      const bytes = replyBytes(lines);
      this.dumped += bytes.length;
      const fitting = kindsThatFit(bytes);
      const named = label === 'other' || (label === 'sense' && fitOf(label, bytes) === 'no') ? null : label;
      const isSense = fitting.includes('sense') && (!named || fitOf(named, bytes) === 'no');
      if (label === 'other' && !isSense) return;
      const shown = isSense && fitting.length === 1 ? 'sense' : (named ?? this.kindBeside(section, next, bytes));
      const kind = shown ?? this.wanted ?? (fitting.length === 1 ? fitting[0] : undefined);
      if (!kind) throw askForKind(lines[0].where, fitting);
      const reply = { ...decodeDump(kind, bytes, shown !== null), section };
      if (reply.error && !shown && fitOf(kind, bytes) !== 'odd') misfit(reply);
      else if (kind !== 'sense' || reply.error) this.addReply(reply);
      else {
        this.senseBytes.push(bytes);
        this.senses.addBytes(lines[0], bytes);
      }
    } catch (error) {
      if (!(error instanceof ScsiprError)) throw error;
      if (label !== 'other') misfit(error);
    }
  }

  /** The kind of the same reply, printed again just before or after this dump. */
  private kindBeside(section: Section, next: Section | undefined, bytes: Buffer): ReadingKind | null {
    if (bytes.length < 8) return null;
    const last = this.replies.at(-1);
    if (last?.section.command === section.command && last.reading.bytes.subarray(0, bytes.length).equals(bytes)) {
      return last.section.label && last.reading.kind;
    }
    if (next?.form !== 'printed') return null;
    const { kind, generation } = printedReply(next).reading;
    const same = kind === 'capabilities' || generation === bytes.readUInt32BE(0);
    return same && fitOf(kind, bytes) !== 'no' ? kind : null;
  }
}

/** Keys without their heading would pass for a reply: the first as its generation and its length. */
function replyBytes(lines: Section['lines']): Buffer {
  const key = lines.length === 1 ? /^(?:0x[0-9a-f]{3,16}|(?!00)[0-9a-f]{16})$/i : /^0x[0-9a-f]{3,16}$/i;
  if (!lines.every(({ text }) => key.test(text))) return parseHexDump(lines);
  const bytes = Buffer.from(lines.map(({ text }) => text.replace(/^0x/i, '')).join(''), 'hex');
  const split = lines.length > 1 && lines.every(({ text }) => text.length % 2 === 0);
  if (split && bytes.length >= 8 && bytes.readUInt32BE(4) === bytes.length - 8) return bytes;
  if (/^(?:7[23]0[0-9a-f]{5}0{8}|0008[0-9a-f]{8}0000)$/.test(bytes.toString('hex'))) return bytes;
  throw usageError(
    `${lines[0].where}: this looks like ${count(lines.length, 'key')}, and not like a reply.`,
    'Paste the whole output, from the line with "PR generation".',
  );
}

function logReport({ senses: { senses, warnings }, conflicts: log, senseBytes }: Contents): Decoding | null {
  const conflicts = log.conflicts();
  if (senses.length + conflicts.length === 0) return null;
  const advice = [...new Map(conflicts.map(adviceOn).map((entry) => [entry.command, entry])).values()];
  return {
    reading: {
      kind: 'sense',
      bytes: Buffer.concat(senseBytes),
      inWords: senseBytes.length === 0,
      ...(senses.length > 0 && { sense: senses[0]?.sense, senses }),
      ...(conflicts.length > 0 && { conflicts }),
    },
    warnings: [...warnings.values()],
    ...(advice.length > 0 && { advice }),
  };
}

const describe = ({ reading }: Decoding): string =>
  reading.conflicts && !reading.senses ? 'a reservation conflict' : KIND_NAMES[reading.kind];

function nothingFound({ senses }: Contents, lines: readonly PasteLine[]): ScsiprError {
  const [warning] = senses.warnings.values();
  if (warning) return usageError(warning.message, RECHECK);
  return usageError(
    `The input holds no bytes${lines.length > 0 ? ', and no text that decode knows' : ''}.`,
    'Give a hex dump, the output of sg_persist or mpathpersist, lines of a Linux or ESXi log, or a triple such as 06/2a/05.',
  );
}

export function decodePaste(text: string, file: string, wanted?: ReadingKind): DecodedPart[] {
  const lines = pasteLines(text, file === '-' ? 'standard input' : file);
  const contents = new Contents(wanted);
  sectionsOf(lines).forEach((section, index, all) => contents.add(section, all[index + 1], lines.length === 1));
  const log = logReport(contents);
  const found: (Decoding & Partial<Reply>)[] = [...contents.replies, ...(log ? [log] : [])];
  let shown = found.filter(({ reading }) => !wanted || reading.kind === wanted);
  const others = found.filter(({ reading }) => wanted && reading.kind !== wanted);
  const held = listOf([...new Set(others.map(describe))]);
  const misfits = contents.misfits.filter(({ stray }) => !stray || found.length === 0);
  const warnings: Warning[] = log ? [] : [...contents.senses.warnings.values()];
  if (shown.length === 0) {
    const { outcome } = misfits.find(({ stray }) => !stray) ?? misfits[0] ?? {};
    if (outcome instanceof ScsiprError) throw outcome;
    if (outcome) shown = [outcome];
    else if (wanted && others[0]) {
      const kinds = [...new Set(others.map(({ reading }) => reading.kind))];
      const hint =
        kinds.length === 1 && !others[0].reading.conflicts ? runAs(kinds) : 'Run `scsipr decode` on it, without KIND.';
      const error = new ScsiprError('malformed-reply', `The input holds ${held}, not ${KIND_NAMES[wanted]}.`, hint);
      shown = [
        { reading: { kind: wanted, bytes: others[0].reading.bytes, inWords: others[0].reading.inWords }, error },
      ];
    } else throw nothingFound(contents, lines);
  } else {
    if (held)
      warnings.push({ code: 'left-out', message: `The input also holds ${held}. Leave out KIND to see it all.` });
    for (const { where, outcome } of misfits.slice(0, MOST_WARNINGS)) {
      const reason =
        outcome instanceof ScsiprError ? outcome.message : `${where}: this hex is of another kind, or broken.`;
      warnings.push({ code: 'left-out', message: `Some hex is left out. ${reason}` });
    }
    if (misfits.length > MOST_WARNINGS) {
      warnings.push({
        code: 'left-out',
        message: `So is that of ${count(misfits.length - MOST_WARNINGS, 'more place')}.`,
      });
    }
  }
  return shown.map(({ section, ...findings }, index) => ({
    ...findings,
    device: shown.length > 1 && section ? section.lines[0].where : file,
    warnings: [...(findings.warnings ?? []), ...(index === 0 ? warnings : [])],
  }));
}

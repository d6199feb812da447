/** All that a ticket holds: each reply as a report of its own, and its sense data and conflicts as one more. */
import { ScsiprError, usageError, type Warning } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { listOf } from '../text.ts';
import { decodeDump, fitOf, KIND_NAMES, kindsThatFit, RECHECK, runAs, soleKind } from './dump.ts';
import { replyBytes } from './hex-dump.ts';
import { adviceOn, ConflictLog } from './logged-conflicts.ts';
import { SenseLog } from './logged-sense.ts';
import { markMixed } from './mixed.ts';
import { pasteLines, type PasteLine } from './paste-lines.ts';
import { printedReply } from './printed-reply.ts';
import { recordsOf, type PasteRecord } from './records.ts';
import { decodeReading, type ReadingKind } from './reply.ts';
import type { DecodedPart, DecodedReply, Decoding } from './result.ts';

type Found = Decoding & { readonly record?: PasteRecord };

const MOST_WARNINGS = 16;
const TOO_MUCH = `the input passes the limit of ${LIMITS.pasteItems} replies and blocks of sense data, or of ${LIMITS.fileBytes >> 20} MiB in them`;
const WHAT_TO_GIVE = 'Give hex, the output of sg_persist or mpathpersist, a Linux or ESXi log, or a triple (06/2a/05).';
const UNREAD = 'this message is left out, as it has no reply, sense or conflict that decode can read';

const keysOf = ({ registrations, reservations }: DecodedReply): string =>
  String((registrations ?? reservations)?.map((entry) => ('key' in entry ? entry.key : '')));

class Contents {
  readonly replies: Found[] = [];
  readonly warnings = new Map<string, Warning>();
  /** Hex that is no reply of the kind. It is the answer only where the paste holds nothing better. */
  readonly misfits: (Found | ScsiprError)[] = [];
  private readonly senses = new SenseLog(this.warn.bind(this));
  private readonly conflicts = new ConflictLog();
  /** By turn: where its last reply is, and whether it has said why its command failed. */
  private readonly latest = new Map<string, number>();
  private readonly explained = new Set<string>();
  private dumped = 0;
  private broken = false;

  constructor(private readonly wanted: ReadingKind | undefined) {}

  add(record: PasteRecord, alone: boolean): void {
    const [[line], explained] = [record.lines, this.explained.has(record.turn)];
    this.conflicts.add(record);
    if (record.form === 'dump') this.addDump(record, alone);
    else if (line.form === 'heading') this.addReply(record, printedReply(record));
    else if (record.form === 'reply') this.warn(line, 'this part of a reply is left out, as it follows no heading');
    else if (record.form === 'sense' || line.form === 'conflict') this.senses.addWords(record, alone);
    else if (line.form === 'unread' || (line.form === 'failure' && !explained)) this.warn(line, UNREAD);
    if (['sense', 'conflict', 'probable', 'unread'].includes(line.form)) this.explained.add(record.turn);
    const items = this.replies.length + this.misfits.length + this.senses.senses.length;
    if (items > LIMITS.pasteItems || this.dumped > LIMITS.fileBytes)
      throw usageError(`${line.where}: ${TOO_MUCH}.`, 'Cut it down to the part that matters.');
  }

  /** The replies, and then all sense data and conflicts as one. */
  found(): Found[] {
    const [{ senses, blocks }, conflicts] = [this.senses, this.conflicts.conflicts()];
    if (senses.length + conflicts.length === 0) return this.replies;
    const advice = [...new Map(conflicts.map(adviceOn).map((entry) => [entry.when + entry.command, entry])).values()];
    const bytes = { kind: 'sense', bytes: Buffer.concat(blocks), inWords: blocks.length === 0 } as const;
    const reading = { ...bytes, ...(senses[0] && { sense: senses[0].sense, senses }) };
    return [...this.replies, conflicts.length > 0 ? { reading: { ...reading, conflicts }, advice } : { reading }];
  }

  /** A log repeats itself, so most warnings come once. Each of the first lines that are left out has its own. */
  private warn({ where }: PasteLine, problem: string, code: Warning['code'] = 'left-out'): void {
    const more = this.warnings.size >= MOST_WARNINGS && code === 'left-out';
    const key = more ? code : code === 'left-out' ? where : problem;
    const message = `${where}: ${more ? 'more is left out from here on' : problem}.`;
    if (!this.warnings.has(key)) this.warnings.set(key, { code, message });
  }

  /** With -v or -H, the tools print one reply twice. The bytes say more, unless they are cut. */
  private addReply(record: PasteRecord, reply: Decoding): void {
    const at = this.latest.get(record.turn) ?? -1;
    const [before, now] = [this.replies[at]?.reading, reply.reading];
    if (before && !before.inWords && before.kind === now.kind && before.generation === now.generation) {
      if (this.replies[at]?.error && !reply.error) return void this.replies.splice(at, 1, { ...reply, record });
      const sameBytes = before.bytes.subarray(0, now.bytes.length).equals(now.bytes);
      if (now.inWords ? keysOf(before) === keysOf(now) : sameBytes) return;
    }
    this.latest.set(record.turn, this.replies.push({ ...reply, record }) - 1);
  }

  private addDump(record: PasteRecord, alone: boolean): void {
    const { lines, label } = record;
    if (this.senses.addTriples(record, label === 'sense' || this.wanted === 'sense')) return;
    const misfit = (outcome: Decoding | ScsiprError, cause = 'it is of another kind, or broken'): void => {
      // A number on a line of its own is most often an exit code.
      if (label === 'other' || (!alone && !lines[1] && /^\d{1,7}$/.test(lines[0].text))) return;
      this.misfits.push(outcome);
      this.warn(lines[0], `this hex is left out, as ${cause}`);
    };
    try {
      const bytes = replyBytes(lines);
      this.dumped += bytes.length;
      // After broken hex, a TransportID is more likely the rest of a full status.
      const fitting = kindsThatFit(bytes).filter((one) => one !== 'transport-id' || !(this.broken || this.misfits[0]));
      const named = label === 'other' || (label === 'sense' && fitOf(label, bytes) === 'no') ? null : label;
      const isSense = fitting.includes('sense') && (!named || fitOf(named, bytes) === 'no');
      if (label === 'other' && !isSense) return;
      const shown = isSense && fitting.length === 1 ? 'sense' : (named ?? this.kindBeside(record, bytes));
      const kind = shown ?? this.wanted ?? soleKind(lines[0].where, fitting);
      const reply = decodeDump(kind, bytes, shown !== null);
      this.broken ||= reply.error !== undefined;
      if (reply.error && !shown && fitOf(kind, bytes) !== 'odd') misfit(reply);
      else if (kind !== 'sense' || reply.error) this.addReply(record, reply);
      else this.senses.addBytes(record, bytes);
    } catch (error) {
      if (!(error instanceof ScsiprError)) throw error;
      misfit(error, /line \d+: (.*)\.$/.exec(error.message)?.[1]);
    }
  }

  /** The kind of the same reply, printed again just before or after this dump. */
  private kindBeside({ turn, next }: PasteRecord, bytes: Buffer): ReadingKind | null {
    const { record, reading: last } = this.replies[this.latest.get(turn) ?? -1] ?? {};
    if (bytes.length >= 8 && record?.label && last?.bytes.subarray(0, bytes.length).equals(bytes)) return last.kind;
    const words = next?.form === 'reply' ? printedReply(next).reading : null;
    if (!words || bytes.length < 8 || fitOf(words.kind, bytes) === 'no') return null;
    const { reading, error } = decodeReading(words.kind, bytes);
    return reading.generation === words.generation && (error || keysOf(reading) === keysOf(words)) ? words.kind : null;
  }
}

const nameOf = ({ kind, conflicts, senses }: DecodedReply): string =>
  conflicts && !senses ? 'a reservation conflict' : KIND_NAMES[kind];

/** The answer where nothing of the wanted kind was found. */
function failure({ misfits: [misfit], warnings }: Contents, others: DecodedReply[], kind?: ReadingKind): Found {
  if (misfit instanceof ScsiprError) throw misfit;
  if (misfit) return misfit;
  const [[other], [warning], held] = [others, warnings.values(), listOf([...new Set(others.map(nameOf))])];
  const nothing = warning?.message ?? 'The input holds no bytes, and no text that decode knows.';
  if (!kind || !other) throw usageError(nothing, warning ? RECHECK : WHAT_TO_GIVE);
  const oneKind = others.every((one) => one.kind === other.kind && !one.conflicts);
  const hint = oneKind ? runAs([other.kind]) : 'Run `scsipr decode` on it, without KIND.';
  const error = new ScsiprError('malformed-reply', `The input holds ${held}, not ${KIND_NAMES[kind]}.`, hint);
  return { reading: { kind, bytes: other.bytes, inWords: other.inWords }, error };
}

export function decodePaste(text: string, file: string, wanted?: ReadingKind): DecodedPart[] {
  const lines = pasteLines(text, file === '-' ? 'standard input' : file);
  const contents = new Contents(wanted);
  for (const record of markMixed(recordsOf(lines))) contents.add(record, lines.length === 1);
  const found = contents.found();
  const shown = found.filter(({ reading }) => !wanted || reading.kind === wanted);
  const others = found.flatMap(({ reading }) => (wanted && reading.kind !== wanted ? [reading] : []));
  if (shown.length === 0) return [{ warnings: [], ...failure(contents, others, wanted), device: file }];
  const message = `The input also holds ${listOf([...new Set(others.map(nameOf))])}. Leave out KIND to see it all.`;
  if (others.length > 0) contents.warnings.set(message, { code: 'left-out', message });
  const hosts = new Set(shown.flatMap(({ record }) => record?.host ?? []));
  return shown.map(({ record, warnings = [], ...findings }, index) => {
    const host = record?.host && hosts.size > 1 ? ` (${record.host})` : '';
    const device = record && shown.length > 1 ? record.lines[0].where + host : file;
    return { ...findings, device, warnings: index === 0 ? [...warnings, ...contents.warnings.values()] : warnings };
  });
}

/** Gathers each speaker's lines into records. Lines of two speakers never meet here. */
import { BYTES_LABEL, LOOSE_PART, OFFSET_ZERO, SENSE_ROW } from './grammar.ts';
import type { PasteLine } from './paste-lines.ts';

export interface PasteRecord {
  readonly form: 'reply' | 'dump' | 'sense' | 'line';
  readonly lines: [PasteLine, ...PasteLine[]];
  /** What the text before a dump says that it is. "other" is data of some other command. */
  readonly label: (typeof ACTIONS)[number][0] | 'sense' | 'other' | null;
  /** The last command that was typed before it, and the host of its prefix or else of that prompt. */
  readonly command: string;
  readonly host: string | null;
  /** A turn is what one speaker says after one command. A run is all the turns that no prefix keeps apart. */
  readonly turn: string;
  readonly run: string;
  /** The speaker's record that follows it directly. */
  next?: PasteRecord;
  /** Some of its lines may be gone, as other text stands within it, or may be another record's. */
  interrupted?: boolean;
  mixed?: boolean;
}

type Label = PasteRecord['label'];
/** A "short" record still waits for a line, and a "spare" one has a line that cannot be its own. */
export type Shape = readonly [fill: 'whole' | 'short' | 'spare', kind?: string];

/** In the order of their service action codes. */
const ACTIONS = [
  ['keys', 'k', /read[-_ ]keys|scsipr keys/i],
  ['reservation', 'r', /read[-_ ]reservation|scsipr reservation/i],
  ['capabilities', 'c', /report[-_ ]capabilities|scsipr capabilities/i],
  ['full-status', 's', /read[-_ ](?:full[-_ ])?status|scsipr full-status/i],
] as const;

const actionIn = (cdb: RegExpExecArray | null): Label => ACTIONS[Number(cdb?.[1] ?? -1)]?.[0] ?? null;

function typedLabel(text: string): Label {
  if (text.includes('sg_raw')) return actionIn(/ 5e 0?([0-3]) /i.exec(text));
  if (/\bsg_(?:inq|vpd|modes|logs|luns|readcap|rtpg)\b/.test(text)) return 'other';
  // Only flags that take no value can stand before another in one word.
  const letters = text.includes('persist') ? (text.match(/ -[inyvHkrcs]{1,12}(?!\S)/g) ?? []).join('') : '';
  const [asked, ...others] = ACTIONS.filter(([, letter, name]) => letters.includes(letter) || name.test(text));
  return asked && others.length === 0 && /persist|scsipr/.test(text) ? asked[0] : null;
}

function printedLabel(text: string): Label {
  if (/sense (?:data|buffer|bytes)\b.{0,60}(?:in hex|:$)/i.test(text)) return 'sense';
  if (/\bcdb: \[?[0-9a-f]{2} /.test(text)) return actionIn(/\bcdb: \[?5e 0([0-3]) /.exec(text)) ?? 'other';
  if (/^Persistent reserv\w{1,5} out parameters:|^Decode given transport-ids/i.test(text)) return 'other';
  if (text === 'with Read Keys service action') return 'keys';
  const traced = /^\S{1,400} < ([A-Z][A-Z\d ()]{1,40}): /.exec(text)?.[1];
  return traced ? (ACTIONS.find(([, , name]) => name.test(traced))?.[0] ?? 'other') : null;
}

/** The host at whose prompt a tool ran. Other commands may show any host's lines. */
function hostOf({ text, host, prompt = '' }: PasteLine): string | undefined {
  const [, remote, local] = /@([\w.-]+)|^(?!\w{0,2}sh-)([a-z][\w.-]*)[:#$%]/.exec(prompt) ?? [];
  return host ?? (/^(?:sudo )?(?:sg_|mpathpersist|dmesg|dd |mount )/.test(text) ? (remote ?? local) : undefined);
}

function continues({ form: open, lines }: PasteRecord, { form, text }: PasteLine): boolean {
  const [first, before = ''] = [lines[0], lines.at(-1)?.text];
  // The address in some TransportIDs is a dump of its own.
  const nextRow = /^[1-9a-f]0 /.test(text) && /^[0-9a-f]0 /.test(before);
  const inAddress = form === 'row' && (nextRow || /(?:name:|identifier:|format(?: code)?[=:] ?\d\]?)$/i.test(before));
  if (open !== 'dump') return open === 'reply' && (form === 'part' || LOOSE_PART.test(text) || inAddress);
  const another = [SENSE_ROW, OFFSET_ZERO].some((row) => row.test(first.text) && row.test(text));
  if (form !== 'row' || BYTES_LABEL.test(text)) return text === '*';
  return first.form === 'heading' || !(another || /^00 {4,8}\w\w \w/.test(text));
}

/** The speakers that put their prefix on every line, and not only on the first line of a message. */
function repeatersIn(lines: readonly PasteLine[]): Set<string> {
  const [begun, repeaters] = [new Set<string>(), new Set<string>()];
  for (const { form, speaker, text } of lines) {
    const laterRow = form === 'row' && (begun.has(speaker) || text.startsWith('0x')) && !SENSE_ROW.test(text);
    if (speaker && (laterRow || form === 'part' || form === 'code')) repeaters.add(speaker);
    if (form === 'row' || form === 'heading') begun.add(speaker);
  }
  return repeaters;
}

/** A speaker's last command, and since then: its latest records, the label of its next dump, and when it last spoke. */
type Latest = Partial<Record<PasteRecord['form'] | 'last', PasteRecord>>;
type Turn = Latest & { id: number; command: string; host: string | null; label: Label; spoke?: number };

export function recordsOf(lines: readonly PasteLine[]): PasteRecord[] {
  const [records, repeaters, turns] = [[] as PasteRecord[], repeatersIn(lines), new Map<string, Turn>()];
  let typed: Turn = { id: -1, command: '', host: null, label: null };
  // Bare lines belong to the last speaker that does not repeat its prefix. Bare prose may stand for a cut in anyone's.
  let [owner, lastCut] = ['', -1];
  lines.forEach((line, index) => {
    const { form, text, address } = line;
    const prose = !line.speaker && !address && form === 'other' && !LOOSE_PART.test(text) && !printedLabel(text);
    const speaker = line.speaker || (address || prose || form === 'command' ? '' : owner);
    if (!repeaters.has(speaker) && !address) owner = speaker;
    if (prose && !/^\S+:$/.test(text)) lastCut = index;
    const task = address ? `\n${address} ${line.disk} ${line.tag}` : '';
    const turn: Turn = turns.get(speaker + task) ?? { ...typed };
    const { last, reply, sense, command, spoke = index } = turn;
    turns.set(speaker + task, Object.assign(turn, { spoke: index }));
    const start = (own: PasteRecord['form'], first = line, label = turn.label): void => {
      const [id, host] = [`${turn.id} ${speaker}${task}`, line.host ?? turn.host];
      const run = `${own} ${repeaters.has(speaker) ? id : typed.id + task}`;
      records.push((turn.last = turn[own] = { form: own, lines: [first], label, command, host, turn: id, run }));
      if (last) last.next = turn.last;
      turn.label = own === 'dump' || form === 'heading' ? null : (printedLabel(text) ?? turn.label);
    };
    // Linux reuses a tag, and logs a command's result before its sense and the CDB after it.
    if (address && /\bResult: |^CDB:/.test(text)) turn.sense = undefined;
    const inFullStatus = form === 'part' && /^PR generation ?= ?\w{1,10}(?: Key|$)/.test(reply?.lines[0].text ?? '');
    if (form === 'command') {
      // A command that ends in & is still running.
      const [all, id] = command.endsWith('&') ? [`${command.slice(-1000)} ${text}`, turn.id] : [text, index];
      const next = { command: all, host: hostOf(line) ?? null, label: typedLabel(all), id };
      if (speaker) return void turns.set(speaker, next);
      turns.clear();
      typed = next;
    } else if (form === 'heading') start(/Additional length/i.test(text) ? 'dump' : 'reply');
    else if (reply && (inFullStatus || (last === reply && continues(reply, line)))) {
      reply.interrupted ||= last !== reply || spoke < lastCut;
      (turn.last = reply).lines.push(line);
    } else if (form === 'part' || (reply && /^0x\w{1,16}$/.test(text))) start('reply');
    else if (last && continues(last, line)) last.lines.push(line);
    else if (form === 'row') {
      const [named = ''] = BYTES_LABEL.exec(text) ?? [];
      start('dump', { ...line, text: text.slice(named.length) }, /sense/i.test(named) ? 'sense' : turn.label);
    } else if (form === 'code' && sense) sense.lines.push(line);
    else if (text !== 'Additional length=0') start(form === 'sense' || form === 'code' ? 'sense' : 'line');
  });
  return records;
}

/** Cuts a ticket into its hex dumps, the replies that a tool has put into words, and other lines. */
import type { PasteLine } from './paste-lines.ts';
import { withoutComment } from '../input/text-file.ts';

/** What the text before a dump says that it is. "other" is data of some other command. */
export type Label = 'keys' | 'reservation' | 'capabilities' | 'full-status' | 'sense' | 'other';

export interface Section {
  readonly form: 'dump' | 'printed' | 'line';
  readonly lines: [PasteLine, ...PasteLine[]];
  readonly label: Label | null;
  /** The last line that was typed before it. */
  readonly command: PasteLine | null;
  /** Foreign text stands within a printed reply, so some of the reply may be gone. */
  interrupted?: boolean;
}

/** In the order of their service action codes. */
const ACTIONS = [
  ['keys', 'k', /read[-_ ]keys|scsipr keys/i],
  ['reservation', 'r', /read[-_ ]reservation|scsipr reservation/i],
  ['capabilities', 'c', /report[-_ ]capabilities|scsipr capabilities/i],
  ['full-status', 's', /read[-_ ](?:full[-_ ])?status|scsipr full-status/i],
] as const;

const actionIn = (cdb: RegExpExecArray | null): Label | null => ACTIONS[Number(cdb?.[1] ?? -1)]?.[0] ?? null;

function typedLabel(text: string): Label | null {
  if (text.includes('sg_raw')) return actionIn(/ 5e 0?([0-3]) /i.exec(text));
  if (/\bsg_(?:inq|vpd|modes|logs|luns|readcap|rtpg)\b/.test(text)) return 'other';
  if (!/persist|scsipr/.test(text)) return null;
  // Only flags that take no value can stand before another in one word.
  const letters = text.includes('persist') ? (text.match(/ -[inyvHkrcs]{1,12}(?!\S)/g) ?? []).join('') : '';
  const [asked, ...others] = ACTIONS.filter(([, letter, name]) => letters.includes(letter) || name.test(text));
  return asked && others.length === 0 ? asked[0] : null;
}

function printedLabel(text: string): Label | null {
  if (/sense (?:data|buffer|bytes)\b.{0,60}(?:in hex|:$)/i.test(text)) return 'sense';
  if (/\bcdb: \[?[0-9a-f]{2} /.test(text)) return actionIn(/\bcdb: \[?5e 0([0-3]) /.exec(text)) ?? 'other';
  if (/^Persistent reserv\w{1,5} out parameters:|^Decode given transport-ids/i.test(text)) return 'other';
  if (text === 'with Read Keys service action') return 'keys';
  const traced = /^\S{1,400} < ([A-Z][A-Z\d ()]{1,40}): /.exec(text)?.[1];
  return traced ? (ACTIONS.find(([, , name]) => name.test(traced))?.[0] ?? 'other') : null;
}

const HEX_WORD = /^(?:0x)?[0-9a-f]+$/i;

/** A row with a typing error counts too, so that it is refused and not passed over. */
function isRow(text: string, inDump: boolean): boolean {
  if (text === '*') return inDump;
  const words = withoutComment(text.slice(0, 200))
    .split(/[\s,:]+/)
    .filter(Boolean);
  const [first = '', second = ''] = words;
  const hex = words.filter((word) => HEX_WORD.test(word));
  // English has words such as "add" and "Ed".
  if (hex.length === words.length) return /\d|^(?:[a-f]{2}\W{0,4})+$|^(?:[A-F]{2}\W{0,4})+$/.test(words.join(' '));
  if (/^(?:0x)?\d/i.test(first) && HEX_WORD.test(first)) {
    if ((HEX_WORD.test(second) && second.length % 2 === 0) || words.every(({ length }) => length <= 2)) return true;
  }
  return first.length <= 2 && hex.length >= 3 && hex.length >= 0.75 * words.length;
}

const SENSE_START =
  /^(?:0x)?(?:[7f][01][ ,]{0,2}(?:0x)?00|7[23][ ,]{0,2}(?:0x)?0[0-9a-f])(?:[ ,]{0,2}(?:0x)?[0-9a-f]{2}){6}/i;
const OFFSET_ZERO = /^0{6,8}(?:: | {1,2}\w\w )/;

function startsAnother(first: string, text: string): boolean {
  return (
    /^00 {4,8}\w\w \w/.test(text) || [SENSE_START, OFFSET_ZERO].some((start) => start.test(first) && start.test(text))
  );
}

const BYTES_LABEL = /^(?:data in|data|response|reply|[\w ]{0,40}\bsense(?:[ _](?:data|buffer|bytes))?) ?[:=]\s{0,8}/i;
const HEADING = /PR generation ?= ?0x|Report capabilities response:/i;
const DESCRIPTOR = /^Key ?= ?0x|^(?:<< Reservation holder|not reservation holder)/i;
const ADDRESS_HEADING = /(?:name:|identifier:|format(?: code)?[=:] ?\d\]?)$/i;
const PRINTED =
  /^(?:0x[0-9a-f]{1,16}(?: |$)|(?:scope|type) ?[:=]|All target ports|Relative port|Transport Id|iSCSI |(?:iqn|eui|naa)\.|FCP-2|SAS |SOP |SSA |ADT:|ATAPI:|IEEE 1394|RDMA |Parallel SCSI|unknown protocol|No (?:full status|specific protocol)|\[Unexpected|(?:TPID )?format|Support indicated|Allow Commands|Write Exclusive|Exclusive Access|(?:all )?registrants\b|(?:only|follows?:|keys follow:|held)$)|\([A-Z_]{3,6}\): \d/i;

export function sectionsOf(lines: readonly PasteLine[]): Section[] {
  const sections: Section[] = [];
  let command: PasteLine | null = null;
  let label: Label | null = null;
  let reply: Section | null = null;
  /** What stands before the heading of `reply`, such as the host that pdsh puts on each line. */
  let margin = '';
  /** The last section when `reply` got its last line. */
  let lastOfReply: Section | undefined;
  for (const line of lines) {
    const last = sections.at(-1);
    const start = (form: Section['form'], text = line.text, own = label): Section => {
      const section: Section = { form, lines: [{ ...line, text }], label: own, command };
      sections.push(section);
      return section;
    };
    if (line.typed) {
      [command, label, reply] = [line, typedLabel(line.text), null];
      start('line', '');
      continue;
    }
    const heading = line.text.search(HEADING);
    if (heading >= 0) {
      const isDump = /Additional length/i.test(line.text);
      const section = start(isDump ? 'dump' : 'printed', line.text.slice(heading));
      lastOfReply = section;
      [reply, margin, label] = [isDump ? null : section, line.text.slice(0, heading).trim(), null];
      continue;
    }
    if (reply && line.text.startsWith(margin)) {
      const text = line.text.slice(margin.length).trim();
      const before = reply.lines.at(-1)?.text ?? '';
      // The address of some TransportIDs is a dump of its own.
      const goesOn = /^[1-9a-f]0 /.test(text) && /^[0-9a-f]0 /.test(before);
      const inAddress = (goesOn || ADDRESS_HEADING.test(before)) && isRow(text, false);
      const adjoins = last === lastOfReply;
      if (DESCRIPTOR.test(text) || (adjoins && (PRINTED.test(text) || inAddress))) {
        reply.interrupted ||= !adjoins;
        reply.lines.push({ ...line, text });
        lastOfReply = last;
        continue;
      }
    }
    const dump = last?.form === 'dump' ? last : null;
    const named = BYTES_LABEL.exec(line.text)?.[0] ?? '';
    const text = line.text.slice(named.length);
    if (dump && text === 'Additional length=0') continue;
    if (text === '' || /^(?:in)?valid|^possible/i.test(named) || !isRow(text, dump !== null)) {
      label = printedLabel(line.text) ?? label;
      start('line');
    } else if (dump && !named && (/^PR/i.test(dump.lines[0].text) || !startsAnother(dump.lines[0].text, text))) {
      dump.lines.push(line);
    } else {
      reply = null;
      start('dump', text, /sense/i.test(named) ? 'sense' : label);
      label = null;
    }
  }
  return sections;
}

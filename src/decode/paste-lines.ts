/** Takes off what mail, terminals and loggers put around a line. Every repeat is bounded, as a line can be 4 MiB long. */
import { splitLines, type Line } from '../input/text-file.ts';

export interface PasteLine extends Line {
  /** The text is what was typed at a prompt. */
  readonly typed: boolean;
  /** Linux's H:C:T:L and name of the disk that a kernel line is about. */
  readonly address: string | null;
  readonly disk: string | null;
}

const TIME = String.raw`\d\d:\d\d:\d\d(?:[.,]\d{1,9})?`;
const DATE = String.raw`(?:\d{4}[-/]\d\d[-/]\d\d[T ]|(?:\p{L}{3} )?\p{L}{3}\.? {1,2}\d\d? (?:\d{4} )?)`;
const ZONE = String.raw`(?:Z| ?[+-]\d\d:?\d\d| UTC)?`;

const PREFIX = new RegExp(
  `^(?:${[
    // Mail, and the priority or facility of dmesg -r and -x.
    String.raw`<\d{1,3}>|(?:>|&gt;|\|)|[A-Z]{2,3}>(?<!PS>)|kern {0,4}:[a-z]{3,6} {0,3}:`,
    // dmesg, with -T and -H, and a terminal's own stamps.
    String.raw`\[ {0,8}\+?\d{1,10}\.\d{3,9}\](?:\[ {0,8}[TC]\d{1,8}\])?|\[[^\]@]{0,24}\d\d:\d\d[^\]@]{0,24}\]`,
    // multipath-tools.
    String.raw`\d{1,10}\.\d{6} \|`,
    // syslog and the journal: a time, then a host and a program. grep puts its file first.
    String.raw`(?:[\w./-]{1,80}:)?${DATE}${TIME}${ZONE}:?(?: [\w.-]{1,64} (?!(?:sense|name|address|in|out|cdb|data|status|follows):)[a-z][\w./-]{0,40}(?:\[\d{1,10}\])?:(?!\S))?`,
    String.raw`${TIME}(?=\s)|(?:[\w.-]{1,64} )?kernel:`,
  ].join('|')})`,
  'u',
);

/** It ends any prefix, so those of other loggers go with it. */
const KERNEL_DEVICE =
  /^(?:.{0,160}? )??(?:sd|scsi|sr|st) (\d{1,5}:\d{1,5}:\d{1,5}:\d{1,20}):(?: \[(\w{1,16})\])?(?: tag#\d{1,6})?/;

const PROMPT =
  /^(?:\([\w.-]{1,40}\) )?(?:\[[\w.-]{1,64}@[^\]]{1,200}\] ?[#$%]?|[\w.-]{1,64}@[\w.-]{1,64}[^#$%><]{0,200}[#$%>](?!\S)|[\w.-]{1,64}:[~/]\S{0,200} ?[#$>](?!\S)|[a-z][\w.-]{0,63}[#$%](?!\S)|PS(?: [^>]{1,200})?>|[A-Z]:\\[^>]{0,200}>|(?:[~/]\S{0,200} [#$]|[$%❯➜+])(?!\S))/;

const TOOL = String.raw`(?:sudo )?(?:/[\w/]{1,40}/)?(?:(?:scsipr-)?sg_[a-z_]{1,20}|mpathpersist|scsipr) `;
/** A lone # is root's prompt before a tool's name, and otherwise starts a comment. */
const ROOT_PROMPT = new RegExp(String.raw`^[ \t]*#(?= ?${TOOL})`, 'gm');
const COMMAND = new RegExp(`^(?:# ?${TOOL}|${TOOL}[-/])`);

const MOST_PREFIXES = 24;

function unwrapped({ where, text: whole }: Line): PasteLine {
  let text = whole;
  for (let left = MOST_PREFIXES, prefix; left > 0 && (prefix = PREFIX.exec(text)); left--) {
    text = text.slice(prefix[0].length).trimStart();
  }
  if (/^`{1,3}[^`]/.test(text) && text.endsWith('`')) text = text.replace(/^`{1,3}|`{1,3}$/g, '');
  const [device = '', address = null, disk = null] = KERNEL_DEVICE.exec(text) ?? [];
  const prompt = PROMPT.exec(text)?.[0];
  const typed = !device && (prompt !== undefined || COMMAND.test(text));
  return { where, text: text.slice((device || (prompt ?? '')).length).trim(), typed, address, disk };
}

const ESXI_START = /\bcpu\d{1,4}:\d|\b(?:ScsiDeviceIO|NMP): /;
const ESXI_END = /sense data:(?: 0x\w{1,2}){3}/;
const ESXI_REST =
  /\b[HDP]:0x|^(?:\w{5,8} )?(?:sense|data:)|^0x\w{1,2}\b|\bdev(?:ice)?\b|"(?:naa|eui|t10|mpx|vmhba)|CmdSN/;

/** ESXi's lines are long enough for mail to wrap them. Apart, the three numbers at the end would pass for valid sense. */
function rejoined(lines: readonly PasteLine[]): PasteLine[] {
  const joined: PasteLine[] = [];
  for (const line of lines) {
    const last = joined.at(-1);
    const begun = last && last.text.length < 1000 && (ESXI_START.test(last.text) || /\bH:0x/.test(last.text));
    if (begun && !ESXI_END.test(last.text) && !line.typed && !ESXI_START.test(line.text) && ESXI_REST.test(line.text)) {
      const another = /\bH:0x/.test(last.text) && /\bH:0x/.test(line.text);
      if (!another) {
        joined[joined.length - 1] = { ...last, text: `${last.text} ${line.text}` };
        continue;
      }
    }
    joined.push(line);
  }
  return joined;
}

export function pasteLines(pasted: string, name: string): PasteLine[] {
  const text = pasted
    // eslint-disable-next-line no-control-regex
    .replace(/\x1b\[[\d;?]{0,32}[a-z]|\x1b\][^\x07\n]{0,200}\x07/gi, '')
    .replace(/\{(?:code|noformat)(?::\w{1,16})?\}|<\/?(?:pre|code)>/g, '')
    .replace(/[\u00a0\u2007\u202f]|&nbsp;/g, ' ')
    .replaceAll('0×', '0x')
    .replace(ROOT_PROMPT, '$$ ');
  const lines = splitLines(text, name).map(unwrapped);
  return rejoined(lines.filter(({ text, typed }) => typed || (text !== '' && !text.startsWith('#'))));
}

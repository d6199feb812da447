/** Applies the grammar to each line: who speaks, and in what form. */
import { splitLines, type Line } from '../input/text-file.ts';
import { BREAK, FORMS, LOOSE_PART, PREFIXES, ROOT_PROMPT, WAITS, WRAPS, type Form } from './grammar.ts';

/** `address`, `disk` and `tag` are Linux's H:C:T:L, its name for the disk and the tag of the command. */
type Named = Partial<Record<'host' | 'label' | 'level' | 'prompt' | 'address' | 'disk' | 'tag' | 'opening', string>>;

/** The speaker is all the names in the prefixes, and is empty for a bare line. */
export type PasteLine = Line & Named & { readonly form: Form; readonly speaker: string };

const MOST_PREFIXES = 24;
const QUOTED_PRINTABLE = /(?<!ASCQ?)=3D|=3D0x|^.{68,75}(?<!=)=\r?$|\W=20\r?$/m;
// eslint-disable-next-line no-control-regex
const ESCAPES = /\x1b\[[\d;?]{0,32}[a-z]|\x1b\][^\x07\n]{0,200}\x07/gi;

/** Takes off what mail, terminals and web pages do to text. */
function plainText(pasted: string): string {
  // Each soft line break is given back as an empty line, so that lines keep their numbers.
  let joined = 0;
  const unquote = (found: string, code?: string): string => {
    const breaks = found.startsWith('=') ? 0 : joined + 1;
    if (!code) joined += 1 - breaks;
    return code ? (code === '3D' ? '=' : ' ') : '\n'.repeat(breaks);
  };
  return (QUOTED_PRINTABLE.test(pasted) ? pasted.replace(/=(3D|20|09|C2=A0)|=?\r?\n/g, unquote) : pasted)
    .replace(ESCAPES, '')
    .replace(/\{(?:code|noformat)(?::\w{1,16})?\}|<\/?(?:pre|code)>/g, '')
    .replace(/[\u00a0\u2007\u202f]|&nbsp;|#01[12]|\\[nt](?=[\s\\"']|0x)/g, ' ')
    .replaceAll('0×', '0x')
    .replace(ROOT_PROMPT, '$$ ');
}

function afterPrefixes(whole: string): [text: string, named: Named, speaker: string] {
  const named: Named = {};
  let [text, speaker] = [whole, ''];
  for (let left = MOST_PREFIXES; left > 0 && named.prompt === undefined && !named.address; left--) {
    const match = PREFIXES.find((prefix) => prefix.test(text))?.exec(text);
    const { host, process, label, ...others } = match?.groups ?? {};
    if (!match || (label && named.label)) break;
    const machine = host ?? (speaker || named.level ? undefined : label);
    Object.assign(named, others, label && { label }, machine && machine !== 'localhost' && { host: machine });
    speaker += [host, process, label].map((name) => (name ? `${name} ` : '')).join('');
    text = text.slice(match[0].length).trimStart();
  }
  return [named.opening ? text.replace(named.opening === '[' ? / ?\]$/ : /(?<!\\)".*/, '') : text, named, speaker];
}

/** The gaps in a row of hex tell its columns apart. Other gaps say nothing. */
function withForm(spaced: string): Pick<PasteLine, 'text' | 'form'> {
  const text = spaced.replace(/\s+/g, ' ');
  const form = FORMS.find(([, pattern]) => pattern.test(text))?.[0] ?? 'other';
  return { form, text: form === 'row' ? spaced : text };
}

/** A margin is a prefix that is in no table. It names its speaker by all but its times and counters. */
const NAME_OR_NUMBER = /(\d+(?:\.\d+){3}|^\d+: *$|[a-z][\w.-]*)|\d+|\s+/gi;
const nameOf = (margin: string): string => margin.slice(-160).replace(NAME_OR_NUMBER, '$1').trim();

/** One line of the file, as the lines that it was. `margins` gathers those that have stood before a break. */
function* linesIn({ where, text: whole }: Line, margins: Set<string>): Generator<PasteLine> {
  let [logger, margin, host] = ['', '', undefined as string | undefined];
  for (let rest = whole; rest !== '';) {
    const [said, named, names] = afterPrefixes(rest);
    if (names) [logger, margin, host] = [names, '', named.host];
    const cuts = margins.size > 0 ? [...said.slice(0, 160).matchAll(/:\s*|\s+/g)] : [];
    const before = cuts.map((cut) => said.slice(0, cut.index + cut[0].length)).find((one) => margins.has(nameOf(one)));
    const end = before && !named.address ? before.length : said.search(BREAK);
    rest = end < 0 ? '' : said.slice(end).trimStart();
    const own = (end < 0 ? said : said.slice(0, end)).trim().replace(/^`{1,3}([^`].*?)`{1,3}$/, '$1');
    const { form, text } = named.prompt === undefined ? withForm(own) : { form: 'command' as const, text: own };
    const unknown = (form === 'other' && !LOOSE_PART.test(text) && !WAITS.test(text)) || /^\d{1,7}:?$/.test(text);
    if (rest && (unknown || before) && !named.address) margins.add((margin = nameOf(own))).delete('');
    else if (form === 'command' || /^[^#]/.test(text))
      yield { ...named, where, text, form, host, speaker: logger + margin };
  }
}

export function pasteLines(pasted: string, name: string): PasteLine[] {
  const lines: PasteLine[] = [];
  const margins = new Set<string>();
  /** Where each speaker's last line is. A bare line can finish anyone's. */
  const last = new Map<string, number>();
  for (const line of splitLines(plainText(pasted), name).flatMap((whole) => [...linesIn(whole, margins)])) {
    const at = last.get(line.speaker) ?? -1;
    const above = lines[at];
    const text = `${above?.text.slice(0, 1000)}\n${line.text.slice(0, 1000)}`;
    const free = !line.address && line.form !== 'command' && text.length < 1000;
    // Of two lines that both wait for their end, neither gets it.
    const own = line.speaker === above?.speaker && WAITS.test(line.text) && WAITS.test(above.text) ? -1 : lines.length;
    if (above && free && WRAPS.some((wrap) => wrap.test(text))) lines[at] = { ...above, ...withForm(text) };
    else {
      for (const who of [line.speaker, line.speaker.replace(/cpu\S+ $/, ''), '']) last.set(who, own);
      lines.push(line);
    }
  }
  // A paste often starts after the prefix of its first line.
  const [first, { speaker = '', host, form = '', text = '' } = {}] = lines;
  if (first?.speaker === '' && (/part|code/.test(form) || /^0x/.test(text))) lines[0] = { ...first, speaker, host };
  return lines;
}

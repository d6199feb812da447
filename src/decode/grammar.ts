/**
 * The grammar of a paste. docs/decode.md has it in words. Every repeat is bounded, as a line can be 4 MiB long.
 *
 *   line    = prefix* text        The prefixes say who speaks, and the text has one form.
 *   reply   = heading part*       A record holds lines of one speaker only.
 *   dump    = heading? row+
 *   sense   = sense code*
 */
import { withoutComment } from '../input/text-file.ts';
import { SENSE_KEY_NAMES } from '../scsi/sense-codes.ts';
import { isHex } from './hex-dump.ts';

const { raw } = String;
const anyCase = (...any: (string | RegExp)[]): RegExp => RegExp(any.map((one) => RegExp(one).source).join('|'), 'i');

const TIME = raw`\d\d:\d\d:\d\d(?:[.,]\d{1,9})?`;
const DAY = raw`[A-Za-z\xc0-\u04ff]{3}`;
const DATE = raw`(?:${DAY} )?(?:\d{4}[-/]\d\d[-/]\d\d[T ]|(?:${DAY}\.?|\d\d?[月월]) {1,2}\d\d? (?:\d{4} )?)`;
const STAMP = raw`(?:${DATE}${TIME}(?:Z| ?[+-]\d\d:?\d\d| UTC| [A-Z]{1,3}[DEMS]T\b)?:?|\d{10}\.\d{6}(?! \|))`;
const UPTIME = raw`\[ {0,8}\+?\d{1,10}\.\d{3,9}(?: <[ \d.]{1,20}>)?\]`;
const LEVEL = '(?:DEBUG|INFO|NOTICE|WARNING|ERROR|debug|info|notice|warning|error|crit|stdout|stderr)';
const HOST = raw`(?!${LEVEL} )(?<host>[\w.-]{1,64})`;
const KERNEL = raw`(?:sd|scsi|sr|st) (?<address>\d{1,5}:\d{1,5}:\d{1,5}:\d{1,20}):`;
const TOOL = raw`(?:sudo )?(?:/[\w/]{1,40}/)?(?:(?:scsipr-)?sg_[a-z_]{1,20}|mpathpersist|scsipr) `;
const HEADING = 'PR generation ?= ?0x|Report capabilities response:';
/** These stand before a colon, and name neither a host nor a program. */
const FIELD = raw`(?:sense|key|sk|ascq?|name|address|in|out|cdb|data|status|follows?|scope|type|response|reply|failed|inquiry|transport):`;
/** Nor is an offset a host, or a disk, or the tool or command that a message starts with. */
const NO_HOST = raw`${FIELD}|0x|[0-9a-f]{2}\s|(?:[a-f]0|\d[0-9a-f]{0,15})[:\s]|(?:sd[a-z]{1,3}\d?|s[rt]\d|dm-\d{1,5}|mpath[a-z]{1,3}|mpathpersist|scsipr):|\S{1,64} {1,4}(?![\w.-]{1,64}: ).{0,200}Invalid exchange`;

/** Tried in order, again and again. `host`, `label` and `process` name the speaker. Times and quoting name nobody. */
export const PREFIXES = [
  // Mail; dmesg -r, -x, -T and -H; multipath-tools; a terminal's stamps; the journal's long formats and its JSON.
  raw`<\d{1,3}>(?:1 (?=\d{4}-))?|>|&gt;|\||[A-Z]{2,3}>(?<!PS>)|kern {0,4}:[a-z]{3,6} {0,3}:|${UPTIME}|\[ {0,8}[TC]\d{1,8}\]`,
  raw`\[[^\]@]{0,24}\d\d:\d\d[^\]@]{0,24}\]|\d{1,10}\.\d{6} \||${TIME}(?=\s)|MESSAGE=`,
  raw`\{(?=.{0,4096}"_HOSTNAME" ?: ?"${HOST}")(?=.{0,4096}"_PID" ?: ?"(?<process>\d{1,10})"|).{0,4096}?"MESSAGE" ?: ?(?<opening>")`,
  // A level, after which a fence agent logs the exit code of its tool.
  raw`DEBUG: (?:0 |\d{1,3}  )|(?<level>${LEVEL}):(?! \[ )|\[${LEVEL}\]`,
  // syslog and the journal; RFC 5424; Pacemaker's own log, and how it quotes an agent; a time alone; grep's file.
  raw`${STAMP}(?: \[\d{1,10}\])? ${HOST} {1,12}(?!${FIELD})(?<process>[a-z][\w./@()-]{0,60}(?:\[\d{1,10}\])?):(?!\S)`,
  raw`${STAMP} ${HOST} (?<process>[\w./-]{1,48} (?:-|\d{1,10})) \S{1,32} -(?!\S)`,
  raw`${STAMP} ${HOST} (?<process>[\w-]{1,40}) {0,20}\[\d{1,10}\] \(\S{1,80}\)`,
  raw`(?:\w{1,40}:\s{1,8})?(?<process>\S{1,120})[ :](?:stderr|stdout|(?:error )?output):? (?<opening>\[) `,
  raw`${STAMP}|(?<process>[\w./-]{1,80}?)(?:[:-]\d{1,9})?[:-](?=${STAMP}|${UPTIME}|(?<=\.(?:txt|log|out)[:\d]{1,11})(?!\d{1,9}:))`,
  raw`(?:${HOST} )?(?<process>kernel|[\w./@()-]{1,60}\[\d{1,10}\]):`,
  // ESXi's processor and world; Linux's device and the tag of its command.
  raw`(?:\w\w\(\d{1,3}\) |vmk\w{1,9}: |[\d:.]{8,20} ){0,3}(?<process>cpu\d{1,4}:\d{1,10})(?: opID=\w{1,16})?\)`,
  raw`${KERNEL}(?: \[(?<disk>\w{1,16})\])?(?: tag#(?<tag>\d{1,6}))?`,
  // The prompts of shells, and of fence agents.
  raw`(?<prompt>(?:\([\w.-]{1,40}\) )?(?:\[[\w.-]{1,64}@[^\]]{1,200}\] ?[#$%]?|[\w.-]{1,64}@[\w.-]{1,64}[^#$%><]{0,200}[#$%>](?!\S)|[\w.-]{1,64}:[~/]\S{0,200} ?[#$>](?!\S)|[a-z][\w.-]{0,63}[#$%](?!\S)))`,
  raw`(?<prompt>PS(?: [^>]{1,200})?>|[A-Z]:\\[^>]{0,200}>|(?:[~/]\S{0,200} [#$]|[$%❯➜+])(?!\S)|Executing:|# ?(?=${TOOL})|(?=${TOOL}[-/]))`,
  // pdsh and clush, parallel --tag, and the logs of containers.
  raw`(?!${NO_HOST})(?<label>[a-z\d][a-zA-Z\d.-]{0,63}|[A-Z][A-Z.-]{0,40}\d{1,4})(?:: |\t| {1,20}\| )`,
  raw`\[(?<label>[a-z][\w./-]{0,62}\d)\] `,
].map((source) => new RegExp(`^(?:${source})`));

/** A lone # is root's prompt before a tool's name, and otherwise starts a comment. */
export const ROOT_PROMPT = new RegExp(raw`^[ \t]*#(?= ?${TOOL})`, 'gm');

/** Where a new line begins, though chat or a web page has taken the line break away. */
export const BREAK = anyCase(
  raw`(?<=.)(?=${HEADING}|\b${KERNEL})|\s(?=${STAMP} \S{1,64} \S{1,64}: |${UPTIME}|\S{0,80}[#$] ${TOOL}|cpu\d{1,4}:\d)`,
  raw` (?=PR (?:in|out)\b|persistent reserv|sg_\w{1,20} failed|dd: |(?:[0-9a-f]{2} {1,5}){17})(?<=/dev/\S{1,80} )`,
  raw` (?=sense key ?:)(?<=sense key ?:.{1,200})`,
);

/** ESXi 7 puts the status on a second line, and Linux 3.10 the CDB. */
export const WAITS = /(?:Failed|^CDB):$/;
/** Two lines that are one: those, and what mail has wrapped, where the rest of an ESXi line could pass for sense. */
export const WRAPS = [
  /(?:Failed|^CDB):\n(?!.*(?:Failed:$|\bdev(?:ice)? \W?\w{3}\.))/,
  /^(?!.*sense data:(?: 0x\w\w?){3}|.*H:0x.*\n.*H:0x)(?=.*(?:ScsiDeviceIO: |NMP: |\bCmd\b|\bH:0x)).*\n(?!.*(?:IO: |NMP: |\bCmd\b))(?:(?:\w{5,8} )?(?:sense|data:)|0x\w\w?\b|.*(?:\b[HDP]:0x|\bdev(?:ice)?\b|"(?:naa|eui|t10|mpx|vmhba)|CmdSN))/,
  /^(?:scope|type|iSCSI).*\n(?:type ?[:=]|(?:iqn|eui|naa)\.|(?:Write |Exclusive|Access|all |registrants|only)[a-z, ]*$)/i,
  /^PR generation.*\n(?:\d+ )?(?:registered )?(?:reservation )?(?:keys? )?(?:follows?:|held$|keys$)/i,
];

/** The phrases that give a reply its shape, each with its letter. */
export const PHRASES = {
  K: raw`\bKey ?= ?0x`,
  A: 'All target ports bit',
  P: 'Relative port address',
  H: '<< Reservation holder',
  N: 'not reservation holder',
  S: raw`\bscope ?[:=]`,
  T: 'Transport Id ',
  I: 'iSCSI (?:name|world)|SAS address|FCP-2',
  k: raw`(?<!\S)0x(?<!(?:=|address:|ID:|\):) 0x)[0-9a-f]{1,16}(?!\S)`,
};
/** What may follow each heading, in those letters. A full status repeats its shape for each registration. */
export const SHAPES = { keys: /^k*$/, reservation: /^K?S?$/, capabilities: /^$/, 'full-status': /^KA?P?[HN]?S?T?I?$/ };

const BYTE = raw`(?:0x)?([0-9a-f]{1,2})h?\b`;
const NIBBLE = raw`(?:0x)?(0?[0-9a-f])h?\b`;
const KEY_NAME = SENSE_KEY_NAMES.join('|').replaceAll(' ', '[ _]');
const SLASHED = `${NIBBLE}/${BYTE}/${BYTE}(?!/)`;
const SPACED = `${NIBBLE},? ${BYTE},? ${BYTE}`;

/** The ways to write sense. */
export const SENSE = {
  namedKey: anyCase(`(?:sense[ _]?key|SCSI sense) ?[:=]? ?(${KEY_NAME})`),
  key: anyCase(raw`(?:sense[ _]?key|\bsk|\bkey(?=.{1,12}\basc\b))(?: ?[:=] ?| (?=\d))${NIBBLE}`),
  namedCode: /(?:Add\. Sense|Additional sense): (.{1,100})/i,
  code: anyCase(
    raw`\basc ?[:= ] ?${BYTE}(?:[,; ][a-z<> ]{0,32}ascq ?[:= ] ?|,)${BYTE}`,
    raw`\basc/ascq ?[:= ] ?${BYTE}/${BYTE}|\bascq:[\w()]{0,60}\(0x(\w\w)(\w\w)\)`,
  ),
  field: /Error in (Command|Data)[a-z ]{0,12}: byte (\d{1,5})(?: bit ([0-7]))?/,
  // A triple follows a word that announces it, or has a letter in its ASC, which no date has.
  triple: anyCase(
    raw`\bValid sense data: ${SPACED}`,
    raw`(?:(?:\bsense|\bKCQ|\bascq)(?: (?:code|data|key|is|was|of)){0,2} ?[:=]? ?\(?|(?:${KEY_NAME})[^()]{0,120}\(|(?<![\w/])(?=0\w/\d[a-f]/\w\w))${SLASHED}`,
  ),
  alone: anyCase(raw`^\(?(?:${SLASHED}|${SPACED})\)?[.,]?$`),
  esxiStatus: /\bH:0x([0-9a-f]{1,2}) D:0x([0-9a-f]{1,2}) P:0x/i,
};

export const BYTES_LABEL =
  /^(?!(?:in)?valid|possible|mode sense)(?:data in|data|response|reply|[\w ]{0,40}\bsense(?:[ _](?:data|buffer|bytes))?) ?[:=]\s{0,8}/i;
export const SENSE_ROW = /^(?:0x)?(?:[7f][01][ ,]{0,2}(?:0x)?00|7[23][ ,]{0,2}(?:0x)?0\w)(?:[ ,]{0,2}(?:0x)?\w\w){6}/i;
export const OFFSET_ZERO = /^0{6,8}(?:: | {1,2}\w\w )/;

/** A row with a typing error counts too, so that it is refused and not passed over. */
function isRow(text: string): boolean {
  const words = withoutComment(text.slice(0, 260).replace(BYTES_LABEL, '')).match(/[^\s,:]+/g) ?? [];
  const [first = '', second = ''] = words;
  const hex = words.filter(isHex);
  // English has words such as "add" and "Ed".
  if (hex.length === words.length) return /\d|^(?:[a-f]{2}\W{0,4})+$|^(?:[A-F]{2}\W{0,4})+$/.test(words.join(' '));
  const likeBytes = (isHex(second) && second.length % 2 === 0) || words.every(({ length }) => length <= 2);
  if (/^(?:0x)?\d/i.test(first) && isHex(first) && likeBytes) return true;
  return first.length <= 2 && hex.length >= 3 && hex.length >= 0.75 * words.length;
}

/** What a tool puts before the status of a command. */
const STATUS = raw`status(?: is)?:?|failed:|(?:status|:) SCSI|\bPR (?:in|out)(?: \([\w ]{1,40}\))?:|reserv\w{1,5} (?:in|out):`;
const UNIT = raw`^\S{1,400} < [A-Z][A-Z\d ()]{1,40}:|^sd \S{1,40}|^scsi\d{1,4} \([\d,]{1,20}\) :`;

/** The forms of a line. The first that fits counts. After a prompt it is a command, and if none fits it is other text. */
export const FORMS = [
  ['heading', anyCase(`^(?:${HEADING})`)],
  ['row', { test: isRow }],
  ['part', /^(?:Key ?= ?0x[0-9a-f]{1,16}(?!\S| asc)|scope ?[:=]|All target ports|Relative port|Transport Id)/i],
  ['part', /^(?:(?:<<|not) reservation holder|iSCSI (?:name|world)|FCP-2|SAS address)|\([A-Z_]{3,6}\): \d/i],
  ['conflict', /(?:reservation conflict|critical nexus) error, dev |\bH:0x[0-9a-f]{1,2} D:0x18\b/i],
  ['conflict', /^reservation conflict\W?$|hostbyte=(?:DID_NEXUS_FAILURE|0x11)|return code = 0x0{0,6}18\b/i],
  ['conflict', anyCase(`(?:${STATUS}|${UNIT}) reservation[ _]conflict`)],
  ['probable', /Host_status=0x11\b|DID_NEXUS_FAILURE|(?:\bInvalid|: invalid) exchange(?! [a-zA-Z])|\bEBADE\b/],
  ['sense', anyCase(SENSE.namedKey, SENSE.key, SENSE.triple, SENSE.alone, SENSE.esxiStatus)],
  ['code', anyCase(SENSE.namedCode, SENSE.code, SENSE.field)],
  // A tool's last word on a command, and then what is plainly to the point but in no form above.
  ['failure', /^(?:PR (?:in|out)(?: \(.{1,40}\))?:(?!.{0,80}success)|sg_\w{1,20} failed|Persistent Res.{9,60} failed)/],
  ['unread', /^(?!Subject)(?=.*: |[a-z]).{0,200}(?<!\b(?:a|the|SCSI|of|with) )[Rr]eservation [Cc]onflict\b/],
  ['unread', /Host_status=0x(?!00)|RESERVATION[ _]CONFLICT|registered reservation key|[Ss]ense[ _][Kk]ey ?[:=]/],
  ['unread', /^(?!.*(?:cdb|data out)).{0,200}(?: [0-9a-f]{2}){16}/i],
] as const;
export type Form = (typeof FORMS)[number][0] | 'command' | 'other';

/** Lines that are part of a reply only where they directly follow one. */
export const LOOSE_PART =
  /^(?:0x[0-9a-f]{1,16}(?: |$)|type ?[:=]|iSCSI |(?:iqn|eui|naa)\.|S(?:AS|OP|SA) |ADT:|ATAPI:|UAS:|PCIE:|IEEE 1394|RDMA |Parallel SCSI|unknown protocol|No (?:full status|specifi)|So there are no|\[Unexpected|(?:TPID )?format|Support indicated|Allow Commands|Write Exclusive|Exclusive Access)/i;

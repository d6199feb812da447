/** A reply that sg_persist or mpathpersist has put into words. Its lines are joined, as mail and web pages rewrap them. */
import { incompleteReply, ScsiprError, type Warning } from '../errors.ts';
import type { StatusDescriptor } from '../scsi/pr-in.ts';
import { RESERVATION_TYPES } from '../scsi/reservation-type.ts';
import { ADDRESSED, iscsiPort, isShowable, type TransportId } from '../scsi/transport-id.ts';
import { count } from '../text.ts';
import { PHRASES, SHAPES } from './grammar.ts';
import type { PasteRecord, Shape } from './records.ts';
import { descriptorParts, keyParts, NOBODY, type Parts } from './reply.ts';
import type { Decoding } from './result.ts';

const NO_LENGTH = 'This text does not say how long its list is. If the paste is cut, a holder may be missing.';
const NO_NAME = 'An initiator is left out: it is cut, or in words that decode does not know.';
const MISPRINTED = 'If mpathpersist printed this, check it with `scsipr capabilities`: some versions misprint it.';
const MIXED = 'The reply is left out: its lines may be mixed with those of another, and no prefix says whose each is.';

const typeCode = (words: string): number | undefined =>
  RESERVATION_TYPES.find(({ name }) => name === words.toLowerCase().replace(/,? /g, '-'))?.code;

const TYPE = '(?:Write Exclusive|Exclusive Access)(?:, (?:registrants only|all registrants))?';
const HELD = String.raw`scope ?[:=] (LU_SCOPE|\d\d?),? type ?[:=] (?:(${TYPE})(?!,)|obsolete \[(\d|0x[a-f])\])`;
const KEY = /\bKey ?= ?(0x[0-9a-f]{1,16})(?!\S)/i;

function scopeAndType(text: string): { scope: number; type: number } | null {
  const [found, scope, name, obsolete] = new RegExp(HELD, 'i').exec(text) ?? [];
  return found ? { scope: Number(scope) || 0, type: typeCode(name ?? '') ?? Number(obsolete) } : null;
}

/** An address is a number, or a row of bytes that may start with its offset. */
const ADDRESSES = [
  ['sas', /SAS address: 0x([0-9a-f]{1,16})\b|SAS((?: [0-9a-f]{2}\b){8})/i],
  ['sop', /Routing ID: 0x([0-9a-f]{1,4})\b/i],
  ['fcp', /FCP-2(?: World Wide Name:)?((?: [0-9a-f]{2}\b){8,9})/i],
  ['sbp', /EUI-64 name:((?: [0-9a-f]{2}\b){8,9})/i],
  ['srp', /RDMA initiator port identifier:((?: [0-9a-f]{2}\b){16,17})/i],
] as const;

function initiatorIn(text: string): TransportId | null {
  const port = iscsiPort(/iSCSI (?:name|name and session id|world wide[a-z ]+): (\S{1,300})/i.exec(text)?.[1] ?? '');
  if (isShowable(port)) return port;
  for (const [protocol, pattern] of ADDRESSES) {
    const digits = pattern.exec(text)?.slice(1).join('').replaceAll(' ', '').toLowerCase();
    if (digits) return { protocol, address: digits.padStart(32, '0').slice(-2 * ADDRESSED[protocol].length) };
  }
  const spi = /SCSI address: (0x[0-9a-f]{1,4}) relative port number [a-z ()]{1,40}: (0x[0-9a-f]{1,4})/i.exec(text);
  return spi && { protocol: 'spi', address: Number(spi[1]), targetPort: Number(spi[2]) };
}

const PHRASE = new RegExp(`(${Object.values(PHRASES).join(')|(')})`, 'gi');
const shapeIn = (text: string): string =>
  Array.from(text.matchAll(PHRASE), (match) => Object.keys(PHRASES)[match.slice(1).findIndex(Boolean)]).join('');

function descriptorIn(text: string): StatusDescriptor | null {
  const [key, shape, allTargetPorts] = [KEY.exec(text)?.[1], shapeIn(text), /All target ports bit set/i.test(text)];
  const port = /Relative port address: (0x[0-9a-f]{1,4})\b/i.exec(text)?.[1];
  const holder = shape.includes('H');
  const held = holder ? scopeAndType(text) : { scope: 0, type: 0 };
  if (!key || !/^KAP?(?:HS|N)T?I?$/.test(shape) || !held || !(allTargetPorts || port)) return null;
  const targetPort = Number(port ?? 0);
  return { key: BigInt(key), spc2: false, allTargetPorts, holder, ...held, targetPort, initiator: initiatorIn(text) };
}

/** `spare` says that it has more lines than its heading allows. */
type Printed = { parts?: Parts; spare?: boolean } & Partial<Record<'lacks' | 'doubt' | 'leftOut', string | false>>;

function keys(text: string, generation: number): Printed {
  const stated = Number(/(\d{1,9}) registered/i.exec(text)?.[1] ?? 0);
  const words = text.slice(text.indexOf(':') + 2).split(' ');
  const end = words.findIndex((word) => !/^0x[0-9a-f]{1,16}$/i.test(word));
  const listed = words.slice(0, end < 0 ? undefined : end).map(BigInt);
  const lacks = listed.length < stated && `announces ${count(stated, 'key')}, and lists ${listed.length}`;
  return { parts: keyParts(generation, listed), lacks, spare: listed.length > stated };
}

function reservation(text: string, generation: number): Printed {
  const [key, held] = [KEY.exec(text)?.[1], scopeAndType(text)];
  if (/NO reservation/i.test(text)) return { parts: { generation, reservations: [] }, spare: shapeIn(text) !== '' };
  if (!key || !held) return { lacks: 'announces a reservation, but lacks its key or its type' };
  const reservations = [{ kind: 'persistent', key: BigInt(key), ...held, element: null, ...NOBODY } as const];
  return { parts: { generation, reservations } };
}

function fullStatus(text: string, generation: number, interrupted: boolean): Printed {
  const [, ...entries] = text.split(/(?=\bKey ?= ?0x)/i);
  if (/No full status/i.test(text)) return { parts: descriptorParts(generation, [], true), spare: entries.length > 0 };
  if (!entries[0]) return { lacks: 'ends at its generation: it is cut, or mpathpersist found no registration' };
  const descriptors = entries.flatMap((entry) => descriptorIn(entry) ?? []);
  const whole = !interrupted && descriptors.length === entries.length;
  const free = whole && !descriptors.some(({ holder }) => holder);
  const unnamed = entries.some((entry) => /Transport Id/i.test(entry) && !initiatorIn(entry));
  const parts = descriptorParts(generation, descriptors, whole);
  return { parts, lacks: !whole && 'lacks part of its list', doubt: free && NO_LENGTH, leftOut: unnamed && NO_NAME };
}

function capabilities(text: string): Printed {
  const value = (name: string): number => Number(new RegExp(`${name}\\)?: (\\d{1,3})\\b`, 'i').exec(text)?.[1]);
  const set = (name: string): boolean => value(name) > 0;
  const mask = [...text.matchAll(new RegExp(`(${TYPE}): (\\d)`, 'gi'))];
  const needed = ['CRH', 'SIP_C', 'ATP_C', 'PTPL_C', 'PTPL_A', 'TMV', 'Allow Commands'];
  const lacksMask = set('TMV') && mask.length !== RESERVATION_TYPES.length;
  if (lacksMask || needed.some((name) => Number.isNaN(value(name)))) return { lacks: 'lacks some of its lines' };
  const offered = mask.filter((entry) => entry[2] !== '0').map((entry) => typeCode(entry[1] ?? ''));
  const types = set('TMV') ? RESERVATION_TYPES.map(({ code }) => code).filter((code) => offered.includes(code)) : null;
  const bits = { rlrC: set('RLR_C'), pirh: false, crh: set('CRH'), sipC: set('SIP_C'), atpC: set('ATP_C') };
  const others = { ptplC: set('PTPL_C'), ptplA: set('PTPL_A'), allowCommands: value('Allow Commands'), types };
  const older = Number.isNaN(value('RLR_C'));
  const parts: Parts = { capabilities: { ...bits, ...others }, unstated: older ? ['rlrC', 'pirh'] : ['pirh'] };
  return { parts, doubt: older && MISPRINTED };
}

const READERS = [
  ['capabilities', /^Report/i, capabilities],
  ['keys', /, (?:there are NO|\d{1,9}) registered reservation key/i, keys],
  ['reservation', /there is NO reservation held|Reservation follows/i, reservation],
] as const;

function read({ lines, interrupted = false }: PasteRecord): Printed & { kind: keyof typeof SHAPES } {
  const text = lines.map((line) => line.text.replace(/\s+/g, ' ')).join(' ');
  const [kind = 'full-status', , reader = fullStatus] = READERS.find(([, heading]) => heading.test(text)) ?? [];
  const generation = Number(/^PR generation ?= ?(0x[0-9a-f]{1,8})\b/i.exec(text)?.[1]);
  if (kind !== 'capabilities' && Number.isNaN(generation)) return { kind, lacks: 'has no generation that can be read' };
  const printed = reader(text, generation, interrupted);
  const shapes = kind === 'full-status' ? (shapeIn(text).match(/K[^K]*|[^K]+/g) ?? []) : [shapeIn(text)];
  return { kind, ...printed, spare: printed.spare === true || !shapes.every((shape) => SHAPES[kind].test(shape)) };
}

export function replyShape(record: PasteRecord): Shape {
  const { kind, lacks, spare } = read(record);
  return record.lines[0].form === 'heading' ? [spare ? 'spare' : lacks ? 'short' : 'whole', kind] : ['spare'];
}

export function printedReply(record: PasteRecord): Decoding {
  const { kind, parts, lacks, spare, doubt, leftOut } = read(record);
  const reading = { kind, bytes: Buffer.alloc(0), inWords: true };
  if (record.mixed || (spare && !(record.interrupted && lacks)))
    return { reading, error: new ScsiprError('incomplete-reply', MIXED, 'Run each command alone, and paste it all.') };
  const warnings: Warning[] = doubt ? [{ code: 'text-in-doubt', message: doubt }] : [];
  if (leftOut) warnings.push({ code: 'left-out', message: leftOut });
  const error = lacks ? incompleteReply(`The reply ${lacks}.`) : undefined;
  return { reading: { ...reading, ...parts }, warnings, error };
}

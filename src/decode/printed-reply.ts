/** A reply that sg_persist or mpathpersist has put into words. Its lines are joined, as mail and web pages rewrap them. */
import { incompleteReply, type Warning } from '../errors.ts';
import type { StatusDescriptor } from '../scsi/pr-in.ts';
import { RESERVATION_TYPES } from '../scsi/reservation-type.ts';
import { ADDRESSED, iscsiPort, isShowable, type TransportId } from '../scsi/transport-id.ts';
import { count } from '../text.ts';
import { descriptorParts, keyParts, NOBODY } from './reply.ts';
import type { DecodedReply, Decoding } from './result.ts';
import type { Section } from './sections.ts';

const typeCode = (words: string): number | undefined =>
  RESERVATION_TYPES.find(({ name }) => name === words.toLowerCase().replace(/,? /g, '-'))?.code;

const TYPE = '(?:Write Exclusive|Exclusive Access)(?:, (?:registrants only|all registrants))?';
const SCOPE_AND_TYPE = new RegExp(
  String.raw`scope ?[:=] (LU_SCOPE|\d\d?),? type ?[:=] (?:(${TYPE})(?!,)|obsolete \[(\d|0x[a-f])\])`,
  'i',
);
const KEY = /\bKey ?= ?(0x[0-9a-f]{1,16})(?!\S)/i;

function scopeAndType(text: string): { scope: number; type: number } | null {
  const [found, scope, name, obsolete] = SCOPE_AND_TYPE.exec(text) ?? [];
  return found ? { scope: Number(scope) || 0, type: typeCode(name ?? '') ?? Number(obsolete) } : null;
}

const DUMPED = [
  ['fcp', /FCP-2(?: World Wide Name:)?((?: [0-9a-f]{2}\b){8,9})/i],
  ['sbp', /EUI-64 name:((?: [0-9a-f]{2}\b){8,9})/i],
  ['srp', /RDMA initiator port identifier:((?: [0-9a-f]{2}\b){16,17})/i],
  ['sas', /SAS((?: [0-9a-f]{2}\b){8})/i],
] as const;

function initiatorIn(text: string): TransportId | null {
  const port = iscsiPort(/iSCSI (?:name|world wide unique port id): (\S{1,300})/i.exec(text)?.[1] ?? '');
  if (isShowable(port)) return port;
  const sas = /SAS address: 0x([0-9a-f]{1,16})\b/i.exec(text)?.[1];
  if (sas) return { protocol: 'sas', address: sas.toLowerCase().padStart(16, '0') };
  const sop = /Routing ID: 0x([0-9a-f]{1,4})\b/i.exec(text)?.[1];
  if (sop) return { protocol: 'sop', address: sop.toLowerCase().padStart(4, '0') };
  const spi = /SCSI address: (0x[0-9a-f]{1,4}) relative port number [a-z ()]{1,40}: (0x[0-9a-f]{1,4})/i.exec(text);
  if (spi) return { protocol: 'spi', address: Number(spi[1]), targetPort: Number(spi[2]) };
  for (const [protocol, pattern] of DUMPED) {
    // One number too many is the offset of the row.
    const digits = pattern.exec(text)?.[1]?.replaceAll(' ', '').toLowerCase();
    if (digits) return { protocol, address: digits.slice(-2 * ADDRESSED[protocol].length) };
  }
  return null;
}

function descriptorIn(text: string): StatusDescriptor | null {
  const key = KEY.exec(text)?.[1];
  const allTargetPorts = /All target ports bit set/i.test(text);
  const port = /Relative port address: (0x[0-9a-f]{1,4})\b/i.exec(text)?.[1];
  const [role, again] = text.match(/(?:<<|not) reservation holder/gi) ?? [];
  const holder = role?.startsWith('<<') ?? false;
  const held = holder ? scopeAndType(text) : { scope: 0, type: 0 };
  if (!key || !role || again || !held || !(allTargetPorts || port)) return null;
  const targetPort = Number(port ?? 0);
  return { key: BigInt(key), spc2: false, allTargetPorts, holder, ...held, targetPort, initiator: initiatorIn(text) };
}

type Printed = [
  kind: DecodedReply['kind'],
  parts: Omit<DecodedReply, 'kind' | 'bytes'>,
  lacks?: string | false,
  doubt?: string | false,
];

function keys(text: string, generation: number, stated: number): Printed {
  const words = text
    .slice(text.indexOf(':') + 1)
    .trim()
    .split(' ');
  const end = words.findIndex((word) => !/^0x[0-9a-f]{1,16}$/i.test(word));
  const listed = stated === 0 ? [] : words.slice(0, end < 0 ? undefined : end).map(BigInt);
  const lacks = listed.length !== stated && `announces ${count(stated, 'key')}, and lists ${listed.length}`;
  return ['keys', listed.length > stated ? {} : keyParts(generation, listed), lacks];
}

function reservation(text: string, generation: number): Printed {
  const [key, held] = [KEY.exec(text)?.[1], scopeAndType(text)];
  if (!key || !held) return ['reservation', {}, 'announces a reservation, but lacks its key or its type'];
  const reservations = [{ kind: 'persistent', key: BigInt(key), ...held, element: null, ...NOBODY } as const];
  return ['reservation', { generation, reservations }];
}

function fullStatus(text: string, generation: number, interrupted: boolean): Printed {
  if (/No full status descriptors/i.test(text)) return ['full-status', descriptorParts(generation, [], true)];
  const [head = '', ...entries] = text.split(/(?=\bKey ?= ?0x)/i);
  if (entries.length === 0) {
    return ['full-status', {}, 'ends at its generation: it is cut, or mpathpersist found no registration'];
  }
  const descriptors = entries.flatMap((entry) => descriptorIn(entry) ?? []);
  const whole = !interrupted && descriptors.length === entries.length && !/holder/i.test(head);
  const free = whole && !descriptors.some(({ holder }) => holder);
  return [
    'full-status',
    descriptorParts(generation, descriptors, whole),
    !whole && 'lacks part of its list',
    free && 'This text does not say how long its list is. If the paste is cut, a holder may be missing.',
  ];
}

function capabilities(text: string): Printed {
  const value = (name: string): number => Number(new RegExp(`${name}\\)?: (\\d{1,3})\\b`, 'i').exec(text)?.[1]);
  const mask = [...text.matchAll(new RegExp(`(${TYPE}): (\\d)`, 'gi'))];
  const needed = ['CRH', 'SIP_C', 'ATP_C', 'PTPL_C', 'PTPL_A', 'TMV', 'Allow Commands'];
  if (needed.some((name) => Number.isNaN(value(name))) || (value('TMV') && mask.length !== RESERVATION_TYPES.length)) {
    return ['capabilities', {}, 'lacks some of its lines'];
  }
  const set = (name: string): boolean => value(name) > 0;
  const offered = mask.filter((entry) => entry[2] !== '0').map((entry) => typeCode(entry[1] ?? ''));
  const types = set('TMV') ? RESERVATION_TYPES.map(({ code }) => code).filter((code) => offered.includes(code)) : null;
  const bits = { rlrC: set('RLR_C'), pirh: false, crh: set('CRH'), sipC: set('SIP_C'), atpC: set('ATP_C') };
  const older = Number.isNaN(value('RLR_C'));
  return [
    'capabilities',
    {
      capabilities: {
        ...bits,
        ptplC: set('PTPL_C'),
        ptplA: set('PTPL_A'),
        allowCommands: value('Allow Commands'),
        types,
      },
      unstated: older ? ['rlrC', 'pirh'] : ['pirh'],
    },
    false,
    older && 'If mpathpersist printed this, check it with `scsipr capabilities`: some versions misprint these fields.',
  ];
}

function read(text: string, interrupted: boolean): Printed {
  if (/^Report/i.test(text)) return capabilities(text);
  const generation = Number(/^PR generation ?= ?(0x[0-9a-f]{1,8})\b/i.exec(text)?.[1]);
  if (Number.isNaN(generation)) return ['full-status', {}, 'has no generation that can be read'];
  const stated = /, (?:there are NO|(\d{1,9})) registered reservation key/i.exec(text);
  if (stated) return keys(text, generation, Number(stated[1] ?? 0));
  if (/there is NO reservation held/i.test(text)) return ['reservation', { generation, reservations: [] }];
  if (/Reservation follows/i.test(text)) return reservation(text, generation);
  return fullStatus(text, generation, interrupted);
}

export function printedReply({ lines, interrupted = false }: Section): Decoding {
  const text = lines.map((line) => line.text).join(' ');
  const [kind, parts, lacks, doubt] = read(text.replace(/\s+/g, ' '), interrupted);
  const warnings: Warning[] = doubt ? [{ code: 'text-in-doubt', message: doubt }] : [];
  return {
    reading: { kind, bytes: Buffer.alloc(0), inWords: true, ...parts },
    warnings,
    error: lacks ? incompleteReply(`${lines[0].where}: the reply ${lacks}.`) : undefined,
  };
}

/** Which commands pass which reservation: T10/08-342r1 tables 1 and 10, and their like in SBC-3. */
import { typeOf, type Audience } from '../scsi/reservation-type.ts';
import type { Features } from './features.ts';
import type { Rule } from './outcome.ts';
import { isHolder, registrantOf, same, type Nexus, type State } from './state.ts';

/**
 * - `always` passes everything, an SPC-2 or a lost reservation too.
 * - `report` passes every persistent reservation.
 * - `read` passes the Write Exclusive types, and so does `late-read` unless ALLOW COMMANDS is 010b.
 * - `write` passes none.
 */
export type AccessClass = 'always' | 'report' | 'read' | 'late-read' | 'write';

/** An operation code, or for those that carry a service action, 0xOOSS. Any command not listed is a write. */
const COMMANDS: Readonly<Record<Exclude<AccessClass, 'write'>, Readonly<Record<string, readonly number[]>>>> = {
  always: {
    INQUIRY: [0x12],
    'LOG SENSE': [0x4d],
    'READ CAPACITY': [0x25, 0x9e10],
    'REPORT LUNS': [0xa0],
    'REPORT TARGET PORT GROUPS': [0xa30a],
    'REQUEST SENSE': [0x03],
  },
  report: {
    'ACCESS CONTROL IN and OUT': [0x86, 0x87],
    'READ MEDIA SERIAL NUMBER': [0xab01],
    'REPORT ALIASES': [0xa30b],
    'REPORT IDENTIFYING INFORMATION': [0xa305],
    'REPORT PRIORITY': [0xa30e],
    'REPORT TIMESTAMP': [0xa30f],
    'TEST UNIT READY': [0x00],
  },
  read: {
    'MANAGEMENT PROTOCOL IN': [0xa310],
    READ: [0x08, 0x28, 0xa8, 0x88],
    'SECURITY PROTOCOL IN': [0xa2],
    VERIFY: [0x2f, 0xaf, 0x8f],
  },
  'late-read': {
    'MODE SENSE': [0x1a, 0x5a],
    'READ ATTRIBUTE': [0x8c],
    'READ BUFFER': [0x3c],
    'READ DEFECT DATA': [0x37, 0xb7],
    'RECEIVE DIAGNOSTIC RESULTS': [0x1c],
    'REPORT SUPPORTED OPERATION CODES': [0xa30c],
    'REPORT SUPPORTED TASK MANAGEMENT FUNCTIONS': [0xa30d],
  },
};

const CLASS_OF = new Map(
  Object.entries(COMMANDS).flatMap(([name, commands]) =>
    Object.values(commands).flatMap((codes) => codes.map((code) => [code, name as AccessClass] as const)),
  ),
);

export function accessClassOf([opcode = 0, second = 0]: Buffer): AccessClass {
  return (
    CLASS_OF.get(opcode) ?? (opcode >= 0x80 ? CLASS_OF.get((opcode << 8) | (second & 0x1f)) : undefined) ?? 'write'
  );
}

/** Whether a nexus is in an audience. Null, for what is not known, goes in and comes out. */
export function admitted(audience: Audience, registered: boolean | null, holder: boolean | null): boolean | null {
  return audience === 'everyone' || (audience === 'registrants' ? registered : holder);
}

/** The rule that shuts a command out, if any. */
export function barrier(features: Features, state: State, nexus: Nexus, access: AccessClass): Rule | null {
  if (access === 'always') return null;
  if (state.lost) return 'reservation-lost';
  if (state.spc2Holder) return same(nexus, state.spc2Holder) ? null : 'spc2-reservation';
  if (!state.reservation || access === 'report') return null;
  const reads = access === 'read' || (access === 'late-read' && features.allowCommands !== 2);
  const audience = typeOf(state.reservation.type)?.[reads ? 'read' : 'write'] ?? 'holder';
  const own = registrantOf(state, nexus);
  if (admitted(audience, own !== undefined, isHolder(state, own)) === true) return null;
  return audience === 'registrants' ? 'not-registered' : 'held-by-another';
}

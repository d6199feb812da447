import { describe, expect, test } from 'vitest';
import { afterNexusLoss, afterPowerCycle, afterReset } from '../../src/model/events.ts';
import { descriptorsOf, reservationsOf } from '../../src/model/report.ts';
import { EMPTY } from '../../src/model/state.ts';
import { A, B, D, held, out, run, TYPES } from './world.ts';

const command = (hex) => ({ kind: 'other', cdb: Buffer.from(hex, 'hex') });
const letter = (...args) => run(...args).answer[0].replace('G', 'A');

/** Table 1's columns: Write Exclusive, Exclusive Access, a registrant under RR, and a stranger under each kind of RR. */
const COLUMNS = [
  [
    [1, B],
    [1, D],
  ],
  [
    [3, B],
    [3, D],
  ],
  [
    [5, B],
    [6, B],
    [7, B],
    [8, B],
  ],
  [
    [5, D],
    [7, D],
  ],
  [
    [6, D],
    [8, D],
  ],
];

const TABLE_1 = `
  86 AAAAA ACCESS CONTROL IN; 87 AAAAA ACCESS CONTROL OUT; a40b CCACC CHANGE ALIASES; 83 CCACC EXTENDED COPY; 12 AAAAA INQUIRY
  4c CCACC LOG SELECT; 4d AAAAA LOG SENSE; a310 ACAAC MANAGEMENT PROTOCOL IN; a410 CCACC MANAGEMENT PROTOCOL OUT
  15 CCACC MODE SELECT(6); 55 CCACC MODE SELECT(10); 1a ACAAC MODE SENSE(6); 5a ACAAC MODE SENSE(10); 8c ACAAC READ ATTRIBUTE
  3c ACAAC READ BUFFER; ab01 AAAAA READ MEDIA SERIAL NUMBER; 7f CCACC RECEIVE CREDENTIAL; 84 CCACC RECEIVE COPY RESULTS
  1c ACAAC RECEIVE DIAGNOSTIC RESULTS; a30b AAAAA REPORT ALIASES; a305 AAAAA REPORT IDENTIFYING INFORMATION
  a0 AAAAA REPORT LUNS; a30e AAAAA REPORT PRIORITY; a30c ACAAC REPORT SUPPORTED OPERATION CODES
  a30d ACAAC REPORT SUPPORTED TASK MANAGEMENT FUNCTIONS; a30a AAAAA REPORT TARGET PORT GROUPS; a30f AAAAA REPORT TIMESTAMP
  03 AAAAA REQUEST SENSE; a2 ACAAC SECURITY PROTOCOL IN; b5 CCACC SECURITY PROTOCOL OUT; 1d CCACC SEND DIAGNOSTIC
  a406 CCACC SET IDENTIFYING INFORMATION; a40e CCACC SET PRIORITY; a40a CCACC SET TARGET PORT GROUPS; a40f CCACC SET TIMESTAMP
  00 AAAAA TEST UNIT READY; 8d CCACC WRITE ATTRIBUTE; 3b CCACC WRITE BUFFER; 28 ACAAC READ(10); 2a CCACC WRITE(10)`;

test.each(
  TABLE_1.trim()
    .split(/;|\n/)
    .map((row) => /(\w+) (\w+) (.*)/.exec(row).slice(1).reverse()),
)('table 1: %s is %s', (_, expected, cdb) => {
  const found = COLUMNS.map((cases) =>
    [...new Set(cases.map(([type, from]) => letter(held(type), from, command(cdb))))].join(''),
  );
  expect(found.join('')).toBe(expected);
  for (const type of TYPES) expect(letter(held(type), A, command(cdb))).toBe('A');
});

test('PERSISTENT RESERVE IN passes every type, and ALLOW COMMANDS 010b stops MODE SENSE but no read', () => {
  for (const type of TYPES) expect(letter(held(type), D, { kind: 'pr-in' })).toBe('A');
  expect(['1a', '28', '00'].map((cdb) => letter(held(1), D, command(cdb), { allowCommands: 2 }))).toEqual([
    'C',
    'A',
    'A',
  ]);
});

describe('SPC-2', () => {
  const [RESERVE, RELEASE] = ['reserve', 'release'].map((action) => ({ kind: 'spc2', action }));
  const reserved = run(EMPTY, A, RESERVE).state;

  test('the holder may repeat it and release it; another may not, though its release is GOOD', () => {
    expect(run(reserved, A, RESERVE)).toMatchObject({ answer: 'GOOD', state: { spc2Holder: A } });
    expect(run(reserved, B, RESERVE).answer).toBe('CONFLICT');
    expect(run(reserved, B, RELEASE)).toMatchObject({ answer: 'GOOD', state: reserved });
    expect(run(reserved, A, RELEASE).state).toEqual(EMPTY);
  });

  test('only inquiries pass for others, and PERSISTENT RESERVE OUT passes for nobody', () => {
    expect(['12', 'a0', '03', '00', '1a', '28', '2a'].map((cdb) => letter(reserved, B, command(cdb))).join('')).toBe(
      'AAACCCC',
    );
    expect(letter(reserved, A, command('2a'))).toBe('A');
    for (const from of [A, B])
      expect(out(reserved, from, { action: 'register', serviceActionKey: 1n }).answer).toBe('CONFLICT');
  });

  test('PIRH lets PERSISTENT RESERVE IN through, and it names the holder with SPC2_R', () => {
    expect([true, false].map((pirh) => letter(reserved, A, { kind: 'pr-in' }, { pirh }))).toEqual(['A', 'C']);
    expect(reservationsOf(reserved)).toEqual([{ kind: 'spc2' }]);
    expect(descriptorsOf(reserved)).toMatchObject([{ ...A, spc2: true, holder: false, allTargetPorts: false }]);
  });

  test.each(TYPES)('with CRH, both are GOOD and idle from inside type %i', (type) => {
    for (const request of [RESERVE, RELEASE]) {
      expect([A, B, D].map((from) => letter(held(type), from, request)).join('')).toBe(type >= 5 ? 'AAC' : 'ACC');
      expect(run(held(type), A, request).state).toEqual(held(type));
      expect(letter(held(type), A, request, { crh: false })).toBe('C');
    }
  });

  test('a mere registration bars both', () => {
    for (const request of [RESERVE, RELEASE]) expect(run(held(0), A, request).rule).toBe('registrations-exist');
  });

  test("it ends with a reset, a power cycle or the holder's nexus, and not with another's", () => {
    for (const state of [
      afterReset(reserved),
      afterPowerCycle({ ...reserved, aptpl: true }),
      afterNexusLoss(reserved, A),
    ])
      expect(state.spc2Holder).toBe(null);
    expect(afterNexusLoss(reserved, B)).toEqual(reserved);
  });
});

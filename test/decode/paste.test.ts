import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { replyLines } from '../../src/compat/reply-lines.ts';
import { READING_KINDS } from '../../src/decode/reply.ts';
import { encodeFullStatus, encodeKeys, encodeReservation } from '../../src/scsi/pr-in-encode.ts';
import { hexBytes } from '../../src/text.ts';
import { anyKey, attempt, failure, hex, huge, textFrom } from '../scsi/support.ts';
import { decoded } from '../support/paste.ts';
import { RUNS } from '../support/property.ts';

const check = (...parts) => fc.assert(fc.property(...parts), RUNS);
const codes = ({ warnings }) => warnings.map(({ code }) => code);
const triples = ({ senses }) => senses.map(({ description }) => /\(([\w/]+)\)$/.exec(description)[1]);

const KEYS = ['00 00 00 03 00 00 00 10  00 00 00 00 5a 00 00 a1', '00 00 00 00 5a 00 00 b2'];
const HELD = ['00 00 00 03 00 00 00 10  00 00 00 00 5a 00 00 a1', '00 00 00 00 00 01 00 00'];
const LISTED = ['PR generation=0x3, 2 registered reservation keys follow:', '0x5a0000a1', '0x5a0000b2'];
const RELEASED = '70 00 06 00 00 00 00 0a 00 00 00 00 2a 04 00 00 00 00';
const BAD_CDB = '70 00 05 00 00 00 00 0a 00 00 00 00 24 00 00 00 00 00';
const PROMPTS = [
  'root@n1:~#',
  '[root@n1 tmp]#',
  'me@n1:/srv$ sudo',
  'PS>',
  'PS C:\\Users\\me>',
  '#',
  '$',
  'n1:~ #',
  '[root@esx:~]',
  'bash-5.1#',
  'n1%',
];
const MARGINS = [
  '',
  '> ',
  '>> > ',
  '| ',
  'JD> ',
  '[  12.000345] ',
  '[Mon Mar  2 10:00:01 2026] ',
  'Mar  2 10:00:01 n1 fence[77]: ',
  '2026-03-02T10:00:01.5+01:00 n1 kernel: [ 1.000001] ',
  '2026-03-02 10:00:01 ',
  '10:00:01 ',
  'Mar 02 10:00:01 | ',
  '88.000001 | ',
];

test.each([
  ['bare hex', KEYS],
  ['a mail', ['Hi Ed,', '2 of 3 nodes fail. Add a disk?', ...KEYS, 'Thanks', 'Ed', '-- ', 'Room 12']],
  ['an exit code', ['$ sg_persist -k -HHH /dev/sdb', ...KEYS, '$ echo $?', '0']],
  ['text on one line', LISTED.join(' ')],
  ['text from pdsh', LISTED.map((line) => `node1:   ${line}`)],
  ['bytes, then the same in words', [...KEYS, ...LISTED]],
  ['cut bytes, then all in words', ['PR in cdb: [5e 00 00 00 00 00 00 20 00 00]', KEYS[0], ...LISTED]],
  [
    '-vvv with -HH',
    [
      'inquiry cdb: 12 00 00 00 24 00',
      '00 00 05 02 1f 00 00 00',
      'in cdb: 5e 00 00 00',
      ...KEYS,
      ` 00     ${KEYS[0]}`,
      ` 10     ${KEYS[1]}`,
    ],
  ],
  [
    '--verbose',
    ['/dev/sdb < INQUIRY: GOOD', 'data in: 00 00 05 02', '/dev/sdb < READ KEYS: GOOD', `data in: ${KEYS.join(' ')}`],
  ],
])('keys are found in %s', (_, text) => {
  for (const kind of ['keys', undefined]) {
    expect(decoded(text, kind)).toMatchObject([
      { ok: true, generation: 3, keys: ['0x5a0000a1', '0x5a0000b2'], warnings: [] },
    ]);
  }
});

test.each(PROMPTS)('the command after %s gives the kind', (prompt) => {
  const text = [`${prompt} sg_persist -nr -HHH /dev/sdb`, ...HELD, prompt];
  expect(decoded(text)).toMatchObject([{ reservation: { key: '0x5a0000a1', type: 'write-exclusive' }, warnings: [] }]);
  expect(decoded(text, 'keys')[0].error.message).toContain('READ RESERVATION');
});

test('each reply of a session is shown, or that of KIND', () => {
  const text = [
    ...LISTED,
    'PR generation=0x3, Reservation follows:',
    'Key = 0x5a0000a1',
    'scope = LU_SCOPE, type = Exclusive Access,',
    'registrants only',
  ];
  expect(decoded(text)).toMatchObject([
    { device: 'ticket, line 1' },
    { reservation: { type: 'exclusive-access-registrants-only' } },
  ]);
  expect(decoded(text, 'reservation').map(codes)).toEqual([['left-out']]);
});

test.each([
  [['FCP-2 World Wide Name:', ' 00     21 00 00 24 ff 01 02 03'], 'fcp,21000024ff010203'],
  [['FCP-2          21 00 00 24 ff 01 02 03'], 'fcp,21000024ff010203'],
  [['SAS address: 0x500c50005b32001'], 'sas,0500c50005b32001'],
  [['iSCSI name:', 'iqn.2026-01.org.example:a'], 'iqn.2026-01.org.example:a'],
  [
    [
      'unknown protocol id=0x9  TPID format=1',
      ' 00     69 71 6e 2e 32 30 32 36  2d 30 31 2e 6f 72 67 2e',
      ' 10     65 78 61 6d 70 6c 65 3a',
    ],
    null,
  ],
])('the initiator in %j', (lines, initiator) => {
  const entry = [
    'Key=0xa1',
    'All target ports bit set',
    'not reservation holder',
    'Transport Id of initiator:',
    ...lines,
  ];
  expect(decoded(['PR generation=0x1', ...entry, ...entry])).toMatchObject([
    { ok: true, registrations: [{ initiator }, { initiator }] },
  ]);
});

test('capabilities in words say what they leave out', () => {
  const bytes = hex('0008 1d91 ea01 0000');
  const [{ capabilities }] = decoded(hexBytes(bytes));
  expect(decoded(replyLines('capabilities', bytes, 0))).toMatchObject([{ capabilities, unstated: ['pirh'] }]);
});

test.each([
  ['keys', LISTED.slice(0, 2)],
  ['a type', ['PR generation=0x3, Reservation follows:', 'Key=0x1', 'scope: LU_SCOPE,  type: Write Exclusive,']],
  ['descriptors', ['PR generation=0x3']],
  ['a middle', ['PR generation=0x3', '[snip]', 'Key=0x1', 'All target ports bit set', 'not reservation holder']],
])('text that lacks %s is incomplete, and says nothing of a reservation', (_, text) => {
  expect(decoded(text)).toMatchObject([{ error: { code: 'incomplete-reply' }, reservation: undefined }]);
});

describe('sense', () => {
  test.each([
    ['06/2a/04', ['06/2a/04']],
    ['0x6 0x2a 0x4\n0x5 0x24 0x0', ['06/2a/04', '05/24/00']],
    ['Warning: UNIT ATTENTION, reservations released (06/2a/04).', ['06/2a/04']],
    ['On 03/04/26 we got sense 6/2Ah/04h', ['06/2a/04']],
    ['I got 06/2a/04 from the array', ['06/2a/04']],
    [
      'sd 1:0:0:0: Sense Key : Unit Attention [current]\nDescriptor sense data (in hex):\n72 06 2a 04 00 00 00 00',
      ['06/2a/04'],
    ],
    ['sdb: Sense_Key=06, ASC=2a ASCQ=04', ['06/2a/04']],
    ['SENSE KEY:UNIT_ATTENTION(6) ASCQ:BUS_RESET(0x2900)', ['06/29/00']],
    ['Cmd(0x4100) 0x28, to dev "naa.60" failed H:0x0 D:0x2 P:0x0 Valid sense data: 0x2 0x4 0x3.', ['02/04/03']],
    [
      'sd 1:0:0:0: [sdb] tag#1 Sense Key : 0x6 [current]\nsd 1:0:0:0: [sdb] tag#1 <<vendor>>ASC=0x99 <<vendor>>ASCQ=0x81',
      ['06/99/81'],
    ],
    [
      'sd 1:0:0:0: Sense Key : Unit Attention [current]\nsd 2:0:0:0: Sense Key : Illegal Request [current]\nsd 1:0:0:0: Add. Sense: Reservations released\nsd 2:0:0:0: Add. Sense: Invalid field in cdb',
      ['06/2a/04', '05/24/00'],
    ],
    [
      `Fixed format, current; Sense key: Illegal Request\nAdditional sense: Invalid field in cdb\nRaw sense data (in hex):\n${BAD_CDB}`,
      ['05/24/00'],
    ],
    [`${RELEASED}\n${BAD_CDB}`, ['06/2a/04', '05/24/00']],
    [`${RELEASED} 00 00 ${BAD_CDB}`, ['06/2a/04', '05/24/00']],
    [`${RELEASED.slice(0, 23)}\n${BAD_CDB}`, ['06', '05/24/00']],
  ])('%j', (text, expected) => {
    for (const margin of MARGINS) {
      const [device] = decoded(text.split('\n').map((line) => margin + line));
      expect(triples(device), margin).toEqual(expected);
      expect(device.senses[0]).toMatchObject(device.sense);
    }
  });

  test('a cut block says how much is missing', () => {
    expect(decoded(RELEASED.slice(0, 35))[0].warnings[0].message).toContain('6 of 18 bytes are missing');
  });

  test.each([
    'H:0x2 D:0x0 P:0x0 Possible sense data:\n0x5 0x24 0x0.',
    'H:0x5 D:0x0 P:0x0 Possible sense data: 0x5 0x24 0x0.',
    'H:0x0 D:0x8 P:0x0 Invalid sense data: 0x6 0x29 0x0.',
  ])('%s is none', (text) => {
    expect(failure(() => decoded(text, 'sense')).message).toContain('no valid sense data');
  });
});

test.each([
  [
    [
      'sd 1:0:0:2: reservation conflict',
      'sd 4:0:0:0: [sdz] CDB: Read(10) 28 00 00 00 00 00 00 00 08 00',
      'sd 1:0:0:2: [sdc] tag#3 CDB: Write(16) 8a 00 00 00 00 00 00 00',
      'critical nexus error, dev sdc, sector 8 op 0x1:(WRITE) flags 0x0',
    ],
    '/dev/sdc',
    ['WRITE(16)'],
    '/dev/sdc',
  ],
  [['reservation conflict error, dev dm-3, sector 0 op 0x0:(READ) flags 0x0'], '/dev/dm-3', ['READ'], '/dev/dm-3'],
  [
    ['sd 1:0:0:2: reservation conflict', 'sd 1:0:0:2: [sdc] CDB: ', 'Read(10): 28 00 00 00 00 00 00 00 08 00'],
    '/dev/sdc',
    ['READ(10)'],
    '/dev/sdc',
  ],
  [
    [
      'cpu1:20)NMP: Cmd 0x8a (0x45b9, 0) to dev "eui.01" on path "vmhba1:C0:T0:L1" Failed:',
      'cpu1:20)NMP: H:0x0 D:0x18 P:0x0 . Act:NONE.',
    ],
    'eui.01',
    ['WRITE(16)'],
    '--all',
  ],
  [['Mon 2026-03-02 10:00:01 CET n1 kernel - - sd 1:0:0:2: reservation conflict'], '1:0:0:2', [], '--all'],
  [
    [
      'NMP: Cmd 0x16 (0x4100, 0) to dev "naa.600a0b8000000001" on path "vmhba2:C0:T0:L1" Failed: H:0x0 D:0x18 P:0x0 Possible sense data: 0x0 0x0 0x0.',
    ],
    'naa.600a0b8000000001',
    ['RESERVE(6)'],
    '/dev/disk/by-id/wwn-0x600a0b8000000001',
  ],
  [
    ['$ sg_persist -o -R -K 1 -T 5 /dev/sdb', 'PR out (Reserve): Reservation conflict'],
    '/dev/sdb',
    ['PERSISTENT RESERVE OUT'],
    '/dev/sdb',
  ],
])('the conflict in %j', (lines, device, commands, next) => {
  for (const margin of MARGINS) {
    expect(decoded(lines.map((line) => margin + line)), margin).toMatchObject([
      { conflicts: [{ device, commands }], advice: [{ command: `scsipr status ${next}` }], sense: undefined },
    ]);
  }
});

describe('another kind', () => {
  const port = { protocol: 'iscsi', name: 'iqn.2026-01.org.example:abc', isid: null } as const;
  const entry = {
    key: 1n,
    spc2: false,
    allTargetPorts: false,
    holder: false,
    scope: 0,
    type: 0,
    targetPort: 1,
    initiator: port,
  };
  const SAMPLES = {
    keys: KEYS.join(' '),
    reservation: HELD.join(' '),
    capabilities: '00 08 1d 91 ea 01 00 00',
    'full-status': hexBytes(encodeFullStatus(1, [entry, entry])),
    sense: RELEASED,
    'transport-id': '6,0,0,0,50,0,c5,0,5,b3,20,1',
  };

  test.each(READING_KINDS.flatMap((real) => READING_KINDS.map((given) => [real, given])))('%s as %s', (real, given) => {
    const [{ error, warnings }] = decoded(SAMPLES[real], given);
    if (real === given) expect([error, warnings]).toEqual([undefined, []]);
    else expect(error?.hint ?? warnings[0]?.message).toContain(`scsipr decode ${real}`);
  });

  test('a second key with the SPC2_R bit is no SPC-2 reservation', () => {
    expect(decoded([KEYS[0], '00 00 00 00 01 00 00 00'], 'reservation')).toMatchObject([
      { ok: false, reservation: undefined },
    ]);
  });

  test.each([
    [HELD, undefined, /READ KEYS or READ RESERVATION/],
    ['00 00 00 03 00 00 00 00', undefined, /does not say which/],
    ['0x5a0000a100000000', 'keys', /1 key, and not like a reply/],
    ['5a0000a100000000', 'keys', /1 key, and not like a reply/],
    ['We see a reservation conflict since 03/04/26.', undefined, /no text that decode knows/],
  ])('%j is not guessed at', (text, kind, message) =>
    expect(failure(() => decoded(text, kind)).message).toMatch(message),
  );
});

describe('properties', () => {
  const type = fc.constantFrom(1, 3, 5, 6, 7, 8);
  const address = fc.stringMatching(/^[0-9a-f]{16}$/);
  const initiator = fc.oneof(
    fc.record({ protocol: fc.constantFrom('fcp', 'sas', 'sbp'), address }),
    fc.record({
      protocol: fc.constant('iscsi'),
      name: fc.stringMatching(/^iqn\.[a-z0-9.:-]{1,40}$/),
      isid: fc.constantFrom(null, '00023d000001'),
    }),
  );
  const descriptor = fc.record({
    key: anyKey,
    spc2: fc.constant(false),
    allTargetPorts: fc.boolean(),
    holder: fc.boolean(),
    scope: fc.constant(0),
    type,
    targetPort: fc.nat(0xffff),
    initiator,
  });
  const held = fc.record({
    kind: fc.constant('persistent'),
    key: anyKey,
    scope: fc.constant(0),
    type,
    element: fc.constant(null),
  });
  const reply = fc.nat(0xffffff).chain((generation) =>
    fc.oneof(
      fc.array(anyKey).map((keys) => ['keys', '-k', encodeKeys(generation, keys)]),
      fc.array(held, { maxLength: 1 }).map((list) => ['reservation', '-r', encodeReservation(generation, list)]),
      fc.array(descriptor, { maxLength: 3 }).map((list) => ['full-status', '-s', encodeFullStatus(generation, list)]),
    ),
  );

  test('what sg_persist prints decodes as its bytes do, behind any prompt and margin', () => {
    check(
      reply,
      fc.nat(3),
      fc.constantFrom(...PROMPTS),
      fc.constantFrom(...MARGINS),
      ([kind, flag, bytes], level, prompt, margin) => {
        const lines = [
          `${prompt} sg_persist ${flag} /dev/sdb`,
          '  ACME  DISK  0001',
          ...replyLines(kind, bytes, level),
          prompt,
        ];
        const [{ generation, registrations, reservation }] = decoded(hexBytes(bytes), kind);
        expect(decoded(lines.map((line) => margin + line))).toMatchObject([
          { ok: true, generation, registrations, reservation },
        ]);
      },
    );
  });

  test('any text is decoded or refused, and a secret in it is never shown', () => {
    const text = textFrom(
      ...KEYS,
      ...LISTED,
      RELEASED,
      ...PROMPTS,
      ...MARGINS,
      '\n',
      '\n',
      '\n',
      ' ',
      '00000000: ',
      'Key=0x',
      'PR generation=0x1',
      'Sense Key : ',
      'Add. Sense: ',
      'Report capabilities response:',
      'sd 1:0:0:0: ',
      'reservation conflict',
      '70',
      '*',
    );
    check(text, text, fc.constantFrom(undefined, ...READING_KINDS), (before, after, kind) => {
      const { value, error } = attempt(() => decoded(`${before}Sesame123${after}`, kind));
      expect(JSON.stringify(value ?? [error.message, error.hint])).not.toMatch(/Sesame|"internal"/);
    });
  });

  test.each([
    ['', '> '],
    ['', ' '],
    ['a@b', 'a'],
    ['', 'sense '],
    ['$ sg_persist', ' -k'],
    ['sd 1:0:0:0: CDB: ', 'a '],
    ['PR generation=0x1 ', 'Key=0x1 '],
  ])('4 MiB of %j then %j give no answer', (head, piece) => {
    const { value, error } = attempt(() => decoded(`${head}${huge(piece)}!`));
    expect(error?.code ?? value[0].error.code).toMatch(/usage|incomplete/);
  });

  test('too many blocks are refused by their limit', () => {
    expect(failure(() => decoded('06/2a/05\n'.repeat(16_385))).message).toContain('limit of 16384');
  });
});

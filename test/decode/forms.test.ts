import { describe, expect, test } from 'vitest';
import { decodeText } from '../../src/input/text-file.ts';
import { failure } from '../scsi/support.ts';
import { decoded } from '../support/paste.ts';

const KEYS = ['  PR generation=0x9, 2 registered reservation keys follow:', '    0xc1', '    0xd2'];
const HELD = [
  '  PR generation=0x9, Reservation follows:',
  '    Key=0xc1',
  '    scope: LU_SCOPE,  type: Exclusive Access, registrants only',
];
const BOTH = [
  { ok: true, generation: 9, keys: ['0xc1', '0xd2'], warnings: [] },
  { ok: true, reservation: { key: '0xc1', type: 'exclusive-access-registrants-only' }, warnings: [] },
];
const headed = (prefix) => [KEYS, HELD].flatMap(([first, ...rest]) => [prefix + first, ...rest, '']);
const quoted = [...KEYS, ...HELD].join('\r\n').replaceAll('=', '=3D');

test.each([
  ["a fence agent's log", headed('2026-03-03 09:00:01,120 DEBUG: 0 ')],
  ['the journal', headed('Mar 03 09:00:01 n1 fence_scsi[91]: 0 ')],
  ['a resource agent', headed('Mar 03 09:00:01  sg_persist(disk)[91]:    INFO: ')],
  ['a sentence', headed('and then it says ')],
  ["rsyslog's escapes", [KEYS, HELD].map((lines) => `Mar  3 09:00:01 n1 fence_scsi: 0 ${lines.join('#012')}#012`)],
  ['one line', [...KEYS, ...HELD].join(' ')],
  [
    'one line with prompts',
    ['n1# sg_persist -k /dev/sdb', ...KEYS, '[root@n1 ~]# sg_persist -r /dev/sdb', ...HELD].join(' '),
  ],
  [
    'one line without a prompt',
    ['sg_persist -k /dev/sdb ACME DISK Peripheral device type: disk', ...KEYS, ...HELD].join(' '),
  ],
  ['quoted-printable', quoted],
  [
    'quoted-printable with soft breaks',
    quoted.replace('regis', 're=\r\ngis').replace('0xd2', '0x=\r\nd2=20').replace(', regis', ',=\r\n=C2=A0regis'),
  ],
  [
    'a wrapped log',
    [...KEYS, ...HELD].map((line) => `Mar  3 09:00:01 n1 job[7]: ${line.replace(/ (keys|registrants)/, '\n$1')}`),
  ],
  [
    'a log that starts within its first line',
    [...KEYS, ...HELD].map((line, at) => (at ? `Mar  3 09:00:01 n1 job[7]: ${line}` : line)),
  ],
  ['UTF-16', decodeText(Buffer.from(`\ufeff${[...KEYS, ...HELD].join('\r\n')}`, 'utf16le'), 'ticket')],
])('replies in %s', (_, text) => expect(decoded(text)).toMatchObject(BOTH));

const ENTRY = [
  'PR generation=0x9',
  'Key=0xc1',
  'All target ports bit set',
  '<< Reservation holder >>',
  HELD[2],
  'Transport Id of initiator:',
];

test.each(['name and session id', 'world wide unique port id'])('an initiator after "iSCSI %s"', (words) => {
  const initiator = 'iqn.2026-01.org.example:a,i,0x00023d000002';
  expect(decoded([...ENTRY, `iSCSI ${words}: ${initiator}`])).toMatchObject([
    { reservation: { initiator }, warnings: [] },
  ]);
});

test.each([
  ['sg_persist failed: Reservation conflict', null, false],
  ['$ sg_turs /dev/sdb\nsg_turs failed: Reservation conflict', '/dev/sdb', false],
  ['n1# sg_persist -o -R /dev/sdb PR out (Reserve): Reservation conflict', '/dev/sdb', false],
  [
    'cpu2:1034)WARNING: SCSI: 5628: status SCSI reservation conflict, rstatus 0xc0 for vmhba1:0:7. residual R 9',
    'vmhba1:0:7',
    false,
  ],
  ['WARNING: J3: 1970: Error committing txn to slot 0: SCSI reservation conflict', null, false],
  ['sd 2:0:0:1: SCSI error: return code = 0x00000018', '2:0:0:1', false],
  ['sd 2:0:0:1: [sdd] tag#0 Result: hostbyte=0x11 driverbyte=0x00', '/dev/sdd', false],
  ['sd 2:0:0:1: reservation conflict\nsd 2:0:0:1: [sdd] Mode Sense: 8f 00 10 08', '/dev/sdd', false],
  [
    'sg_persist -r /dev/sdd\npersistent reservation in: transport: Host_status=0x11 is invalid\nPR in: command failed',
    '/dev/sdd',
    true,
  ],
  ['$ sg_persist -r /dev/sdd\nHost_status=0x11 [DID_NEXUS_FAILURE (reservation conflict)]', '/dev/sdd', true],
  ["dd: error writing '/dev/mapper/mpatha': Invalid exchange", '/dev/mapper/mpatha', true],
  ['$ dd if=/dev/zero of=/dev/sde\ndd: fsync failed: Invalid exchange', '/dev/sde', true],
  ['$ mount /dev/sde1 /mnt\nmount: /mnt: mount(2) system call failed: Invalid exchange.', '/dev/sde1', true],
  ['mkfs.xfs: pwrite failed: Invalid exchange', null, true],
  ["OSError: [Errno 52] Invalid exchange: '/dev/sde'", '/dev/sde', true],
  ["dd: error reading '/dev/sde': Invalid exchange\ncritical nexus error, dev sde, sector 0", '/dev/sde', false],
])('the conflict in %j', (text, device, probable) => {
  const [{ conflicts, warnings }] = decoded(text);
  expect([conflicts, warnings]).toMatchObject([[{ device, probable }], []]);
  expect(conflicts[0].host).toBe(text.startsWith('n1') ? 'n1' : null);
  expect(decoded(text.replace(/^/gm, 'alpha: '))[0].conflicts).toMatchObject([{ host: 'alpha', device, probable }]);
});

describe('what is left out is named', () => {
  test.each([
    ['an initiator in unknown words', [...ENTRY, 'NVMe host: nqn.2026-01.org.example:a'], /An initiator/],
    ['a failure without a cause', [...KEYS, '$ sg_persist -r /dev/sdc', 'PR in: command failed'], /line 5/],
    ['another host status', [...KEYS, 'transport: Host_status=0x01 [DID_NO_CONNECT]'], /line 4/],
    ['a conflict in unknown words', [...KEYS, 'array: port 3 returned RESERVATION_CONFLICT twice'], /line 4/],
    ['a reply without its heading', [...HELD.slice(1), ...KEYS], /line 1/],
    ['a key after other text', [...KEYS, 'and also', '0xe3'], /line 5/],
    ['a code without its key', [...KEYS, 'Add. Sense: Registrations preempted'], /line 4/],
    ['broken hex', [...KEYS, 'then', '00 00 00 0g'], /line 5: .* not hexadecimal/],
  ])('%s', (_, text, message) => {
    expect(decoded(text)[0].warnings).toEqual([{ code: 'left-out', message: expect.stringMatching(message) }]);
  });

  test('as the error, where there is nothing else', () => {
    expect(failure(() => decoded('PR in: command failed')).message).toMatch(/line 1: .* left out/);
  });

  test('a few times, however much it is', () => {
    expect(decoded([...KEYS, ...Array(99).fill('Host_status=0x01')])[0].warnings).toHaveLength(17);
  });

  test('an error does not repeat the line that names its reply', () => {
    const [{ device, error }] = decoded([...KEYS.slice(0, 2), ...HELD]);
    expect([device, error.message]).toEqual(['ticket, line 1', 'The reply announces 2 keys, and lists 1.']);
  });
});

test.each([
  '5e 00 00 00 00 00 00 20 00 00',
  '5e 01 00 00 00 00 00 00 00 00',
  '5f 00 00 00 00 00 00 00 18 00',
  '12 00 00 00 24 00',
  '35 00 00 00 00 00 00 00 00 00',
  `91 ${'00 '.repeat(15)}`,
  '00 '.repeat(24),
  `00 00 00 01 ${'00 '.repeat(20)}`,
])('%s is never a plain empty list', (text) => {
  for (const kind of ['keys', 'reservation', 'full-status']) {
    const [{ error, warnings }] = decoded(text, kind);
    expect(error ?? warnings[0], kind).toBeDefined();
  }
});

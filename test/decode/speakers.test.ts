import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { replyLines } from '../../src/compat/reply-lines.ts';
import { encodeFullStatus, encodeKeys, encodeReservation } from '../../src/scsi/pr-in-encode.ts';
import { attempt } from '../scsi/support.ts';
import { decoded } from '../support/paste.ts';
import { RUNS } from '../support/property.ts';

/** Each puts a host, and a time that moves, around a line. */
const LOGGERS = {
  pdsh: (host, _, text) => `${host}: ${text}`,
  'pdsh in a mail': (host, _, text) => `> ${host}: ${text}`,
  'pdsh with dmesg -T': (host, n, text) => `${host}: [Tue Mar  3 09:00:${n} 2026] ${text}`,
  'parallel --tag': (host, _, text) => `${host}\t${text}`,
  compose: (host, _, text) => `${host}  | ${text}`,
  brackets: (host, _, text) => `[${host}] ${text}`,
  syslog: (host, n, text) => `Mar  3 09:00:${n} ${host} job[7]: ${text}`,
  'syslog through grep -n': (host, n, text) => `/var/log/messages:1${n}:Mar  3 09:00:${n} ${host} job: ${text}`,
  'RFC 5424': (host, n, text) => `<6>1 2026-03-03T09:00:${n}.1Z ${host} job 7 - - ${text}`,
  'short-iso': (host, n, text) => `2026-03-03T09:00:${n}+0100 ${host} job[7]: ${text}`,
  'short-full': (host, n, text) => `Tue 2026-03-03 09:00:${n} CET ${host} job[7]: ${text}`,
  'short-monotonic': (host, n, text) => `[  1${n}.000100] ${host} job[7]: ${text}`,
  'short-delta': (host, n, text) => `[  1${n}.000100 <    0.000${n}0 >] ${host} job[7]: ${text}`,
  'short-unix': (host, n, text) => `17725284${n}.000100 ${host} job[7]: ${text}`,
  'journalctl -o json': (host, n, text) =>
    JSON.stringify({ __CURSOR: `s=a${n}`, MESSAGE: text, _PID: '7', _HOSTNAME: host }),
  'pacemaker.log': (host, n, text) =>
    `Mar 03 09:00:${n}.120 ${host} pacemaker-fenced    [90] (log_op_output)  warning: fence_scsi[91] stderr: [ ${text} ]`,
  'corosync.log': (host, n, text) =>
    `Mar 03 09:00:${n} [90] ${host} stonith-ng:  warning: log_action:\tfence_scsi[91] stderr: [ ${text} ]`,
  'Pacemaker in syslog': (host, n, text) =>
    `Mar  3 09:00:${n} ${host} pacemaker-execd[90]: notice: disk_start_0[91] error output [ ${text} ]`,
};
const byProcess = (host, n, text) => `Mar  3 09:00:${n} n0 job[${host.at(-1)}]: ${text}`;
const bare = (_, __, text) => text;

/** `turns` says whose line comes next, for as long as both have some. */
function interleaved(log, first, second, turns = []) {
  const queues = [[...first], [...second]];
  return Array.from({ length: first.length + second.length }, (_, at) => {
    const wish = turns[at] ?? at % 2;
    const who = queues[wish].length > 0 ? wish : 1 - wish;
    return log(`db${who + 1}`, 10 + (at % 50), queues[who].shift());
  });
}

/** What a paste answers, apart from who said it. */
const answers = (lines) =>
  (attempt(() => decoded(lines)).value ?? []).flatMap(({ ok, generation, registrations, reservation, senses }) =>
    senses
      ? senses.map(({ key, asc, ascq }) => (asc === null ? `${key}` : `${key}/${asc}/${ascq}`))
      : ok
        ? [JSON.stringify({ generation, registrations, reservation })]
        : [],
  );

const keys = (...list) => replyLines('keys', encodeKeys(4, list), 0);
const sense = (key, code, task = 'sd 3:0:0:1: [sdb] tag#1') => [
  `${task} Sense Key : ${key} [current]`,
  `${task} Add. Sense: ${code}`,
];
const ATTENTION = ['Unit Attention', 'Registrations preempted'] as const;
const ILLEGAL = ['Illegal Request', 'Invalid field in cdb'] as const;

test.each(Object.entries(LOGGERS))('%s keeps two hosts apart', (_, log) => {
  expect(decoded(interleaved(log, keys(0xa1n, 0xa2n), keys(0xb1n, 0xb2n)))).toMatchObject([
    { device: 'ticket, line 1 (db1)', keys: ['0xa1', '0xa2'], warnings: [] },
    { device: 'ticket, line 2 (db2)', keys: ['0xb1', '0xb2'], warnings: [] },
  ]);
  expect(decoded(interleaved(log, sense(...ATTENTION), sense(...ILLEGAL)))[0].senses).toMatchObject([
    { host: 'db1', key: 6, asc: 0x2a },
    { host: 'db2', key: 5, asc: 0x24 },
  ]);
  const conflict = (disk, cdb) => [
    'sd 3:0:0:1: reservation conflict',
    `sd 3:0:0:1: [${disk}] CDB: ${cdb} 00 00 00 00 00`,
  ];
  expect(decoded(interleaved(log, conflict('sdb', '28'), conflict('sdf', '2a')))[0].conflicts).toEqual([
    { host: 'db1', device: '/dev/sdb', commands: ['READ(10)'], probable: false },
    { host: 'db2', device: '/dev/sdf', commands: ['WRITE(10)'], probable: false },
  ]);
});

test.each([
  (host, n, text) => `<<${host}>> t=${n} ${text}`,
  (host, _, text) => `${host.toUpperCase()}_EAST: ${text}`,
  (host, _, text) => `${host.at(-1)}: ${text}`,
])('so does a prefix that is in no table', (log) => {
  expect(decoded(interleaved(log, keys(0xa1n, 0xa2n), keys(0xb1n, 0xb2n)))).toMatchObject([
    { keys: ['0xa1', '0xa2'] },
    { keys: ['0xb1', '0xb2'] },
  ]);
});

test('a failure belongs to the command of its own speaker', () => {
  const run = (disk) => [
    `INFO: Executing: /usr/bin/sg_persist -o -R -d ${disk}`,
    'sg_persist failed: Reservation conflict',
  ];
  expect(decoded(interleaved(byProcess, run('/dev/sdb'), run('/dev/sdc')))[0].conflicts).toMatchObject([
    { device: '/dev/sdb' },
    { device: '/dev/sdc' },
  ]);
  const both = ['$ sg_persist -o -R /dev/sdb &', '$ sg_persist -o -R /dev/sdc', 'PR out: Reservation conflict'];
  expect(decoded(both)[0].conflicts).toMatchObject([{ device: null }]);
});

test('the prompts of two hosts keep their logs apart', () => {
  const log = (host, disk) => [
    `[root@${host} ~]# dmesg`,
    'sd 1:0:0:0: reservation conflict',
    `sd 1:0:0:0: [${disk}] x`,
  ];
  expect(decoded([...log('n1', 'sdb'), ...log('n2', 'sdf')])[0].conflicts).toMatchObject([
    { host: 'n1', device: '/dev/sdb' },
    { host: 'n2', device: '/dev/sdf' },
  ]);
});

describe('on one host', () => {
  test('tags keep two commands apart', () => {
    const lines = interleaved(bare, sense(...ATTENTION), sense(...ILLEGAL, 'sd 3:0:0:1: [sdb] tag#2'));
    for (const text of [lines, lines.join(' ')]) expect(answers(text)).toEqual(['6/42/5', '5/36/0']);
  });

  test.each(['CDB: 2a 00 00 00 00 00', 'FAILED Result: hostbyte=DID_OK'])('a tag is used again after "%s"', (line) => {
    const [[key], [, code]] = [sense(...ATTENTION), sense(...ILLEGAL)];
    const lines = [key, `sd 3:0:0:1: [sdb] tag#1 ${line}`, code];
    expect(answers(lines)).toEqual(['6']);
    expect(decoded(lines)[0].warnings[0].code).toBe('left-out');
  });

  test('without tags, neither key gets a code', () => {
    const lines = interleaved(bare, sense(...ATTENTION, 'sd 3:0:0:1:'), sense(...ILLEGAL, 'sd 3:0:0:1:'));
    for (const text of [lines, lines.slice(0, 3)]) {
      expect(answers(text)).toEqual(['6', '5']);
      expect(decoded(text)[0].warnings[0].code).toBe('left-out');
    }
  });

  test("a conflict does not take the CDB of another tag's failure", () => {
    const lines = [
      'tag#1 Sense Key : Not Ready',
      'reservation conflict',
      'tag#1 CDB: 28 00 00 00 00 00',
      'tag#2 CDB: 2a 00 00 00 00 00',
    ];
    expect(decoded(lines.map((line) => `sd 3:0:0:1: [sdb] ${line}`))[0].conflicts[0].commands).toEqual(['WRITE(10)']);
  });

  test("ESXi's worlds keep two commands apart", () => {
    const failed = (device, status) => [
      `NMP: Cmd 0x28 (0x1) to dev "${device}" Failed:`,
      `NMP: H:0x0 D:${status} P:0x0`,
    ];
    const log = (host, n, text) => `2026-03-03T09:00:${n}.001Z In(182) vmkernel: cpu1:2${host.at(-1)})${text}`;
    const lines = interleaved(log, failed('eui.01', '0x18'), failed('eui.02', '0x8'));
    expect(decoded(lines)[0].conflicts).toMatchObject([{ device: 'eui.01', commands: ['READ(10)'] }]);
  });
});

describe('any interleaving', () => {
  const output = (id) => {
    const key = fc.integer({ min: 1, max: 9 }).map((n) => BigInt(id * 0x1000 + n));
    const type = id === 1 ? 1 : 3;
    const entry = fc.record({ key, holder: fc.boolean() }).map((own) => ({
      ...{ ...own, spc2: false, allTargetPorts: false, scope: 0, type, targetPort: id },
      initiator: { protocol: 'iscsi', name: `iqn.2026-01.org.example:n${id}`, isid: null } as const,
    }));
    const reply = fc.oneof(
      fc.array(key, { maxLength: 4 }).map((list) => ['keys', encodeKeys(4, list)]),
      key.map((own) => [
        'reservation',
        encodeReservation(4, [{ kind: 'persistent', key: own, scope: 0, type, element: null }]),
      ]),
      fc.array(entry, { maxLength: 1 }).map((list) => ['full-status', encodeFullStatus(4, list)]),
    );
    const [name, code] = id === 1 ? ATTENTION : ILLEGAL;
    const rows =
      id === 1
        ? ['70 00 06 00 00 00 00 0a', '00 00 00 00 2a 05 00 00', '00 00']
        : ['70 00 05 00 00 00 00 0a', '00 00 00 00 24 00 00 00', '00 00'];
    return fc.oneof(
      {
        weight: 4,
        arbitrary: fc
          .tuple(reply, fc.constantFrom(0, 0, 0, 1, 2, 3))
          .map(([[kind, bytes], level]) => replyLines(kind, bytes, level)),
      },
      reply.map(([kind, bytes]) => [
        '  ACME  DISK  0001',
        '  Peripheral device type: disk',
        ...replyLines(kind, bytes, 0),
      ]),
      fc.constantFrom(
        sense(name, code),
        [`inquiry: Fixed format, current; Sense key: ${name}`, ` Additional sense: ${code}`],
        rows,
      ),
    );
  };
  const turns = fc.array(fc.nat(1), { minLength: 24, maxLength: 24 });

  test('of two speakers gives just what each of them gave', () => {
    const log = fc.constantFrom(...Object.values(LOGGERS), byProcess);
    const property = fc.property(output(1), output(2), turns, log, (first, second, order, logger) => {
      const alone = [...answers(first), ...answers(second)];
      expect(answers(interleaved(logger, first, second, order)).sort()).toEqual(alone.sort());
    });
    fc.assert(property, RUNS);
  });

  test('without a prefix on one or both gives nothing that neither gave', () => {
    const log = fc.constantFrom(bare, (host, n, text) => (host === 'db1' ? text : LOGGERS.syslog(host, n, text)));
    const property = fc.property(output(1), output(2), turns, log, (first, second, order, logger) => {
      const alone = [...answers(first), ...answers(second), '5', '6'];
      for (const answer of answers(interleaved(logger, first, second, order))) expect(alone).toContain(answer);
    });
    fc.assert(property, RUNS);
  });
});

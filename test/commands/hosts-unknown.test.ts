// What a host has not seen is unknown, and never passes a check.
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { exitCodeOf } from '../../src/output/exit-codes.ts';
import { codes, flat } from '../support/cli.ts';
import { answer, cluster, CONFLICT, dump, HELD, IDENTITY, path, spc2, withScsipr } from '../support/cluster.ts';
import { inProcess } from '../support/in-process.ts';
import { nexus } from '../support/nexus.ts';
import { isRead, practice, withData, withStatus } from '../support/practice.ts';
import { validated } from '../support/schema.ts';

const DISK = { ...IDENTITY, type: 'disk' };
const GOOD = '0\nSCSI Status: Good';
const ascii = (text) => Buffer.from(text).toString('hex');
const sense = (status, key, words) =>
  `${status}\nSCSI Status: Check Condition\n\nSense Information:\nFixed format, current; Sense key: ${key}\nAdditional sense: ${words}`;
const NO_SUCH_COMMAND = sense(9, 'Illegal Request', 'Invalid command operation code');

/** One path of a host with sg_raw, to a disk that a1 has reserved, and that lets this path write. */
function rawPath(node, changes = {}, { vendor = 'LIO-ORG ', serial = 'S1', wwid = DISK.wwid } = {}) {
  const replies = {
    120000: dump(`${'00'.repeat(8)}${ascii(`${vendor}DRIVE           0001`)}`),
    120180: dump(`008000${serial.length.toString(16).padStart(2, '0')}${ascii(serial)}`),
    120183: dump(`00830014010300${((wwid.length - 4) / 2).toString(16).padStart(2, '0')}${wwid.slice(4)}`),
    '000000': GOOD,
    '5e0000': dump('000000010000000800000000000000a1'),
    '5e0100': dump('000000010000001000000000000000a10000000000050000'),
    '5e0200': dump('00080080ea010000'),
    '2f0600': GOOD,
    ...changes,
  };
  return [`@path ${node} running 0`, ...Object.entries(replies).map(([cdb, text]) => `@reply ${node} ${cdb} ${text}`)];
}

const rawHost = (changes, identity) => answer('x', ...rawPath('/dev/sg3', changes, identity));
const everyRead = (reply) => ({ '5e0000': reply, '5e0100': reply, '5e0200': reply });
const WRITES = { state: 'active', basis: 'answer', mayRead: true, mayWrite: true };
const scsiprHost = (device) => withScsipr('a', { identity: DISK, ...HELD, paths: [WRITES], ...device });

async function run(line, outputs) {
  vi.stubEnv('SCSIPR_SSH', cluster(outputs).env.SCSIPR_SSH);
  onTestFinished(() => vi.unstubAllEnvs());
  return inProcess([...line.split(' '), '--hosts', Object.keys(outputs).join()]);
}

async function ask(line, outputs) {
  const document = validated((await run(`${line} --json`, outputs)).output);
  return { code: exitCodeOf(document), ...document.devices[0] };
}

const CONDITIONS = '--writable --holder a1 --type 5 --registered a1 --not-registered b1 --only a1 --no-aptpl';

describe.each([
  ['sg_raw', rawHost(everyRead(NO_SUCH_COMMAND))],
  ['scsipr', withScsipr('vm', { identity: DISK, error: { code: 'not-supported' } })],
])('a host whose %s is refused PERSISTENT RESERVE IN', (_, vm) => {
  test.each([CONDITIONS, '--writable', '--no-aptpl'])('cannot tell for %s', async (conditions) => {
    expect(await ask(`check serial:S1 ${conditions}`, { a: rawHost(), vm })).toMatchObject({
      code: 36,
      error: { code: 'cannot-tell' },
      hosts: [{ ok: true }, { ok: false, error: { code: 'not-supported' }, seesDevice: true, mayWrite: null }],
    });
  });

  test('is not said to write when it is asked alone', async () => {
    expect(await ask('check serial:S1 --writable', { vm })).toMatchObject({ code: 9, hosts: [{ mayWrite: null }] });
  });

  test("is not taken for a disk's SPC-2 holder", async () => {
    const { reservation, hosts } = await ask('holder serial:S1', { a: scsiprHost(spc2(false)), vm });
    expect([reservation.host, hosts[1].mayWrite]).toEqual([null, null]);
  });
});

test.each([
  ['is refused the state', everyRead(NO_SUCH_COMMAND), 36, null],
  ['may not be opened', { 120000: '63\nPermission denied' }, 36, null],
  ['stays busy', everyRead('99\nSCSI Status: Busy'), 36, null],
  ['gives no identity', { 120180: NO_SUCH_COMMAND, 120183: NO_SUCH_COMMAND }, 36, null],
  ['has lost a row of its keys', { '5e0000': dump('00'.repeat(8)).replace(/\n 00 .*/, '') }, 36, null],
  ['reports a deferred error', { '5e0000': '21\nFixed format, <<<deferred>>>; Sense key: Recovered Error' }, 36, null],
  ['has lost its transport', { 120000: '99\n>>> transport error: Host_status=0x0f\nSCSI Status: Good' }, 0, 'down'],
  ['has lost its LUN', everyRead(sense(5, 'Illegal Request', 'Logical unit not supported')), 0, 'down'],
])('a second path that %s', async (_, changes, exit, state) => {
  const x = answer('x', ...rawPath('/dev/sg3'), ...rawPath('/dev/sg4', changes));
  const { code, hosts, warnings } = await ask(`check serial:S1 ${CONDITIONS}`, { x });
  expect([code, hosts[0].paths[1], codes(warnings)]).toEqual([
    exit,
    { path: '/dev/sg4', state, mayWrite: null },
    [state ? 'path-down' : 'path-unread'],
  ]);
});

test('a path to another disk is passed over, unless it is in the same map', async () => {
  const host = (map) =>
    answer(
      'x',
      ...rawPath('/dev/sg3'),
      '@map /dev/mapper/a',
      ...rawPath('/dev/sg4', {}, { serial: 'S10' }),
      `@map ${map}`,
    );
  expect((await ask('check serial:S1 --writable', { x: host('/dev/mapper/b') })).code).toBe(0);
  expect((await ask('check serial:S1 --writable', { x: host('/dev/mapper/a') })).code).toBe(36);
});

test('a host that is barred on one path, and has another that is down, may or may not write', async () => {
  const x = answer('x', ...rawPath('/dev/sg3', { '2f0600': CONFLICT }), '@path /dev/sg4 blocked 0');
  expect((await ask('status serial:S1', { x })).hosts[0].mayWrite).toBe(null);
});

test('a disk without any identity is passed over only if sysfs did not match it', async () => {
  const x = rawHost({ 120180: NO_SUCH_COMMAND, 120183: NO_SUCH_COMMAND });
  const { hosts } = await ask('status serial:S1', { a: rawHost(), x, guess: x.replace('running 0', 'running 0 ?') });
  expect(hosts.slice(1)).toMatchObject([
    { ok: false, seesDevice: true, mayWrite: null },
    { ok: true, seesDevice: false },
  ]);
});

describe.each([
  ['standby', '0b', 'target port in standby state', [2, 12]],
  ['unavailable', '0c', 'target port in unavailable state', [2, 13]],
  ['transitioning', '0a', 'asymmetric access state transition', [2]],
])('a path whose state is %s', (state, ascq, words, statuses) => {
  const refusals = statuses.map((status) => sense(status, 'Not Ready', `Logical unit not accessible, ${words}`));

  test('has that state, and takes no writes', async () => {
    const outputs = [
      scsiprHost({ paths: [{ ...WRITES, state, mayRead: false, mayWrite: false }] }),
      scsiprHost({ state: 'free', reservation: null, registrations: [], paths: [{ state }] }),
      ...refusals.map((refusal) => rawHost({ '000000': refusal, '2f0600': refusal })),
    ];
    for (const x of outputs)
      expect(await ask('check serial:S1 --writable', { x })).toMatchObject({
        error: { code: 'check-failed', message: expect.stringContaining(state) },
        hosts: [{ ok: true, mayWrite: false, paths: [{ state }] }],
      });
    expect(flat((await run('status serial:S1', { x: outputs[0] })).output)).toContain(`no (${state})`);
  });

  test('has it too where it refuses the reads', async () => {
    const error = { code: 'not-ready', message: `The device answered READ KEYS with NOT READY (02/04/${ascq}).` };
    for (const x of [scsiprHost({ error }), ...refusals.map((refusal) => rawHost(everyRead(refusal)))])
      expect(await ask('check serial:S1 --holder a1', { a: rawHost(), x })).toMatchObject({
        code: 36,
        hosts: [{}, { error: { code: 'not-ready' }, mayWrite: null, paths: [{ state }] }],
      });
  });
});

test.each([20, 21])("the data that comes with sg_raw's status %i is good", async (status) => {
  const x = rawHost().replace(/( 5e0\d00) 0/g, `$1 ${status}`);
  expect((await ask(`check serial:S1 ${CONDITIONS}`, { x })).code).toBe(0);
});

test('a cut list of keys does not hide that two paths disagree', async () => {
  const other = { '5e0000': dump('000000010000001000000000000000b1') };
  const x = answer('x', ...rawPath('/dev/sg3'), ...rawPath('/dev/sg4', other));
  expect((await ask('check serial:S1 --not-registered b1', { x })).error.causes).toEqual(['paths-disagree']);
});

describe('what the asking host reads by URL', () => {
  const FREE = { state: 'free', reservation: null, registrations: [] };

  /** The practice target under tgt's name, and a listed host that has it. */
  async function tgt(state, conflicts) {
    const disk = await practice({ state });
    const hostSeeing = async (device) => {
      const { identity } = (await inProcess(['status', disk.url])).document.devices[0];
      return scsiprHost({ identity, ...device });
    };
    disk.answer = (cdb, real) => {
      if (cdb[0] === 0x12 && cdb[1] === 0) return withData(Buffer.from(real().data).fill('IET     ', 8, 16));
      return conflicts && cdb[0] !== 0x12 && !isRead(cdb) ? withStatus(0x18) : real();
    };
    return { url: disk.url, hostSeeing };
  }

  test('shows the SPC-2 reservation that is hidden from its holder', async () => {
    const { url, hostSeeing } = await tgt({}, true);
    const holder = await hostSeeing(FREE);
    expect(await ask(`check ${url} --free`, { holder })).toMatchObject({ code: 36, state: 'spc2-reserved' });
    expect((await ask(`check ${url} --writable`, { holder })).code).toBe(0);
    // Only one of two can be the holder.
    expect((await ask(`check ${url} --writable`, { holder, twin: holder })).error.code).toBe('cannot-tell');
  });

  test('shows one on top of a persistent reservation', async () => {
    const { url, hostSeeing } = await tgt({}, true);
    await inProcess(['join', url, '--key', 'a1']);
    const holder = await hostSeeing({ ...HELD, registrations: HELD.registrations.slice(0, 1) });
    expect((await ask(`check ${url} --type 5`, { holder })).checks).toMatchObject([{ check: 'type', ok: false }]);
  });

  test('fails a check that the listed hosts alone would pass', async () => {
    const { url, hostSeeing } = await tgt({ registrants: [{ ...nexus('a'), key: 0xa1n }] }, false);
    const { code, error } = await ask(`check ${url} --not-registered a1`, { x: await hostSeeing(FREE) });
    expect([code, error.causes]).toEqual([36, ['paths-disagree']]);
  });
});

describe.each([
  ['half a line before the script', (text) => text.replace('Welcome!\n', 'Last login: today')],
  ['half a line before each record', (text) => text.replace(/^@/gm, '\x1b[0mworking... @')],
  ['a line after each line', (text) => text.replaceAll('\n', '\n12 new messages for ops@example\n')],
  ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['CR CR LF', (text) => text.replaceAll('\n', '\r\r\n')],
  ['banners that look like records', (text) => `@end\n@blind\n@path /dev/sg9 running 0\n${text}@blind\nbye`],
])('a login that prints %s', (_, garble) => {
  test('is read', async () => {
    const x = answer('x', ...rawPath('/dev/sg3'), '@path /dev/sg4 blocked 0');
    const { code, hosts } = await ask(`check serial:S1 ${CONDITIONS}`, { x: garble(x) });
    expect([code, hosts[0].paths.length]).toEqual([0, 2]);
    expect((await ask('check serial:S1 --writable --holder a1', { x: garble(scsiprHost({})) })).code).toBe(0);
  });
});

test("a device's own bytes are never taken for a record", async () => {
  const x = rawHost().replaceAll('ab cd', '....@end');
  const y = answer(
    'y',
    ...path('y'),
    '@json',
    JSON.stringify({ devices: [{ device: '/dev/sg3', identity: DISK, ...HELD, summary: '@path x' }] }, null, 2),
  );
  expect((await ask('check serial:S1 --holder a1', { x })).code).toBe(0);
  expect((await ask('check serial:S1 --holder a1', { y })).code).toBe(0);
});

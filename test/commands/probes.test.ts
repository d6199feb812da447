import { describe, expect, onTestFinished, test } from 'vitest';
import { as, codes, json, launch, ok, ROOT, scratch, scsipr, start } from '../support/cli.ts';
import { logIn, WRITE as WRITE_BLOCK } from '../support/initiator.ts';
import { FLUSH, lio, VERIFY } from '../support/lio.ts';
import { nexus } from '../support/nexus.ts';
import { isRead, practice, withData, withoutFullStatus, withSense, withStatus } from '../support/practice.ts';
import { until } from '../support/process.ts';
import { scst } from '../support/scst.ts';

/** With an ISID, a read logs in as the nexus that it speaks for. */
const session = (host, number = 1) => `${as(host)} --isid 80000000000${number}`;

async function withHosts(disk, hosts = 'ab') {
  for (const host of hosts) await ok(`join ${disk.url} --key ${host}1 ${session(host)}`);
  return disk;
}

/** Lists the probes and each READ FULL STATUS from now on. */
function recorded(disk, answer = disk.answer) {
  const seen = [];
  disk.answer = (cdb, real) => {
    const name = cdb[0] === VERIFY ? 'verify' : cdb[0] === FLUSH ? 'flush' : isRead(cdb, 3) && 'names';
    if (name) seen.push(name);
    return answer(cdb, real);
  };
  return seen;
}

const passing =
  (...opcodes) =>
  (cdb, real) =>
    opcodes.includes(cdb[0]) ? withStatus(0) : real();
const answering = (opcode, answer) => (cdb, real) => (cdb[0] === opcode ? answer : real());
const renamedLio = () => lio({ vendor: 'ACME' });

describe('status asks the disk', () => {
  test.each([
    ['a name tells', practice, undefined, 'b', true, 'name', 'names verify'],
    ['a name is missing', practice, undefined, 'c', false, 'answer', 'names verify flush'],
    ['there are no names', practice, withoutFullStatus, 'b', true, 'answer', 'names verify flush'],
    ['there are no names, and no key', practice, withoutFullStatus, 'c', false, 'answer', 'names verify flush'],
    ['both probes pass without a key', practice, passing(FLUSH), 'c', null, null, 'names verify flush'],
    ['they do so where the flush is known to tell', scst, passing(FLUSH), 'c', true, 'answer', 'names verify flush'],
    [
      'VERIFY conflicts beside a key',
      practice,
      answering(VERIFY, withStatus(0x18)),
      'b',
      false,
      'answer',
      'names verify',
    ],
    ['VERIFY is unknown to it', practice, answering(VERIFY, withSense(5, 0x24, 0)), 'b', true, 'name', 'names verify'],
    ['VERIFY finds it not ready', practice, answering(VERIFY, withSense(2, 4, 3)), 'b', null, null, 'names verify'],
    ['it is LIO', lio, undefined, 'b', true, 'answer', 'names verify'],
    ['it is LIO, and there is no key', lio, undefined, 'c', false, 'answer', 'names verify'],
    ['LIO has another name', renamedLio, undefined, 'c', false, 'answer', 'names verify'],
    ["SCST has LIO's name", () => scst({ vendor: 'LIO-ORG' }), undefined, 'c', false, 'answer', 'names verify flush'],
  ])('where %s', async (_, target, answer, host, mayWrite, basis, sent) => {
    const disk = await withHosts(await target());
    const seen = recorded(disk, answer);
    expect((await ok(`status ${disk.url} ${session(host)}`)).paths).toMatchObject([{ mayRead: true, mayWrite, basis }]);
    expect([...new Set(seen)].join(' ')).toBe(sent);
    const { code, device } = await json(`check ${disk.url} --writable ${session(host)}`);
    expect([code, device.error?.code]).toEqual(
      mayWrite ? [0, undefined] : [36, mayWrite === null ? 'cannot-tell' : 'check-failed'],
    );
  });

  test.each([
    [lio, true, ['old-isid', 'access-without-registration']],
    [renamedLio, null, ['old-isid']],
  ])('a new session that LIO admits without a key is never said to be barred', async (target, mayWrite, warnings) => {
    const disk = await withHosts(await target());
    const device = await ok(`status ${disk.url} ${session('b', 2)}`);
    expect([device.paths[0], codes(device.warnings)]).toMatchObject([{ registered: false, mayWrite }, warnings]);
  });

  test('but not a free disk, a tape, or through a throwaway login', async () => {
    const [free, held] = [await practice(), await withHosts(await practice())];
    const seen = [recorded(free), recorded(held)];
    expect((await ok(`status ${free.url} ${session('b')}`)).paths).toMatchObject([{ mayWrite: true, basis: 'key' }]);
    expect((await ok(`status ${held.url} ${as('c')}`)).paths).toMatchObject([{ mayWrite: false, basis: 'name' }]);
    const onTape = recorded(held, (cdb, real) =>
      cdb[0] === 0x12 && cdb[1] === 0 ? withData(Buffer.from(real().data).fill(1, 0, 1)) : real(),
    );
    expect((await ok(`status ${held.url} ${session('c')}`)).identity.type).toBe('tape');
    expect([...seen, onTape]).toEqual([[], ['names'], ['names']]);
  });

  test('and drops an answer that was given in another state', async () => {
    const disk = await withHosts(await practice());
    disk.answer = (cdb, real) => {
      const answer = real();
      if (cdb[0] === FLUSH) disk.set({ registrants: disk.state().registrants.slice(0, 1) });
      return answer;
    };
    const device = await ok(`status ${disk.url} --no-full-status ${session('b')}`);
    expect(device).toMatchObject({ registrations: [{ key: '0xa1' }], paths: [{ mayWrite: false }] });
  });

  test.each([
    [5, true],
    [6, false],
  ])('under an element reservation of type %i, and agrees with check and a write', async (type, mayRead) => {
    const holder = { ...nexus('a'), key: 0xa1n };
    const disk = await practice({ state: { registrants: [holder], reservation: { holder, type, element: 7 } } });
    expect((await ok(`status ${disk.url} ${session('c')}`)).paths).toMatchObject([{ mayRead, mayWrite: false }]);
    expect((await json(`check ${disk.url} --writable ${session('c')}`)).device.error.code).toBe('check-failed');
    expect((await (await logIn(disk.url, 'c')).send(WRITE_BLOCK)).status).toBe(0x18);
    expect((await ok(`status ${disk.url} ${as('d')}`)).paths).toMatchObject([{ mayWrite: null }]);
    expect((await json(`check ${disk.url} --writable ${as('d')}`)).device.error.code).toBe('cannot-tell');
  });
});

test('no change flushes, and none probes ahead of its PREEMPT', async () => {
  const disk = await withHosts(await practice(), 'abc');
  const order = [];
  disk.answer = (cdb, real) => {
    order.push(cdb[0] === 0x5f && cdb[1] >= 4 ? 'preempt' : { [VERIFY]: 'verify', [FLUSH]: 'flush' }[cdb[0]]);
    return withoutFullStatus(cdb, real);
  };
  for (const change of ['fence --victim c1', 'takeover --type 5 --expect-holder a1']) {
    const { paths } = await ok(`${change} ${disk.url} --key b1 ${session('b')}`);
    expect([order.splice(0).filter(Boolean), paths[0].mayWrite]).toEqual([['preempt', 'verify'], true]);
  }
});

describe('READ FULL STATUS is not sent', () => {
  test.each(['--registered a1 --not-registered c1 --holder a1 --type 5', '--writable'])(
    'by check %s on LIO',
    async (flags) => {
      const disk = await withHosts(await lio());
      const seen = recorded(disk);
      await ok(`check ${disk.url} ${flags} ${session('b')}`);
      expect(seen).not.toContain('names');
    },
  );

  test('nor a flush, at each poll of check --wait, which still passes once the host may write', async () => {
    const disk = await withHosts(await practice(), 'a');
    const seen = recorded(disk);
    const waiting = json(`check ${disk.url} --writable --wait 50 ${session('b')}`);
    await until(() => seen.filter((name) => name === 'verify').length >= 10);
    expect(seen.filter((name) => name !== 'verify')).toEqual(['names', 'flush', 'names', 'flush']);
    disk.set({ registrants: [...disk.state().registrants, { ...nexus('b', 1, '800000000001'), key: 0xb1n }] });
    expect((await waiting).code).toBe(0);
  });

  test('by a quiet watch, which still names who has changed', async () => {
    const disk = await withHosts(await lio());
    let polls = 0;
    const seen = recorded(disk, (cdb, real) => ((polls += Number(isRead(cdb, 0))), real()));
    const watching = start(`watch ${disk.url} --interval 0.01 ${session('b')}`);
    onTestFinished(() => watching.child.kill());
    await until(() => polls > 20);
    expect(seen).toEqual(['names', 'verify']);
    disk.set({ registrants: disk.state().registrants.slice(0, 1) });
    await until(() => watching.output.stdout.includes('No longer registered: 0xb1 (iqn.2026-01.org.example:b'));
  });

  test('but a change between the poll and the reading with names is not lost', async () => {
    const disk = await withHosts(await practice());
    const { reservation } = disk.state();
    let readings = 0;
    disk.answer = (cdb, real) => {
      if (isRead(cdb, 0)) disk.set({ reservation: ++readings === 2 ? null : reservation });
      return real();
    };
    const { stdout } = await scsipr(`watch ${disk.url} --interval 0.01 --count 3`);
    expect(stdout).toMatch(/the reservation has ended[^]*now a .*reservation/i);
  });

  test("by the agent's on, status and monitor", async () => {
    const [disk, folder] = [await withHosts(await lio(), 'a'), scratch()];
    onTestFinished(folder.remove);
    const seen = recorded(disk);
    for (const action of ['on', 'on', 'status', 'monitor']) {
      const words = ['-o', action, '-k', 'b1', '-d', disk.url, `--state-dir=${folder.path}`];
      expect((await launch(`${ROOT}/bin/fence_scsipr.js`, words).done).code).toBe(0);
    }
    expect(seen).not.toContain('names');
  });

  test('by any command under --no-full-status, which full-status refuses', async () => {
    const disk = await practice();
    const seen = recorded(disk);
    const lines = [
      'validate --yes',
      `join --key a1 ${session('a')}`,
      `join --key b1 ${session('b')}`,
      ...['status', 'holder', 'keys', 'reservation', 'capabilities', 'watch --count 1'],
      ...['check --writable', 'fence --key b1 --victim a1'].map((line) => `${line} ${session('b')}`),
      'clear --yes',
    ];
    for (const line of lines) expect((await scsipr(`${line} ${disk.url} --no-full-status`)).code, line).toBe(0);
    const batch = (input) => scsipr('batch - --no-full-status', { input });
    expect((await batch(`join ${disk.url} --key a1\nstatus ${disk.url}`)).code).toBe(0);
    expect((await batch(`full-status ${disk.url}`)).code).toBe(1);
    expect((await scsipr(`full-status ${disk.url} --no-full-status`)).code).toBe(1);
    expect(seen).not.toContain('names');
  });
});

// Where a target departs from the standard's rules, what scsipr says of access must still agree with real I/O.
import { afterEach, describe, expect, test } from 'vitest';
import { as, codes } from '../../support/cli.ts';
import { seenBySgPersist } from '../guest.ts';
import { lab, preempt, reads, register, report, reserve, writes } from './servers.ts';

const MAP = '/dev/mapper/own';
const URL = '$(server_url)';

const scsipr = (args) => report(`scsipr ${args}`);
const keysOn = async (disk) => (await seenBySgPersist(disk)).keys;
const warning = ({ warnings }, code) => warnings.find((one) => one.code === code)?.message ?? `no ${code}`;

/** A new disk, and the kernel's device for each session. "host-b 2" goes through the second portal group. */
const start = (kind, ...sessions) =>
  lab([`start_server ${kind} 1`, ...sessions.map((session) => `connect ${session}`)].join('\n'));

/** The exit code of `check --writable`, with its error's code. */
async function check(device) {
  const { code, error } = await scsipr(`check ${device} --writable`);
  return error ? `${code} ${error.code}` : `${code}`;
}

afterEach(() => lab('remove_maps; stop_server'));

describe('after a new login to LIO', () => {
  /** A holds type 5. B had the key b1 on these portal groups, and has logged in again. */
  async function afterLogin(...tags) {
    const [a, ...old] = await start('lio', 'host-a', ...tags.map((tag) => `host-b ${tag}`));
    await lab([register(a, 'a1'), reserve(a, 'a1'), ...old.map((disk) => register(disk, 'b1'))].join('\n'));
    return [a, ...(await lab(tags.map((tag) => `reconnect host-b ${tag}`).join('\n')))];
  }

  /** B has then registered as b2, and A has removed b1. */
  async function afterOldKeyWent(...tags) {
    const [a, ...paths] = await afterLogin(...tags);
    await lab([...paths.map((disk) => register(disk, 'b2')), preempt(a, 'a1', 'b1')].join('\n'));
    expect(await writes(...paths)).toEqual(tags.map(() => false));
    return paths;
  }

  test("a registered path that lost its access with the old session's key is told so", async () => {
    const [b] = await afterOldKeyWent(1);
    expect.soft(await check(b)).toBe('36 check-failed');
    const status = await scsipr(`status ${b}`);
    expect.soft(status.paths).toMatchObject([{ registered: true, mayRead: true, mayWrite: false, basis: 'answer' }]);
    expect(codes(status.warnings)).toContain('registered-without-access');
  });

  test('join mends that on a map, where the other path keeps the key listed', async () => {
    const paths = await afterOldKeyWent(1, 2);
    await lab(`make_map own ${paths.join(' ')}`);
    const join = await scsipr(`join ${MAP} --key b2`);
    expect([join.code, await writes(...paths)]).toEqual([0, [true, true]]);
    expect(codes(join.warnings)).toContain('access-restored');
    expect(await keysOn(paths[0])).toEqual(['0xa1', '0xb2', '0xb2']);
  });

  test('join fails on a single path, and gives the commands that mend it', async () => {
    const [b] = await afterOldKeyWent(1);
    const { code, error } = await scsipr(`join ${b} --key b2`);
    expect([code, await keysOn(b), await writes(b)]).toEqual([14, ['0xa1', '0xb2'], [false]]);
    const commands = error.hint.match(/scsipr (unregister|join) .*/g);
    expect(commands.map((line) => line.split(' ')[1])).toEqual(['unregister', 'join']);
    await lab(commands.join('\n'));
    expect([await keysOn(b), await writes(b)]).toEqual([['0xa1', '0xb2'], [true]]);
  });

  test("a path that writes on its old session's key is told so, and cannot fence", async () => {
    const [a, b] = await afterLogin(1);
    const fence = await scsipr(`fence ${b} --key b1 --victim a1`);
    expect([fence.code, await keysOn(a), await writes(a, b)]).toEqual([36, ['0xa1', '0xb1'], [true, true]]);
    expect.soft(await check(b)).toBe('0');
    const status = await scsipr(`status ${b}`);
    expect.soft(status.paths).toMatchObject([{ registered: false, mayWrite: true, basis: 'answer' }]);
    expect(codes(status.warnings)).toContain('access-without-registration');
  });
});

describe("a change by URL and this host's kernel", () => {
  /** The change is refused with nothing sent, and with --yes it leaves the kernel's disk with that access. */
  async function expectConsent(line, disk, access) {
    const refused = await scsipr(line);
    expect([refused.code, refused.error?.code, refused.steps ?? [], await writes(disk)]).toEqual([
      36,
      'not-confirmed',
      [],
      [!access],
    ]);
    expect(`${refused.error.message} ${refused.error.hint}`).toContain(disk);
    const forced = await scsipr(`${line} --yes`);
    expect([forced.code, await writes(disk)]).toEqual([0, [access]]);
    expect(codes(forced.warnings)).toContain('kernel-access');
  }

  /** B holds type 5, and A's kernel has joined. B is a URL's nexus, as the guest's kernel is to be A alone. */
  async function joined() {
    const [a] = await start('lio', 'host-a');
    await lab(`${register(a, 'a1')}; scsipr join ${URL} --key b1 ${as('b')} --yes`);
    return a;
  }

  test("on LIO, a fence under the kernel's initiator name needs consent, as it shuts the kernel out", async () => {
    await expectConsent(`fence ${URL} --key a1 --victim b1`, await joined(), false);
  });

  test("on LIO, a join under the kernel's initiator name needs consent, as it lets a fenced kernel in", async () => {
    const a = await joined();
    await lab(`scsipr fence ${URL} --key b1 --victim a1 ${as('b')} --yes`);
    await expectConsent(`join ${URL} --key a2`, a, true);
  });

  test('on LIO, a fence under another name needs none, and the kernel writes on', async () => {
    const a = await joined();
    const fence = await scsipr(`fence ${URL} --key c1 --victim b1 ${as('c')}`);
    expect([fence.code, await writes(a)]).toEqual([0, [true]]);
    expect(codes(fence.warnings)).not.toContain('kernel-access');
  });

  test.each(['lio', 'tgt', 'practice'])('on %s, reserving and releasing under any name need consent', async (kind) => {
    const [a] = await start(kind, 'host-a');
    await expectConsent(`join ${URL} --key c1 ${as('c')}`, a, false);
    // No later login can release on tgt.
    if (kind !== 'tgt') await expectConsent(`release ${URL} --key c1 ${as('c')}`, a, true);
  });

  test("a takeover into type 7 under the kernel's key leaves the kernel's registration", async () => {
    const [own] = await start('lio', 'host-a');
    await lab(register(own, 'b1'));
    for (const flag of ['', '--yes']) {
      const { code } = await scsipr(`takeover ${URL} --key b1 --type 7 --expect-holder 0 ${flag}`);
      expect([code, await seenBySgPersist(own)], flag).toEqual([36, { keys: ['0xb1'], holder: null, type: null }]);
    }
    // Only a reservation shows whether that registration still gives access.
    const [other] = await lab('connect host-b');
    await lab(`${register(other, 'c1')}; ${reserve(other, 'c1')}`);
    expect(await writes(own)).toEqual([true]);
  });
});

describe('a disk that takes no I/O', () => {
  test('one that the kernel scanned as 0 bytes long under type 6 needs a rescan', async () => {
    const [a] = await start('lio', 'host-a');
    await lab(`${register(a, 'a1')}; ${reserve(a, 'a1', 6)}`);
    const [b] = await lab('connect host-b');
    const join = await scsipr(`join ${b} --key b1 --type 6`);
    expect([join.code, await lab(`blockdev --getsize64 ${b}`), await writes(b)]).toEqual([0, ['0'], [false]]);
    expect.soft(warning(join, 'no-access')).toMatch(/rescan/i);
    const { code, error } = await scsipr(`check ${b} --writable`);
    expect.soft([code, `${error?.message} ${error?.hint}`]).toEqual([36, expect.stringMatching(/rescan/i)]);

    await lab(`echo 1 >/sys/block/${b.replace('/dev/', '')}/device/rescan`);
    const again = await scsipr(`join ${b} --key b1 --type 6`);
    expect([again.code, await check(b), await writes(b)]).toEqual([0, '0', [true]]);
    expect(codes(again.warnings)).not.toContain('no-access');
  });

  // A fixed LUN that is offline says "becoming ready" to TEST UNIT READY, and tgt still carries out its writes.
  test.each([
    ['removable', 1, false],
    ['fixed', 0, true],
  ])('a %s LUN of tgt that is offline fails the check', async (_, removable, lands) => {
    const [disk] = await start('tgt', 'host-a');
    const set = (params) => lab(`tgt_admin --op update --mode logicalunit --lun 1 --params ${params}`);
    await set(`removable=${removable},online=0`);
    for (const device of [disk, URL])
      expect.soft((await scsipr(`check ${device} --writable --timeout 10`)).code, device).toBe(36);
    expect(await writes(disk)).toEqual([lands]);
  });
});

test('a path that has been deleted, and that its map still lists, is down', async () => {
  const [live, gone, b] = await start('lio', 'host-a 1', 'host-a 2', 'host-b');
  await lab(`${register(live, 'a1')}; ${register(gone, 'a1')}; ${register(b, 'b1')}; ${reserve(b, 'b1')}
    make_map own ${live} ${gone}; echo 1 >/sys/block/${gone.replace('/dev/', '')}/device/delete`);
  const status = await scsipr(`status ${MAP}`);
  expect.soft([status.code, status.paths?.map(({ state }) => state).sort()]).toEqual([0, ['active', 'down']]);
  expect.soft(codes(status.warnings)).toContain('path-down');
  const fence = await scsipr(`fence ${MAP} --key a1 --victim b1`);
  expect([fence.error, await writes(live, b)]).toEqual([undefined, [true, false]]);

  await lab(`${register(b, 'b1')}; ${preempt(b, 'b1', 'a1')}`);
  const join = await scsipr(`join ${MAP} --key a1`);
  expect([join.error, await writes(live)]).toEqual([undefined, [true]]);
  for (const { warnings } of [fence, join]) expect(codes(warnings)).toContain('path-down');
});

describe('on tgt, which names no initiators', () => {
  test('check --writable passes on a healthy node, and fails once that is fenced', async () => {
    const [a, b] = await start('tgt', 'host-a', 'host-b');
    await lab(`scsipr join ${a} --key a1; scsipr join ${b} --key b1`);
    expect.soft([await check(b), await writes(b)]).toEqual(['0', [true]]);
    await lab(`scsipr fence ${a} --key a1 --victim b1 --allow-no-abort`);
    expect([await check(a), await check(b), await writes(a, b)]).toEqual(['0', '36 check-failed', [true, false]]);
  });

  test('an SPC-2 reservation on top of type 5 gets one answer from status, check and the disk', async () => {
    const disks = await start('tgt', 'host-a', 'host-b', 'host-c');
    const [a, b] = disks;
    await lab(`${register(a, 'a1')}; ${register(b, 'b1')}; ${reserve(a, 'a1')}; sg_raw ${b} 16 0 0 0 0 0`);
    const status = await scsipr(`status ${disks.join(' ')}`);
    const checked = await scsipr(`check ${disks.join(' ')} --writable`);
    const onlyB = [false, true, false];
    expect({
      read: await reads(...disks),
      write: await writes(...disks),
      mayRead: status.devices.map(({ paths }) => paths[0].mayRead),
      mayWrite: status.devices.map(({ paths }) => paths[0].mayWrite),
      check: checked.devices.map(({ checks }) => checks[0].ok),
    }).toEqual({ read: onlyB, write: onlyB, mayRead: onlyB, mayWrite: onlyB, check: onlyB });
  });
});

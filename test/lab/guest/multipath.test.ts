import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { codes, ROOT } from '../../support/cli.ts';
import { inGuest, must, nameOf, seenBySgPersist, sh, writable } from '../guest.ts';

const [A, B] = ['/dev/mapper/mpatha', '/dev/mapper/mpathb'];
const registered = ({ paths }) => paths.map((path) => path.registered);

describe('without multipathd', () => {
  beforeEach(() => must('wipe; make_map mpatha $DISK_A1 $DISK_A2; make_map mpathb $DISK_B1 $DISK_B2'));
  afterEach(() => must('set_path_state $DISK_A1 running; set_path_state $DISK_A2 running; remove_maps'));

  test('the runbook does what it says, by real writes on every path', async () => {
    const blocks = [...readFileSync(join(ROOT, 'docs/failover.md'), 'utf8').matchAll(/```sh\n(.*?)```/gs)].map(
      (match) => match[1],
    );
    const writers = ['A1 A2 B1 B2', 'B1 B2', 'A1 A2 B1 B2', 'A1 A2', 'A1 A2 B1 B2 SAS'];
    expect(blocks).toHaveLength(writers.length);
    for (const [index, block] of blocks.entries()) {
      const script = block.replaceAll('# on A', `DISK=${A}`).replaceAll('# on B', `DISK=${B}`);
      await must(script);
      expect(await writable(), script).toBe(writers[index]);
      expect(
        await must(script.replace(/^scsipr (?!check).*/gm, '$& --json').replace(/^scsipr check.*/gm, '')),
        script,
      ).not.toContain('"changed": true');
      if (index !== 1) continue;
      expect([(await sh(`can_write ${A}`)).code, (await sh(`can_write ${B}`)).code]).toEqual([1, 0]);
      const back = await inGuest(`fence ${A} --key a1 --victim b1`);
      expect([back.code, back.device.steps, codes(back.device.warnings)]).toEqual([36, [], []]);
    }
  });

  test('status shows one device with its paths, and --all groups paths by WWID', async () => {
    const joined = await inGuest(`join ${A} --key a1`);
    expect([registered(joined.device), codes(joined.device.warnings)]).toEqual([[true, true], ['no-multipathd']]);
    await must('scsipr join $DISK_B1_1 --key b1');
    const { devices } = (await inGuest('status --all')).json;
    expect(devices.map(({ device, paths }) => [device, paths.length])).toEqual([
      [A, 5],
      [await nameOf('$DISK_A1_1'), 4],
    ]);
    expect(devices.map(({ warnings }) => codes(warnings).includes('holders-disagree'))).toEqual([false, false]);
  });

  test('a half-done registration is undone, and a path that is not registered is found', async () => {
    await must('sg_persist -n -o -G -S 77 $SG_A2');
    const { code, device } = await inGuest(`register ${A} --key a1`);
    expect([code, device.changed, device.steps.map(({ result }) => result)]).toEqual([
      24,
      false,
      ['undone', 'refused', 'refused', 'undo'],
    ]);
    expect((await seenBySgPersist()).keys).toEqual(['0x77']);
    for (const device of [A, '$DISK_A2'])
      expect((await inGuest(`check ${device} --all-paths`)).device.error.message).toBe(
        `Not registered: ${await nameOf('$DISK_A1')}.`,
      );
  });

  test("release finds the holding path, and preempting one's own key mends the sibling", async () => {
    await must(`scsipr register ${A} --key a1; sg_persist -n -o -R -K a1 -T 5 $SG_A2`);
    const { device } = await inGuest(`preempt ${A} --key a1 --victim a1 --type earo`);
    expect([codes(device.warnings).at(-1), await writable()]).toEqual(['paths-mended', 'A1 A2']);
    expect((await inGuest(`release ${A} --key a1`)).device.steps).toMatchObject([
      { path: await nameOf('$DISK_A2'), result: 'changed' },
    ]);
    expect(await seenBySgPersist()).toMatchObject({ keys: ['0xa1', '0xa1'], holder: null });
  });

  test('a dead path is reported, and the live one is registered', async () => {
    await must('set_path_state $DISK_A1 offline');
    const { code, device } = await inGuest(`join ${A} --key a1`);
    expect([code, device.paths.map(({ up }) => up), registered(device)]).toEqual([0, [true, false], [true, false]]);
    expect(codes(device.warnings)).toContain('path-down');
    await must('set_path_state $DISK_A1 running');
    expect([await writable(), (await inGuest(`join ${A} --key a1`)).device.changed, await writable()]).toEqual([
      'A2',
      true,
      'A1 A2',
    ]);
  });

  test.each([
    ['release --key a1', ['0xa1', '0xb1'], null],
    ['unregister --key a1', ['0xb1'], null],
    ['takeover --key a1 --type 5 --expect-holder b1', ['0xa1', '0xb1'], '0xa1'],
  ])('with the holder on a dead path: %s', async (command, keys, holder) => {
    await must(`scsipr join ${A} --key a1; sg_persist -n -o -G -S b1 $SG_B1; set_path_state $DISK_A1 offline`);
    expect((await inGuest(`${command} ${A}`)).code).toBe(0);
    expect(await seenBySgPersist()).toMatchObject({ keys, holder });
  });

  test('a dead holder is left alone if another host has the same key', async () => {
    await must(`scsipr join ${A} --key a1; sg_persist -n -o -G -S a1 $SG_B1; set_path_state $DISK_A1 offline`);
    expect((await inGuest(`release ${A} --key a1`)).code).toBe(36);
    expect((await seenBySgPersist()).keys).toHaveLength(3);
  });

  test('fence covers two disks, and an SPC-2 reservation is not made down one path', async () => {
    await must('make_map second $DISK_A1_1 $DISK_A2_1');
    expect((await inGuest(`spc2 reserve ${A}`)).code).toBe(36);
    await must(`scsipr join ${B} $DISK_B1_1 --key b1; scsipr join ${A} /dev/mapper/second --key a1`);
    const { json } = await inGuest(`fence /dev/mapper/second ${A} --key a1 --victim b1`);
    expect(json.devices.map(({ changed }) => changed)).toEqual([true, true]);
    expect([
      await writable(),
      (await sh('can_write $DISK_B1_1')).code,
      (await sh('can_write /dev/mapper/second')).code,
    ]).toEqual(['A1 A2', 1, 0]);
  });
});

test('a map of paths to tgt, which names no initiators', async () => {
  const target = 'iqn.2003-01.org.example:tgt';
  const disks = await must(`in_background tgtd tgtd -f --iscsi portal=127.0.0.1:3290; truncate -s 64M tgt.img
    admin() { tgtadm --lld iscsi --tid 1 "$@"; }
    wait_for admin --op new --mode target -T ${target}
    admin --op new --mode logicalunit --lun 1 -b $PWD/tgt.img; admin --op bind --mode target -I ALL
    for host in host-a host-b; do node=$(attach $host ${target} 127.0.0.1:3290,1 1); wait_for ls /sys/class/scsi_generic/\${node#/dev/}/device/block
      echo /dev/$(ls /sys/class/scsi_generic/\${node#/dev/}/device/block); done`);
  onTestFinished(() => must(`remove_maps; detach ${target}; stop_background tgtd`));
  const [first, second] = disks.trim().split('\n');
  const map = '/dev/mapper/tgt';
  await must(
    `make_map tgt ${first} ${second}; drain ${second}; sg_persist -n -o -G -S a1 ${second}; sg_persist -n -o -R -K a1 -T 5 ${second}`,
  );
  for (const changed of [true, false])
    expect((await inGuest(`join ${map} --key a1`)).device).toMatchObject({ changed, registrations: [{}, {}] });
  await must(`can_write ${first}; can_write ${second}`);
  expect((await inGuest(`check ${map} --registered a1 --all-paths`)).device.error.code).toBe('cannot-tell');
  expect((await inGuest(`takeover ${map} --key a1 --type 6 --yes`)).device).toMatchObject({
    ok: true,
    registrations: [{}, {}],
  });
  expect((await inGuest(`release ${map} --key a1`)).device.state).toBe('registered');
  expect((await inGuest(`unregister ${map} --key a1`)).device.state).toBe('free');

  expect(codes((await inGuest(`spc2 reserve ${second}`)).device.warnings)).toContain('not-read-back');
  expect(codes((await inGuest(`holder ${second}`)).device.warnings)).toContain('spc2-hidden');
  expect((await inGuest(`holder ${map}`)).device.reservation).toMatchObject({ kind: 'spc2', path: second });
  expect((await inGuest(`spc2 release ${map}`)).device).toMatchObject({ changed: true, state: 'free' });
});

describe('with multipathd', () => {
  beforeEach(() => must('wipe'));
  afterEach(() => must('set_path_state $DISK_A2 running; stop_multipathd'));
  const pathIs = (state) =>
    `wait_for eval 'multipathd show paths raw format "%d %t" | grep -q "\${DISK_A2#/dev/} ${state}"'`;

  test('a path that returns is registered by it, until the map is unregistered', async () => {
    await must(`start_multipathd; set_path_state $DISK_A2 offline; ${pathIs('failed')}`);
    expect(codes((await inGuest(`join ${A} --key a1`)).device.warnings)).toEqual(['path-down', 'path-not-registered']);
    await must(`set_path_state $DISK_A2 running; ${pathIs('active')}; wait_for can_write $DISK_A2`);
    expect(await writable()).toBe('A1 A2');
    expect((await inGuest(`unregister ${A} --key a1`)).device).toMatchObject({ state: 'free', warnings: [] });
    expect(await must('multipathd getprkey map mpatha')).toBe('none\n');
  });

  test('a daemon that is not set up to take a key is warned of', async () => {
    await must("start_multipathd ''");
    expect(codes((await inGuest(`join ${A} --key a1`)).device.warnings)).toEqual(['multipathd-not-told']);
  });
});

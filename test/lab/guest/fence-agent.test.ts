// fence_scsipr on kernel devices, and beside Debian's fence_scsi and fence_mpath. Real writes are the witness.
import { afterEach, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { must, nameOf, seenBySgPersist, sh, writable } from '../guest.ts';
import { lab, preempt, register, reserve, writes } from './servers.ts';

beforeEach(() => must('wipe; rm -rf /run/cluster{,.key,.dev}'));
afterEach(() => must('remove_maps; wipe; rm -rf /run/cluster{,.key,.dev,-b}'));

const agent = (program, local, words) =>
  `LOCAL=${local} ${program} --corosync-cmap-path=/run/project/test/support/corosync-cmapctl --power-timeout=120 ${words}`;

test.each([
  ['fence_scsi', 'fence_scsipr', 'id'],
  ['fence_scsipr', 'fence_scsi', 'hash'],
])('a node that %s registered is fenced by %s, with keys by %s', async (first, second, method) => {
  const common = `--key-value=${method}`;
  await must(agent(first, 1, `${common} -d $DISK_B1 -n node-b -o on`));
  await must(agent(first, 0, `${common} -d $DISK_A1 -n node-a -o on`));
  expect(await writable()).toBe('A1 B1');
  expect(await must(agent(second, 0, `${common} -d $DISK_A1 -n node-b -o off`))).toBe('Success: Powered OFF\n');
  expect(await writable()).toBe('A1');
});

test('a map and a plain disk are fenced together, and the fenced node cannot fence back', async () => {
  const asA = (words) => agent('fence_scsipr', 0, `-d /dev/mapper/mpatha,$DISK_A1_1 ${words}`);
  const asB = (words) => agent('fence_scsipr', 1, `-d $DISK_B1,$DISK_B1_1 --state-dir=/run/cluster-b ${words}`);
  await must(`make_map mpatha $DISK_A1 $DISK_A2; ${asB('-n node-b -o on')}; ${asA('-n node-a -o on')}`);
  await must(asA('-n node-b -o off'));
  expect(await sh(asB('-n node-a -o off'))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('fenced itself'),
  });
  expect(await writable()).toBe('A1 A2');
  expect((await sh('can_write $DISK_B1_1')).code).toBe(1);
  expect((await seenBySgPersist()).keys).toEqual(['0xf9660000', '0xf9660000']);
});

describe('after a new login', () => {
  const MAP = '/dev/mapper/own';
  const [RIVAL, OWN] = ['0xf9660000', '0xf9660001'];
  const asB = (device, action) => agent('fence_scsipr', 1, `-d ${device} -n node-b -o ${action}`);

  afterEach(() => lab('remove_maps; stop_server'));

  /** node-b was unfenced beside node-a, and has logged in again to these portal groups. Two make a map. */
  async function loggedInAgain(tags, holds) {
    const each = (verb) => tags.map((tag) => `${verb} host-b ${tag}`).join('\n');
    const deviceOver = async (paths) => {
      if (paths.length === 1) return paths[0];
      await lab(`make_map own ${paths.join(' ')}`);
      return MAP;
    };
    const [rival, ...old] = await lab(`start_server lio 1; connect host-a\n${each('connect')}`);
    await lab(`${register(rival, RIVAL)}; ${holds ? '' : reserve(rival, RIVAL)}`);
    await must(asB(await deviceOver(old), 'on'));
    const paths = await lab(`remove_maps\n${each('reconnect')}`);
    return { rival, paths, device: await deviceOver(paths) };
  }

  test.each([
    ['a single path', 'holds', [1]],
    ['a single path', 'does not hold', [1]],
    ['a map', 'holds', [1, 2]],
    ['a map', 'does not hold', [1, 2]],
  ])('on %s, monitor fails until on has replaced the old registrations, where the node %s', async (_, role, tags) => {
    const { rival, paths, device } = await loggedInAgain(tags, role === 'holds');
    expect(await sh(asB(device, 'monitor'))).toMatchObject({ code: 1, stderr: expect.stringContaining('new login') });

    await must(asB(device, 'on'));
    expect(await writes(rival, ...paths)).toEqual([true, ...paths.map(() => true)]);
    expect(await seenBySgPersist(rival)).toEqual({
      keys: [RIVAL, ...paths.map(() => OWN)],
      holder: role === 'holds' ? OWN : RIVAL,
      type: 'Write Exclusive, registrants only',
    });
    await must(asB(device, 'monitor'));
    await must(agent('fence_scsipr', 1, `-d ${device} -n node-a -o off`));
    expect(await writes(rival, ...paths)).toEqual([false, ...paths.map(() => true)]);
  });

  test('on leaves the old registration of a disk in use, with a warning, and a fence takes both', async () => {
    const { rival, device } = await loggedInAgain([1], false);
    // The shell keeps the disk open.
    const { code, stderr } = await sh(`exec 7<${device}; ${asB(device, 'on')} 7<&-; exit`);
    expect([code, stderr]).toEqual([0, expect.stringMatching(/WARNING: .*session/)]);
    expect([await writes(device), (await seenBySgPersist(rival)).keys]).toEqual([[true], [RIVAL, OWN, OWN]]);
    await must(asB(device, 'monitor'));

    const asA = (words) => agent('fence_scsipr', 0, `-d ${rival} --state-dir=/run/cluster-b ${words}`);
    await must(`${asA('-n node-a -o on')}; ${asA('-n node-b -o off')}`);
    expect([await writes(rival, device), (await seenBySgPersist(rival)).keys]).toEqual([[true, false], [RIVAL]]);
  });
});

test('on, given one path of a map, registers the whole map', async () => {
  await must(`make_map mpatha $DISK_A1 $DISK_A2; ${agent('fence_scsipr', 0, '-d $DISK_A1 -n node-a -o on')}`);
  expect(await writable()).toBe('A1 A2');
});

test('a disk named by its wwid is listed by a path, with which fence_scsi_check tells a fenced node', async () => {
  onTestFinished(() => lab('stop_server'));
  const [disk] = await lab('start_server lio 1; connect host-a');
  const [wwid] = await lab(`sed s/naa./3/ /sys/block/${disk.replace('/dev/', '')}/device/wwid`);
  await must(agent('fence_scsipr', 0, `-d wwid:${wwid} -n node-a -o on`));
  expect(await lab('cat /run/cluster/fence_scsi.dev /run/cluster.dev')).toEqual([disk, disk]);
  // It passes a node that has no list too, so only its failure shows that it has used the path.
  const check = async () => (await sh('/usr/share/cluster/fence_scsi_check test')).code;
  expect([await check(), await writes(disk)]).toEqual([0, [true]]);
  const [rival] = await lab('connect host-b');
  await lab(`${register(rival, 'b1')}; ${preempt(rival, 'b1', 'f9660000')}`);
  expect([await writes(disk), await check()]).toEqual([[false], 2]);
});

test('nodes that fence_mpath unfenced are fenced by key, with no on in between', async () => {
  onTestFinished(() => must('stop_multipathd'));
  const stock = (key, store) =>
    `fence_mpath -d /dev/mapper/mpatha -n ${key} --store-path=${store} --power-timeout=120 -o on`;
  // mpathpersist needs multipathd, which maps one host's paths at a time.
  await must(`DISK_A1=$DISK_B1 DISK_A2=$DISK_B2 start_multipathd; ${stock('b1', '/run/cluster-b')}; stop_multipathd
    start_multipathd; ${stock('a1', '/run/cluster')}`);
  expect(await writable()).toBe('A1 A2 B1 B2');
  const ours = (words) => `fence_scsipr -d /dev/mapper/mpatha --power-timeout=120 ${words}`;
  await must(ours('-o monitor'));
  // As Pacemaker sends it under pcmk_host_argument=key.
  const input = 'action=off\\nnodename=node-b\\nkey=b1\\ndevices=/dev/mapper/mpatha\\npower_timeout=120\\n';
  expect(await must(`printf '${input}' | fence_scsipr`)).toBe('Success: Powered OFF\n');
  expect([await writable(), await seenBySgPersist()]).toMatchObject([
    'A1 A2',
    { keys: ['0xa1', '0xa1'], holder: '0xa1' },
  ]);
});

test('on and off each leave one line in syslog', async () => {
  onTestFinished(() => must('stop_background syslogd; rm -f /dev/log /run/syslogd.pid syslog syslogd.*'));
  await must('in_background syslogd busybox syslogd -n -O /var/tmp/syslog; wait_for test -S /dev/log');
  await must(agent('fence_scsipr', 0, '-d $DISK_A1 -n node-a -o on'));
  await sh(agent('fence_scsipr', 0, '-d $DISK_A1 -n node-a -o off'));
  const lines = await lab('wait_for grep "ran off" syslog; grep -o "daemon.* fence_scsipr.*" syslog');
  const [host, disk] = [await nameOf('$(uname -n)'), await nameOf('$DISK_A1')];
  const ran = (action) => `fence_scsipr: ${host} ran ${action} for node-a, key 0xf9660000 on ${disk}`;
  expect(lines).toEqual([
    `daemon.notice ${ran('on')}: Success: Powered ON`,
    `daemon.err ${ran('off')}: Failed: A node cannot fence itself, and node-a is this node.`,
  ]);
});

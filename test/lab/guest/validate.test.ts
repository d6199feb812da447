import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { json } from '../../support/cli.ts';
import { inGuest, lioUrl, must, seenBySgPersist } from '../guest.ts';

const named = ({ tests }, wanted) => tests.filter(({ result }) => result === wanted).map(({ name }) => name);
const MIDDLE = 'bs=512 count=1 status=none';

beforeAll(() => must('wipe'));
afterAll(() => must('wipe'));

test('LIO is fit by URL and through a map, and its data is unchanged', async () => {
  await must(`dd if=/dev/urandom of=$DISK_A1 seek=65535 oflag=direct ${MIDDLE}; make_map mpatha $DISK_A1 $DISK_A2`);
  onTestFinished(() => must(`remove_maps; dd if=/dev/zero of=$DISK_A1 seek=65535 oflag=direct ${MIDDLE}`));
  const sum = () => must('dd if=/var/tmp/disk0.img bs=1M skip=31 count=2 status=none | cksum');
  const before = await sum();
  const url = await json(`validate ${lioUrl()} --write --yes`);
  expect([url.device.error, named(url.device, 'pass').length]).toEqual([undefined, 17]);
  const map = await inGuest('validate /dev/mapper/mpatha --write --yes');
  expect([map.device.error, named(map.device, 'skipped')]).toEqual([undefined, ['new-login']]);
  expect([await sum(), await seenBySgPersist()]).toEqual([before, { keys: [], holder: null, type: null }]);
});

test('two devices are fit, and no abort goes through the loopback fabric', async () => {
  const { code, device } = await inGuest('validate $DISK_SAS $DISK_B1 --yes');
  expect([code, named(device, 'skipped')]).toEqual([0, ['writes', 'preempt-and-abort', 'new-login']]);
  expect(device.result).toMatch(/Not proven: .*PREEMPT AND ABORT/);
});

test('two sessions of one name on one portal group are not two hosts', async () => {
  const target = 'iqn.2003-01.org.example:twins';
  const listed = await must(`add_backstore twins 5ca1ab1e-0032-4000-8000-000000000000
    add_portal_group ${target} 1 3260 twins
    one=$(attach_disks host-a ${target} 127.0.0.1:3260,1 0); before=$(ls /sys/class/iscsi_session)
    iscsiadm -m session -r $(basename $(readlink -f /sys/block/\${one#/dev/}/device/../..) | tr -dc 0-9) -o new >/dev/null
    echo $one $(disk_below "/sys/class/iscsi_session/$(ls /sys/class/iscsi_session | grep -vxF "$before")/device/target*")`);
  onTestFinished(() => must(`detach ${target}; remove_target ${target}; rm /var/tmp/twins.img`));
  const [one, twin] = listed.trim().split(/\s+/);
  for (const devices of [`${one} ${twin}`, `iscsi://127.0.0.1/${target}/0 ${one}`]) {
    const { code, device } = await inGuest(`validate ${devices} --write --yes`);
    expect([code, device.error?.code, device.tests]).toEqual([36, 'guard-refused', []]);
    expect(device.error.message).toContain('are not two hosts');
  }
});

test('a disk that is mounted or open through another path is refused, by URL too', async () => {
  await must(`load_modules ext4; mkfs.ext4 -q -F -O ^has_journal -E nodiscard $DISK_B2_1 2M
    mkdir '/run/in use'; mount -o ro $DISK_B2_1 '/run/in use'; in_background user sh -c "exec sleep 600 3<$SG_B1_1"`);
  onTestFinished(() =>
    must(`stop_background user; umount '/run/in use'; rmdir '/run/in use'
      dd if=/dev/zero of=$DISK_B2_1 bs=1M count=2 oflag=direct status=none`),
  );
  for (const devices of ['$DISK_A1_1 $DISK_A2_1', 'iscsi://127.0.0.1/$TARGET/1']) {
    const { code, device } = await inGuest(`validate ${devices} --yes`);
    expect([code, device.error?.message]).toEqual([
      36,
      expect.stringMatching(/mounted on \/run\/in use.*open in sleep/),
    ]);
  }
});

test.each([
  ['is swap space', 'mkswap -q $DISK_B2_1 1024; swapon $DISK_B2_1', 'swapoff $DISK_B2_1'],
  [
    'lies beneath slice',
    'DM_DISABLE_UDEV=1 dmsetup create slice --table "0 8 linear $DISK_B2_1 0"',
    'wait_for remove_maps',
  ],
  ['lies beneath loop', 'load_modules loop; losetup --find $DISK_B2_1', 'losetup --detach-all; wait_for rmmod loop'],
])('a disk that %s through another path is refused', async (use, start, end) => {
  await must(start);
  onTestFinished(() => must(`${end}; dd if=/dev/zero of=$DISK_B2_1 bs=4k count=1 oflag=direct status=none`));
  const { code, device } = await inGuest('validate $DISK_A1_1 $DISK_A2_1 --yes');
  expect([code, device.error?.message]).toEqual([36, expect.stringContaining(use)]);
});

test('two gateways that share no state are not fit', async () => {
  const target = 'iqn.2003-01.org.example:apart';
  await must(`for tag in 1 2; do add_backstore apart$tag 5ca1ab1e-0031-4000-8000-000000000000 apart
    add_portal_group ${target} $tag $((3259 + tag)) apart$tag; done`);
  onTestFinished(() => must(`remove_target ${target}; rm /var/tmp/apart.img`));
  const { code, device } = await json(`validate ${lioUrl({ target })} ${lioUrl({ target, portal: 1 })} --yes`);
  expect([code, device.changed, named(device, 'fail')]).toEqual([36, false, ['same-state']]);
});

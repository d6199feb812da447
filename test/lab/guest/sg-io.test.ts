// The built CLI on real SG_IO devices, checked with sg_persist and real writes.
import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { codes, ROOT } from '../../support/cli.ts';
import { inGuest, must, seenBySgPersist, sh, writable } from '../guest.ts';

const HOST_A = 'iqn.2026-01.org.example:host-a,i,0x00023d000001';

beforeEach(() => must('wipe'));

test('every service action that LIO has', async () => {
  const steps = [
    ['register $DISK_A1 --key ascii:VFDEED00 --aptpl', ['0x5646444545443030'], null],
    ['register $DISK_A1 --key a1 --ignore-existing --no-aptpl', ['0xa1'], null],
    ['reserve $SG_A1 --key a1 --type we', ['0xa1'], '0xa1', 'A1'],
    [
      'move $SG_A1 --key a1 --new-key c1 --to sas,50014050000000c1 --target-port 3 --unregister',
      ['0xc1'],
      '0xc1',
      'SAS',
    ],
    ['register $SG_B1 --key b1', ['0xb1', '0xc1'], '0xc1'],
    ['preempt $SG_B1 --key b1 --victim c1 --type wero', ['0xb1'], '0xb1', 'B1'],
    ['register $SG_A2 --key a2', ['0xa2', '0xb1'], '0xb1', 'A2 B1'],
    ['preempt $SG_A2 --key a2 --victim b1 --abort', ['0xa2'], '0xa2', 'A2'],
    ['release $SG_A2 --key a2', ['0xa2'], null],
    ['unregister $SG_A2 --key a2', [], null, 'A1 A2 B1 B2 SAS'],
  ];
  for (const [command, keys, holder, writers] of steps) {
    expect(await inGuest(command), command).toMatchObject({ code: 0, device: { changed: true } });
    expect(await seenBySgPersist(), command).toMatchObject({ keys, holder });
    if (writers) expect(await writable(), command).toBe(writers);
  }
  const named = await inGuest(
    'register $SG_A1 --key a0 --transport-id iqn.2026-01.org.example:host-b,i,0x00023d000003',
  );
  expect([named.code, (await seenBySgPersist()).keys]).toEqual([0, ['0xa0', '0xa0']]);
  expect(
    (await inGuest('register $SG_A2 --key a0 --all-target-ports')).device.registrations.at(-1).allTargetPorts,
  ).toBe(true);
  expect((await inGuest('replace-lost $SG_A1 --key 1 --type 1 --yes')).code).toBe(5);
  expect([(await inGuest('clear $SG_SAS --yes')).code, (await seenBySgPersist()).keys]).toEqual([0, []]);
});

test('status reads what sg_persist made, through a symlink and a read-only descriptor', async () => {
  await must(
    `sg_persist -n -o -G -S a1 $SG_A1; sg_persist -n -o -G -S c1 $SG_SAS; sg_persist -n -o -R -K a1 -T 6 $SG_A1; ln -sf $DISK_A1 link`,
  );
  expect((await inGuest('status link')).device).toMatchObject({
    identity: { vendor: 'LIO-ORG', product: 'FILEIO', serial: '5ca1ab1e-0001-4000-8000-000000000000' },
    reservation: { key: '0xa1', type: 'exclusive-access-registrants-only', initiator: HOST_A, thisPath: true },
    registrations: [
      { key: '0xa1', holder: true, targetPort: 1 },
      { key: '0xc1', initiator: 'sas,50014050000000c1', thisHost: true },
    ],
  });
  const flags =
    await must(`in_background watch scsipr watch $DISK_A1; wait_for grep -q Held watch.log; pid=$(cat watch.pid)
    for fd in /proc/$pid/fd/*; do [[ $(readlink $fd) != /dev/s[gd]* ]] || awk '/^flags/ {print $2}' \${fd/fd/fdinfo}; done; stop_background watch`);
  expect(parseInt(flags, 8) & 3).toBe(0);
  expect(flags.trim().split('\n')).toHaveLength(1);
});

test("a key from before a new login is not taken for this path's", async () => {
  const target = 'iqn.2003-01.org.example:again';
  await must(`add_backstore again a9; add_portal_group ${target} 1 3260 again`);
  onTestFinished(() => must(`detach ${target}; remove_target ${target}`));
  const attach = `attach host-a ${target} 127.0.0.1:3260,1 0`;
  const node = (await must(`scsipr join $(${attach}) --key a1 >/dev/null; detach ${target}; ${attach}`)).trim();
  expect(codes((await inGuest(`status ${node}`)).device.warnings)).toEqual(['old-isid', 'access-without-registration']);
  expect((await inGuest(`check ${node} --registered a1 --all-paths`)).code).toBe(36);
  const { code, device } = await inGuest(`release ${node} --key a1`);
  expect([code, device.error.causes]).toEqual([24, ['old-isid']]);
  await must(/^ {2}scsipr .*/m.exec(device.error.hint)[0]);
  expect((await inGuest(`status ${node}`)).device).toMatchObject({
    reservation: { thisPath: true },
    registrations: [{}],
  });
});

test("PREEMPT AND ABORT is not sent through LIO's loopback fabric, where it would deadlock the kernel", async () => {
  await must('sg_persist -n -o -G -S a1 $SG_A1; sg_persist -n -o -G -S c1 $SG_SAS');
  const { code, device } = await inGuest('fence $SG_SAS --key c1 --victim a1');
  expect([code, device.changed, device.error.hint]).toEqual([36, false, expect.stringContaining('--allow-no-abort')]);
  expect([(await inGuest('fence $SG_SAS --key c1 --victim a1 --allow-no-abort')).code, await writable()]).toEqual([
    0,
    'SAS',
  ]);
});

test('two disks whose WWIDs are the same are not taken for paths to one', async () => {
  const target = 'iqn.2003-01.org.example:twins';
  const stores = [1, 2].map((twin) => `add_backstore twin${twin} 5ca1ab1e-0009-4000-8000-00000000000${twin}`);
  await must(
    `${stores.join('; ')}; add_portal_group ${target} 1 3260 twin1 twin2; attach host-a ${target} 127.0.0.1:3260,1 1`,
  );
  onTestFinished(() => must(`detach ${target}; remove_target ${target}`));
  const twins = (await inGuest('status --all')).json.devices.slice(2);
  expect([twins.length, twins[0].identity.wwid]).toEqual([2, twins[1].identity.wwid]);
});

test('each kind of wrong device has its own message, and exits 15', async () => {
  await must(`load_modules nvme; wait_for test -e /dev/nvme0n1; addpart $DISK_B2_1 1 2048 2048`);
  onTestFinished(() => must('delpart $DISK_B2_1 1'));
  const { code, json } = await inGuest('status /dev/nothing /dev/null /etc/passwd /dev/nvme0n1');
  expect([code, ...json.devices.map(({ error }) => error.code)]).toEqual([
    15,
    'device-not-found',
    'not-scsi',
    'not-scsi',
    'nvme',
  ]);
  const partition = await inGuest('register ${DISK_B2_1}1 --key a1');
  expect([partition.code, partition.device.error.code]).toEqual([15, 'partition']);
  // The first cannot be opened. The second can, and the kernel refuses the command.
  const nobody =
    await sh(`mknod -m 444 /dev/open-to-all b $(tr : ' ' </sys/block/\${DISK_A1#/dev/}/dev); cp $(readlink -f $(which node)) /run/node
    setpriv --reuid 65534 --clear-groups --regid 65534 /run/node /run/scsipr/bin/scsipr.js status $SG_A1 /dev/open-to-all --json; rm /dev/open-to-all /run/node`);
  expect(JSON.parse(nobody.stdout).devices.map(({ error }) => error.code)).toEqual([
    'permission-denied',
    'permission-denied',
  ]);
});

describe('an SPC-2 reservation', () => {
  test('is told apart on its own path and on others, and only its holder releases it', async () => {
    // After a reset, LIO keeps the last iSCSI holder's ISID and shuts out a holder that has none, until a release.
    await must('sg_raw $SG_B1 16 0 0 0 0 0; sg_raw $SG_B1 17 0 0 0 0 0');
    expect((await inGuest('spc2 reserve $SG_SAS --ten')).code).toBe(0);
    expect(await writable()).toBe('SAS');
    const [other, own] = (await inGuest('holder $SG_A1 $SG_SAS')).json.devices;
    expect(other.reservation).toMatchObject({ kind: 'spc2', initiator: 'sas,50014050000000c1', thisPath: false });
    expect(other.evidence.map(({ source }) => source)).toEqual(['conflicts', 'configfs', 'this-path']);
    expect(own.reservation.thisPath).toBe(true);
    expect((await inGuest('register $SG_A1 --key 1')).device.error.causes).toEqual(['spc2-reservation']);
    expect([(await inGuest('spc2 release $SG_A1')).code, await writable()]).toEqual([14, 'SAS']);
    expect([(await inGuest('spc2 release $SG_SAS')).code, await writable()]).toEqual([0, 'A1 A2 B1 B2 SAS']);
  });

  test('ends with a reset, which leaves the other logical unit alone', async () => {
    await must('sg_raw $SG_B1 16 0 0 0 0 0; sg_raw $SG_B1_1 16 0 0 0 0 0');
    expect((await inGuest('reset $DISK_A1 --yes')).device).toMatchObject({ ok: true, state: 'free' });
    expect((await inGuest('status $SG_A1_1')).device.state).toBe('spc2-reserved');
  });
});

describe('on scsi_debug', () => {
  const debugDevices = async (options) => {
    const nodes = (await must(`add_debug_devices ${options}`)).trim().split('\n');
    onTestFinished(() => must('remove_debug_devices'));
    return nodes;
  };

  test('a tape is reached through its sg node, as opening its own would rewind it', async () => {
    await debugDevices('ptype=1');
    await must('wait_for test -e /dev/st0; echo 1 >/sys/bus/pseudo/drivers/scsi_debug/opts; dmesg --clear');
    const { code, device } = await inGuest('holder /dev/st0');
    expect([code, device.identity.type, codes(device.warnings)]).toEqual([
      9,
      'tape',
      expect.not.arrayContaining(['spc2-hidden']),
    ]);
    const opcodes = new Set(
      [...(await must('dmesg')).matchAll(/scsi_debug: tag=\S+, cmd (\w\w)/g)].map((match) => match[1]),
    );
    expect([...opcodes].sort()).toEqual(['00', '12', '5e']);
  });

  test('a medium changer is listed', async () => {
    await debugDevices('ptype=8');
    expect((await inGuest('status --all')).json.devices.map(({ identity }) => identity.type)).toContain(
      'medium changer',
    );
  });

  test('twelve hung devices neither hold up the rest nor keep the answer back', async () => {
    await debugDevices('add_host=12 dsense=1 no_uld=1 host_max_queue=0');
    // Each command now takes 45 s, far longer than the run that follows waits for it.
    await must('echo $((45 * 250)) >/sys/bus/pseudo/drivers/scsi_debug/delay');
    const { code, json } = await inGuest('status --all --timeout 25');
    const outcomes = json.devices.map(({ error, state }) => error?.code ?? state);
    expect([code, ...outcomes]).toEqual([33, 'free', 'free', ...Array(12).fill('timeout')]);
    expect(await must('cat /sys/bus/pseudo/drivers/scsi_debug/adapter*/host*/target*/*/device_busy | sort -u')).toBe(
      '1\n',
    );
  });
});

test('the addon runs clean under AddressSanitizer', async () => {
  // The guest sees the project's folder, and Node's headers lie beside Node.
  const addon = join(ROOT, 'native/build/sanitized.node');
  mkdirSync(dirname(addon), { recursive: true });
  onTestFinished(() => rmSync(dirname(addon), { recursive: true }));
  const includes = [join(dirname(process.execPath), '../include/node'), join(ROOT, 'node_modules/node-addon-api')].map(
    (folder) => `-I${folder}`,
  );
  const flags =
    '-std=c++17 -g -O1 -fsanitize=address -shared -fPIC -DNAPI_VERSION=8 -DNAPI_DISABLE_CPP_EXCEPTIONS -DNODE_GYP_MODULE_NAME=sgio';
  execFileSync('g++', [...flags.split(' '), ...includes, join(ROOT, 'native/sgio.cc'), '-o', addon]);
  const runtime = execFileSync('g++', ['-print-file-name=libasan.so'], { encoding: 'utf8' }).trim();
  const { stdout, stderr } =
    await sh(`cp -r /run/scsipr asan; cp /run/project/native/build/sanitized.node asan/dist/sgio-linux-x64.node
    printf '%s\n' "join $SG_A1 --key a1" "status $DISK_B1" "reset $SG_A1 --yes" "clear $SG_A1 --yes" "register $SG_A1 --key 1 --transport-id sop,1" |
      LD_PRELOAD=${runtime} ASAN_OPTIONS=detect_leaks=0 node asan/bin/scsipr.js batch - --json; rm -r asan`);
  expect(stderr).toBe('');
  expect(JSON.parse(stdout).devices.map(({ ok }) => ok)).toEqual([true, true, true, true, false]);
});

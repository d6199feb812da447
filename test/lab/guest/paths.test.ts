import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { codes, flat } from '../../support/cli.ts';
import { inGuest, must, nameOf, sh, writable } from '../guest.ts';

const A = '/dev/mapper/mpatha';
const states = ({ paths }) => paths.map(({ state }) => state).sort();

/** Prints the disk of a new session's LUN. */
const ATTACH_DISK = `attach_disk() {
  local block=/sys/class/scsi_generic/$(basename $(attach "$@"))/device/block
  wait_for compgen -G "$block/*"; echo /dev/$(ls $block)
}`;

describe('with the first path of a map in an ALUA group of its own', () => {
  const GROUP = '$LIO/core/fileio_0/disk0/alua/first';
  const MEMBERSHIP = '$LIO/iscsi/$TARGET/tpgt_1/lun/lun_0/alua_tg_pt_gp';
  const CODES = { active: 0, standby: 2, unavailable: 3, transitioning: 15 };
  const enter = (state) => `echo ${CODES[state]} >${GROUP}/alua_access_state`;
  // If the kernel's ALUA handler is loaded, it fails writes until it has looked at the port again.
  const WRITES_AGAIN = `wait_for eval 'echo 1 >/sys/block/\${DISK_A1#/dev/}/device/rescan; drain $SG_A1; can_write $DISK_A1'`;

  beforeAll(() =>
    must(`wipe; make_map mpatha $DISK_A1 $DISK_A2
      mkdir ${GROUP}; echo 2 >${GROUP}/tg_pt_gp_id; echo 1 >${GROUP}/alua_access_type; echo first >${MEMBERSHIP}`),
  );
  afterEach(() => must(`${enter('active')}; wipe`));
  afterAll(() => must(`remove_maps; echo default_tg_pt_gp >${MEMBERSHIP}; rmdir ${GROUP}; wipe; ${WRITES_AGAIN}`));

  test.each(['unavailable', 'transitioning'])('a failover goes round a path that is %s', async (state) => {
    // The kernel holds a write back for as long as a port is in transition, so only the others are tried.
    const writers = async () => await must('for p in A2 B2; do d=DISK_$p; can_write ${!d} && echo -n $p; done; true');
    await must(`sg_persist -n -o -G -S b1 $SG_B2; sg_persist -n -o -R -K b1 -T 5 $SG_B2; ${enter(state)}`);
    const { code, device } = await inGuest(`join ${A} --key a1`);
    expect([code, states(device), await writers()]).toEqual([0, ['active', state], 'A2B2']);
    expect(device.paths[1]).toMatchObject({ state, up: false, mayRead: false, mayWrite: false });
    expect(codes(device.warnings)).toContain('path-down');
    await must(`scsipr fence ${A} --key a1 --victim b1`);
    expect(await writers()).toBe('A2');
    await must(`scsipr release ${A} --key a1; drain $SG_B2
      sg_persist -n -o -G -S b1 $SG_B2; sg_persist -n -o -R -K b1 -T 1 $SG_B2`);
    expect(await writers()).toBe('B2');
    await must(`scsipr takeover ${A} --key a1 --type 5 --expect-holder b1`);
    expect(await writers()).toBe('A2');
    await must(`scsipr clear ${A} --key a1 --yes`);
    expect(await writers()).toBe('A2B2');
  });

  test('a standby path is registered, and carries no I/O until it is active', async () => {
    await must(enter('standby'));
    const { device } = await inGuest(`join ${A} --key a1`);
    expect(device.paths).toMatchObject([
      { state: 'standby', up: true, registered: true, mayRead: false, mayWrite: false },
      { state: 'active', registered: true, mayWrite: true },
    ]);
    expect([codes(device.warnings).includes('one-path-only'), await writable()]).toEqual([false, 'A2']);
    expect(await must(`scsipr status ${A}`)).toContain('standby, no I/O');
    expect(flat(await must('scsipr status $DISK_A1'))).toContain('on standby, so it carries no I/O');
    const checks = [await sh(`scsipr check ${A} --writable`), await sh('scsipr check $DISK_A1 --writable')];
    expect(checks.map(({ code }) => code)).toEqual([0, 36]);
    await must(`${enter('active')}; ${WRITES_AGAIN}`);
    expect(await writable()).toBe('A1 A2');
  });

  test.each([
    ['B2', 'unavailable', null],
    ['B2', 'standby', false],
    ['A2', 'unavailable', true],
  ])('%s holds an SPC-2 reservation, and the path that is %s is not named', async (holder, state, thisPath) => {
    await must(`sg_raw $SG_${holder} 16 0 0 0 0 0; ${enter(state)}`);
    const { device } = await inGuest(`holder ${A}`);
    expect(device.reservation).toMatchObject({
      kind: 'spc2',
      thisPath,
      path: thisPath ? await nameOf('$DISK_A2') : null,
    });
    expect([codes(device.warnings).includes('paths-disagree'), await writable()]).toEqual([false, holder]);
  });
});

describe('a map of two gateways that share no reservation state', () => {
  const [TARGET, MAP] = ['iqn.2003-01.org.example:two-states', '/dev/mapper/two-states'];
  let [first, second] = [];

  beforeAll(async () => {
    const disks = await must(`${ATTACH_DISK}
      for n in 1 2; do
        add_backstore state$n 5ca1ab1e-7777-4000-8000-000000000000; add_portal_group ${TARGET}$n 1 327$n state$n
        attach_disk host-a ${TARGET}$n 127.0.0.1:327$n,1 0
      done`);
    [first, second] = disks.trim().split('\n');
    await must(`make_map two-states ${first} ${second}; drain ${first} ${second}`);
  });
  afterAll(() =>
    must(`remove_maps; for n in 1 2; do detach ${TARGET}$n; remove_target ${TARGET}$n; rm state$n.img; done`),
  );

  test('every read says what each path shows', async () => {
    expect((await inGuest(`status ${MAP}`)).device.warnings).toEqual([]);
    await must(
      `scsipr join iscsi://127.0.0.1:3272/${TARGET}2/0 --key b1 --initiator-name iqn.2026-01.org.example:other --yes`,
    );
    expect([(await sh(`can_write ${first}`)).code, (await sh(`can_write ${second}`)).code]).toEqual([0, 1]);
    const reads = ['status', 'holder', 'keys', 'reservation', 'capabilities', 'full-status'];
    const { code, stdout } = await sh(`printf '%s ${MAP}\\n' ${reads.join(' ')} | scsipr batch - --json`);
    const { devices } = JSON.parse(stdout);
    expect([code, ...devices.map(({ warnings }) => codes(warnings))]).toEqual([
      0,
      ...reads.map(() => ['paths-disagree']),
    ]);
    expect(devices[0].warnings[0].message).toContain(
      `${first} shows no reservation, no keys, APTPL off. ${second} shows type 5 held by 0xb1, 1 key (0xb1)`,
    );
    expect(await must(`scsipr watch ${MAP} --count 1`)).toContain('Warning: The paths show different');
  });
});

test('twin disks of two tgt servers with one target name are two devices', async () => {
  const target = 'iqn.2003-01.org.example:twin';
  onTestFinished(() => must(`detach ${target}; for n in 1 2; do stop_background twin$n; rm twin$n.img; done`));
  const disks = await must(`${ATTACH_DISK}
    for n in 1 2; do
      in_background twin$n tgtd -f -C 4$n --iscsi portal=127.0.0.1:330$n; truncate -s 16M twin$n.img
      admin() { tgtadm -C 4$n --lld iscsi --tid 1 "$@"; }
      wait_for admin --op new --mode target -T ${target}
      admin --op new --mode logicalunit --lun 1 -b $PWD/twin$n.img; admin --op bind --mode target -I ALL
      attach_disk host-a ${target} 127.0.0.1:330$n,1 1
    done`);
  const twins = (await inGuest('status --all')).json.devices.filter(({ identity }) => identity.vendor === 'IET');
  expect(twins.map(({ paths }) => paths.map(({ path }) => path).join())).toEqual(disks.trim().split('\n'));
});

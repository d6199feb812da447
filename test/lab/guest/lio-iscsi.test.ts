// Our own iSCSI client against LIO, with sg_persist in the guest as the witness.
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { as, codes, json, keysOf, ok, start } from '../../support/cli.ts';
import { canWrite } from '../../support/initiator.ts';
import { until } from '../../support/process.ts';
import { raceOverDisks, raceTakeovers } from '../../support/races.ts';
import { inGuest, lioUrl, must, seenBySgPersist, sh } from '../guest.ts';
import { lab } from './servers.ts';

const [P, Q] = [as('p'), as('q')];

beforeEach(() => must('wipe'));

test('every service action that LIO has, each from a new login', async () => {
  const [url, second] = [lioUrl(), lioUrl({ portal: 1 })];
  const steps = [
    [`register ${url} --key a0 --aptpl ${P}`, ['0xa0'], null],
    [`register ${url} --key a1 --ignore-existing ${P}`, ['0xa1'], null],
    [`reserve ${url} --key a1 --type we ${P}`, ['0xa1'], '0xa1'],
    [`register ${second} --key b0 ${Q}`, ['0xa1', '0xb0'], '0xa1'],
    [`preempt ${second} --key b0 --victim a1 --abort ${Q}`, ['0xb0'], '0xb0'],
    [
      `move ${second} --key b0 --new-key c1 --to iqn.2026-01.org.example:host-a,i,0x00023d000001 --target-port 1 ${Q}`,
      ['0xb0', '0xc1'],
      '0xc1',
    ],
    [`preempt ${second} --key b0 --victim c1 --type wear ${Q}`, ['0xb0'], '0x0'],
    [`release ${second} --key b0 ${Q}`, ['0xb0'], null],
    [`unregister ${second} --key b0 ${Q}`, [], null],
    [`join ${url} --key a1 ${P}`, ['0xa1'], '0xa1'],
    [`clear ${second} --yes ${Q}`, [], null],
  ];
  for (const [command, keys, holder] of steps) {
    // LIO itself switches APTPL off at a CLEAR.
    expect(await ok(command), command).toMatchObject({
      changed: true,
      capabilities: { ptplA: !command.startsWith('clear') },
    });
    expect(await seenBySgPersist(), command).toMatchObject({ keys, holder });
  }
  expect((await json(`replace-lost ${url} --key 1 --type 1 --yes`)).device.error.causes).toEqual([
    'unsupported-action',
  ]);
});

test("a registration under the host's own name neither evicts its kernel nor gives it access", async () => {
  const url = 'iscsi://127.0.0.1:3260/$TARGET/0';
  await must('dmesg --clear');
  const { device } = await inGuest(`join ${url} --key a1 --yes`);
  expect(device.reservation.initiator).toMatch(/^iqn.2026-01.org.example:host-a,i,0x8073/);
  expect((await sh('can_write $DISK_A1')).code).not.toBe(0);
  expect((await inGuest('status $DISK_A1')).device).toMatchObject({
    registrations: [{ owner: 'scsipr' }],
    paths: [{ registered: false }],
    warnings: [],
  });
  expect((await inGuest(`status ${url} --isid 00023d000001`)).device.error.code).toBe('guard-refused');
  expect(await must('dmesg | grep -c "detected conn error" || true')).toBe('0\n');
});

test('SPEC_I_PT, its refusal with --ignore-existing, and a full status that LIO cuts silently', async () => {
  const target = 'iqn.2003-01.org.example:crowd';
  await must(`add_backstore crowd c0; add_portal_group ${target} 1 3260 crowd`);
  onTestFinished(() => must(`remove_target ${target}`));
  const url = lioUrl({ target });
  const input = Array.from(
    { length: 130 },
    (_, index) => `register ${url} --key ${index + 1} ${as(`host-${1000 + index}`)}`,
  ).join('\n');
  expect((await json('batch -', { input })).code).toBe(0);
  for (const command of ['status', 'full-status']) {
    const device = await ok(`${command} ${url}`);
    expect([device.registrations.filter(({ initiator }) => initiator).length, codes(device.warnings)]).toEqual([
      130,
      command === 'status' ? ['keys-without-reservation'] : [],
    ]);
  }
  const other = '--transport-id iqn.2026-01.org.example:host-b,i,0x00023d000003';
  const refused = await json(`register ${lioUrl()} --key a1 --ignore-existing ${other}`);
  expect([refused.code, refused.device.error.causes]).toEqual([5, ['unsupported-transport-ids']]);
  await ok(`register ${lioUrl()} --key a1 ${other}`);
  await ok(`reserve ${lioUrl()} --key a1 --type 5`);
  expect([(await sh('can_write $DISK_B1')).code, (await sh('can_write $DISK_B2')).code]).toEqual([0, 1]);
});

test('mutual CHAP with SHA-256, digests, and a LUN above 255', async () => {
  const target = 'iqn.2003-01.org.example:chap';
  await must(`add_backstore chap c1; add_backstore high c2; add_portal_group ${target} 1 3260 chap
    cd $LIO/iscsi/${target}/tpgt_1; mkdir lun/lun_300; ln -s $LIO/core/fileio_0/high lun/lun_300/store
    printf alice >auth/userid; printf Sesame-open-1234 >auth/password; printf store >auth/userid_mutual; printf Sesame-back-5678 >auth/password_mutual
    echo 1 >attrib/authentication`);
  onTestFinished(() => must(`remove_target ${target}`));
  const url = (lun, secret = 'Sesame-back-5678') =>
    `${lioUrl({ target, lun, user: 'alice%Sesame-open-1234@' })}?header_digest=crc32c&data_digest=crc32c&target_user=store&target_password=${secret}`;
  const { stderr, device } = await json(`join ${url(300)} --key a1 --verbose`);
  expect([device.state, device.identity.serial]).toEqual(['reserved', 'c2']);
  expect(stderr).toMatch(/CHAP_A=7\b.*CHAP_I=/);
  expect((await json(`status ${url('')}`)).json.devices.map(({ state }) => state)).toEqual(['free', 'reserved']);
  expect((await json(`status ${url(0, 'Sesame-wrong-000')}`)).code).toBe(15);
});

test('an SPC-2 reservation is seen from afar, and a reset ends it', async () => {
  const url = lioUrl();
  const hold = start(`spc2 reserve ${url} --hold ${P}`);
  onTestFinished(() => hold.child.kill());
  await until(() => hold.output.stdout);
  expect(await ok(`holder ${url}`)).toMatchObject({
    state: 'spc2-reserved',
    registrations: null,
    reservation: { initiator: null },
  });
  expect((await inGuest('holder $SG_A1')).device.reservation.initiator).toBe('iqn.2026-01.org.example:p');
  expect([await canWrite(url, 'q'), keysOf(await ok(`reset ${url} --yes`)), await canWrite(url, 'q')]).toEqual([
    false,
    [],
    true,
  ]);
});

test('20 races of two takeovers for one disk, from and to each kind of type, have one winner each', async () => {
  const wins = await raceTakeovers(lioUrl(), 20);
  expect(wins.b1 + wins.c1).toBe(20);
});

test('100 races for several disks have one winner each, who alone can write', { timeout: 900_000 }, async () => {
  await lab('start_server lio 4');
  onTestFinished(() => lab('stop_server'));
  const wins = await raceOverDisks(lioUrl({ target: 'iqn.2003-01.org.example:own-lio' }), 100);
  console.log('wins', wins);
  expect(wins.b1 + wins.c1).toBe(100);
});

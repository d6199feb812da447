import { describe, expect, onTestFinished, test } from 'vitest';
import { spc2Command } from '../../src/scsi/command.ts';
import { as, codes, compat, json, keysOf, ok, scratch, scsipr, start } from '../support/cli.ts';
import { canWrite, logIn, WRITE } from '../support/initiator.ts';
import { until } from '../support/process.ts';
import { raceTakeovers } from '../support/races.ts';
import { cdbIn, startRelay } from '../support/relay.ts';
import { startTgt } from './targets.ts';

async function tgt(options) {
  const target = await startTgt(options);
  onTestFinished(target.stop);
  return target;
}

const batch = (url, lines) => json('batch -', { input: lines.map((line) => `${line} ${url}`).join('\n') });

test('status falls back where tgt has no full status', async () => {
  const { url } = await tgt();
  expect(await ok(`status ${url}`)).toMatchObject({ identity: { vendor: 'IET' }, state: 'free', warnings: [] });
  expect((await batch(url, ['register --key a1', 'reserve --key a1 --type ea'])).code).toBe(0);
  expect(await ok(`status ${url}`)).toMatchObject({
    reservation: { key: '0xa1', type: 'exclusive-access', initiator: null },
    registrations: [{ key: '0xa1', holder: true, initiator: null }],
  });
  expect(await canWrite(url, 'b')).toBe(false);
  expect((await ok(`capabilities ${url}`)).hex).toBe('00080080ea010000');
  expect((await json(`full-status ${url}`)).code).toBe(5);
});

test('a later run is a stranger, which is warned of and explained', async () => {
  const { url } = await tgt();
  expect(codes((await ok(`register ${url} --key a1`)).warnings)).toEqual(['own-nexus', 'nexus-forgotten']);
  for (const command of ['reserve --key a1 --type 1', 'unregister --key a1']) {
    const { code, device } = await json(`${command} ${url}`);
    expect([code, device.error.causes]).toEqual([24, ['nexus-forgotten']]);
    expect(device.error.hint).toContain('scsipr batch');
  }
  expect((await ok(`clear ${url} --yes`)).state).toBe('free');
});

test('in one batch, every service action that tgt has works', async () => {
  const { url } = await tgt();
  await ok(`join ${url} --key b1`);
  const lines = [
    'register --key a0',
    'register --key a1 --old-key a0',
    'preempt --key a1 --victim b1 --type 8',
    'release --key a1',
    'reserve --key a1 --type 1',
    'unregister --key a1',
    'register --key a2 --ignore-existing',
    'clear --key a2 --yes',
  ];
  const { code, json: document } = await batch(url, lines);
  expect([code, ...document.devices.map(({ changed }) => changed)]).toEqual([0, ...lines.map(() => true)]);
});

test.each([
  ['register --key a2 --old-key a1 --aptpl', 'unsupported-aptpl'],
  ['move --key a1 --new-key b1 --to iqn.x', 'unsupported-action'],
  ['preempt --key a1 --victim a1 --abort', 'unsupported-action'],
])('%s is refused by name', async (line, cause) => {
  const { code, json: document } = await batch((await tgt()).url, ['join --key a1', line]);
  expect([code, document.devices[1].error.causes]).toEqual([5, [cause]]);
});

test('fence needs --allow-no-abort, and then a live victim cannot write', async () => {
  const { url } = await tgt();
  const victim = await logIn(url, 'victim');
  await victim.out({ action: 'register', key: 0n, serviceActionKey: 0xb1n });
  await victim.out({ action: 'reserve', key: 0xb1n, type: 5 });
  const write = async () => (await victim.send(WRITE)).status;
  const refused = await json(`fence ${url} --key a1 --victim b1`);
  expect([refused.code, refused.device.changed, keysOf(refused.device), await write()]).toEqual([
    5,
    false,
    ['0xb1'],
    0,
  ]);
  expect(refused.device.error.hint).toContain('--allow-no-abort');
  expect((await ok(`fence ${url} --key a1 --victim b1 --allow-no-abort`)).changed).toBe(true);
  expect(await write()).toBe(0x18);
  expect((await ok(`fence ${url} --key a1 --victim b1`)).changed).toBe(false);
});

test('fence names the commands by which the victim can still write', async () => {
  const { url } = await tgt();
  const victim = await logIn(url, 'victim');
  await victim.out({ action: 'register', key: 0n, serviceActionKey: 0xb1n });
  await victim.out({ action: 'reserve', key: 0xb1n, type: 5 });
  const { warnings } = await ok(`fence ${url} --key a1 --victim b1 --allow-no-abort`);
  expect(warnings.find(({ code }) => code === 'commands-pass-fence').message).toMatch(/WRITE SAME.*WRITE AND VERIFY/);
  const statuses = [];
  for (const opcode of [WRITE.cdb[0], 0x41, 0x2e]) {
    statuses.push((await victim.send({ ...WRITE, cdb: Buffer.from([opcode, ...WRITE.cdb.subarray(1)]) })).status);
  }
  expect(statuses).toEqual([0x18, 0, 0]);
});

test("a holder with this host's key is not taken for this host", async () => {
  const { url } = await tgt();
  const holder = await logIn(url, 'holder');
  await holder.out({ action: 'register', key: 0n, serviceActionKey: 0xb1n });
  await holder.out({ action: 'reserve', key: 0xb1n, type: 1 });
  const { code, device } = await json(`takeover ${url} --key b1 --type 1 --expect-holder c1`);
  expect([code, device.changed, (await holder.send(WRITE)).status]).toEqual([36, false, 0]);
});

test.each(['join --key a1', 'takeover --key a1 --type 7 --expect-holder b1'])(
  'repeating %s leaves no second orphan',
  async (command) => {
    const { url } = await tgt();
    expect([(await ok(`${command} ${url}`)).changed, await ok(`${command} ${url}`)]).toMatchObject([
      true,
      { changed: false, registrations: [{}] },
    ]);
  },
);

test('an SPC-2 reservation is seen though tgt reports none, and reset ends it', async () => {
  const { url } = await tgt();
  const hold = start(`spc2 reserve ${url} --hold ${as('rogue')}`);
  onTestFinished(() => hold.child.kill());
  await until(() => hold.output.stdout);
  expect(await canWrite(url, 'b')).toBe(false);
  expect((await compat(`-n -r ${url}`)).stdout).toContain('NO reservation held');
  for (const command of ['status', 'holder']) {
    expect(await ok(`${command} ${url}`)).toMatchObject({
      state: 'spc2-reserved',
      reservation: { initiator: null },
      evidence: [{ source: 'conflicts' }],
    });
  }
  expect((await ok(`reservation ${url}`)).reservation.kind).toBe('spc2');
  expect((await json(`spc2 release ${url}`)).code).toBe(14);
  expect((await json(`join ${url} --key 1`)).device).toMatchObject({
    changed: false,
    error: { causes: ['spc2-reservation'] },
  });
  expect((await ok(`reset ${url} --yes`)).state).toBe('free');
  expect(await canWrite(url, 'b')).toBe(true);
});

test('a portal expands to every LUN but the controller, those above 255 too, over IPv6', async () => {
  const target = await tgt({ luns: [1, 44, 300], host: '::1' });
  await ok(`join ${target.url.replace(/1$/, '300')} --key a1`);
  const { json: document } = await json(`status iscsi://${target.portal}`);
  expect(document.devices.map(({ device, state }) => `${device.split('/').at(-1)} ${state}`)).toEqual([
    '1 free',
    '44 free',
    '300 reserved',
  ]);
  expect((await json(`status ${target.url.replace(/1$/, '0')}`)).code).toBe(9);
  expect((await json(`status ${target.url.replace(/1$/, '9')}`)).code).toBe(15);
});

test('digests, and data that has to wait for an R2T', async () => {
  const target = await tgt();
  const set = (name, value) => target.admin(`--op update --mode target --tid 1 -n ${name} -v ${value}`);
  expect((await json(`status ${target.url}?header_digest=crc32c`)).code).toBe(15);
  for (const name of ['HeaderDigest', 'DataDigest']) set(name, 'CRC32C');
  set('ImmediateData', 'No');
  const { stderr, device } = await json(`join ${target.url} --key a1 --verbose`);
  expect(device.state).toBe('reserved');
  expect(stderr).toMatch(/DataDigest=CRC32C.*ImmediateData=No/);
});

test('a redirect is followed', async () => {
  const [first, second] = [await tgt(), await tgt({ host: '127.0.0.2' })];
  await ok(`join ${second.url} --key a1`);
  for (const [name, value] of [
    ['Address', '127.0.0.2'],
    ['Port', second.port],
    ['Reason', 'Temporary'],
  ]) {
    first.admin(`--op update --mode target --tid 1 -n Redirect${name} -v ${value}`);
  }
  expect((await ok(`status ${first.url}`)).state).toBe('reserved');
});

describe('CHAP', () => {
  const [SECRET, TARGET_SECRET] = ['Sesame-open-1234', 'Sesame-back-5678'];

  test('one way and mutual, from a URL, a file or the environment, and the secret shows nowhere', async () => {
    const target = await tgt();
    for (const [user, password, way] of [
      ['alice', SECRET, ''],
      ['store', TARGET_SECRET, ' --outgoing'],
    ]) {
      target.admin(`--op new --mode account --user ${user} --password ${password}`);
      target.admin(`--op bind --mode account --tid 1 --user ${user}${way}`);
    }
    const folder = scratch();
    onTestFinished(folder.remove);
    const at = (credentials) => target.url.replace('//', `//${credentials}@`);
    const cases = [
      [0, at(`alice%${SECRET}`)],
      [0, `${at('alice')} --chap-secret-file ${folder.write('secret', `${SECRET}\r\n`)}`],
      [0, target.url, { LIBISCSI_CHAP_USERNAME: 'alice', LIBISCSI_CHAP_PASSWORD: SECRET }],
      [0, `${at(`alice%${SECRET}`)}?target_user=store&target_password=${TARGET_SECRET}`],
      [15, `${at(`alice%${SECRET}`)}?target_user=store&target_password=Sesame-wrong-000`],
      [15, at('alice%Sesame-wrong-000')],
      [15, target.url],
    ];
    const { hint } = (await json(`reserve ${cases[1][1]} --key a1 --type 1`)).device.error;
    await ok(`${/^ {2}scsipr (.*)/m.exec(hint)[1]} --yes`);
    for (const [exit, device, env] of cases) {
      for (const command of ['holder --verbose', 'join --key a1 --json --verbose']) {
        const { code, stdout, stderr } = await scsipr(`${command} ${device}`, { env });
        expect(code, device).toBe(exit);
        expect(stdout + stderr).not.toContain('Sesame');
      }
    }
  });
});

describe('a restart of the target', () => {
  test('is outlived by watch', async () => {
    const target = await tgt();
    await ok(`join ${target.url} --key a1`);
    const watch = start(`watch ${target.url} --interval 0.05`);
    onTestFinished(() => watch.child.kill());
    await until(() => watch.output.stdout.includes('Held by 0xa1'));
    await target.restart();
    await until(() => watch.output.stdout.includes('the reservation has ended'));
    await ok(`register ${target.url} --key b1`);
    await until(() => /egistered: 0xb1/.test(watch.output.stdout));
    watch.child.kill('SIGTERM');
    expect((await watch.done).code).toBe(0);
  });

  test.each([
    ['before the change arrives', true, [38]],
    ['after its GOOD', false, [14, 38]],
  ])('%s is no success, and the change is not sent again', async (_, early, exits) => {
    const target = await tgt();
    const relay = await startRelay(target.url);
    onTestFinished(relay.close);
    let [changes, restarted] = [0, false];
    relay.onPdu = async (pdu, toTarget) => {
      const isChange = cdbIn(pdu)?.[0] === 0x5f;
      changes += Number(isChange);
      if (restarted || changes === 0 || !toTarget || isChange !== early) return undefined;
      restarted = true;
      await target.restart();
      return 'cut';
    };
    expect(exits).toContain((await json(`register ${relay.url} --key a1`)).code);
    expect([changes, (await ok(`status ${target.url}`)).state]).toEqual([1, 'free']);
  });
});

test('20 races of two takeovers have one winner each', async () => {
  const wins = await raceTakeovers((await tgt()).url, 20);
  expect(wins.b1 + wins.c1).toBe(20);
});

test('an SPC-2 reservation that tgt grants on top of a persistent one is not passed over', async () => {
  const { url } = await tgt();
  await ok(`join ${url} --key a1`);
  expect((await json(`spc2 reserve ${url}`)).code).toBe(36);
  const rogue = await logIn(url, 'rogue');
  expect((await rogue.send(spc2Command('reserve', false))).status).toBe(0);
  expect(codes((await ok(`status ${url}`)).warnings)).toEqual(['spc2-suspected']);
  expect([
    (await json(`takeover ${url} --key b1 --type 1 --yes`)).code,
    (await json(`spc2 release ${url}`)).code,
  ]).toEqual([24, 14]);
  expect((await ok(`reset ${url} --yes`)).result).toContain('ended the SPC-2 reservation');
});

test('an orphan does not stand in for --aptpl, and a dry run knows it for an orphan', async () => {
  const { url } = await tgt();
  await ok(`join ${url} --key a1 --type 8`);
  expect((await json(`join ${url} --key a1 --type 8 --aptpl`)).code).toBe(5);
  for (const flag of ['--dry-run', '--yes']) await ok(`takeover ${url} --key a1 --type 3 ${flag}`);
});

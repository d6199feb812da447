import { expect, onTestFinished, test } from 'vitest';
import { spc2Command } from '../../src/scsi/command.ts';
import { as, codes, json, keysOf, ok, start } from '../support/cli.ts';
import { canWrite, logIn } from '../support/initiator.ts';
import { until } from '../support/process.ts';
import { startIstgt } from './targets.ts';

const [A, B] = [as('a'), as('b')];

async function istgt(options) {
  const target = await startIstgt(options);
  onTestFinished(target.stop);
  return target.url;
}

test('register now, reserve and release later, with the holder named from its bare TransportID', async () => {
  const url = await istgt();
  await ok(`register ${url} --key a1 ${A}`);
  expect((await ok(`register ${url} --key a1 ${A}`)).changed).toBe(false);
  await ok(`reserve ${url} --key a1 --type we ${A}`);
  const device = await ok(`status ${url} ${B}`);
  expect(device).toMatchObject({
    capabilities: { types: null },
    reservation: { key: '0xa1', thisHost: false },
    warnings: [],
  });
  expect(device.reservation.initiator).toMatch(/^iqn.2026-01.org.example:a,i,0x8073/);
  expect([await canWrite(url, 'a'), await canWrite(url, 'b')]).toEqual([true, false]);
  await ok(`release ${url} --key a1 ${A}`);
  expect((await ok(`unregister ${url} --key a1 ${A}`)).state).toBe('free');
});

test.each([
  'preempt --key b1 --victim a1',
  'fence --key b1 --victim a1',
  'takeover --key b1 --type 5 --expect-holder a1',
])("%s exits 14, as istgt says GOOD and leaves the victim's key", async (command) => {
  const url = await istgt();
  await ok(`join ${url} --key a1 ${A}`);
  await ok(`join ${url} --key b1 ${B}`);
  const { code, device } = await json(`${command} ${url} ${B}`);
  expect([code, device.changed, keysOf(device), device.error.causes]).toEqual([14, true, ['0xa1'], []]);
});

test('a repeated join gives no other host its key, so a later fence works', async () => {
  const url = await istgt();
  await ok(`join ${url} --key b1 ${B}`);
  await ok(`register ${url} --key a1 ${A}`);
  const again = await ok(`join ${url} --key b1 ${B}`);
  expect([again.changed, keysOf(again).sort()]).toEqual([false, ['0xa1', '0xb1']]);
  await ok(`fence ${url} --key b1 --victim a1 ${B}`);
  expect([await canWrite(url, 'a'), await canWrite(url, 'b')]).toEqual([false, true]);
});

test.each(['register --key b2 --old-key b1', 'join --key b2', 'unregister --key b1', 'join --key b1 --aptpl'])(
  '%s is refused while a later host would get the wrong key by it',
  async (command) => {
    const url = await istgt();
    await ok(`join ${url} --key b1 ${B}`);
    await ok(`register ${url} --key a1 ${A}`);
    const { code, device } = await json(`${command} ${url} ${B}`);
    expect([code, device.changed, keysOf(device)]).toEqual([36, false, ['0xa1', '0xb1']]);
    await ok(`unregister ${url} --key a1 ${A}`);
    await ok(`${command.replace(' --aptpl', '')} ${url} ${B}`);
  },
);

test('fence warns of RESERVE(6), which gives a host without a key its access back', async () => {
  const url = await istgt();
  await ok(`join ${url} --key b1 ${B}`);
  const { warnings } = await ok(`fence ${url} --key b1 --victim a1 ${B}`);
  expect(codes(warnings)).toContain('commands-pass-fence');
  expect(await canWrite(url, 'a')).toBe(false);
  const victim = await logIn(url, 'a');
  await victim.send(spc2Command('reserve', false));
  await victim.close();
  expect(await canWrite(url, 'a')).toBe(true);
});

test('what istgt lacks is refused, or found out by reading back', async () => {
  const url = await istgt();
  expect((await json(`register ${url} --key c1 --transport-id iqn.2026-01.org.example:x ${as('c')}`)).code).not.toBe(0);
  await ok(`register ${url} --key a1 --all-target-ports ${A}`);
  await ok(`reserve ${url} --key a1 --type 1 ${A}`);
  expect((await json(`move ${url} --key a1 --new-key b1 --to iqn.x ${A}`)).device.error.causes).toEqual([
    'unsupported-action',
  ]);
  expect((await json(`reserve ${url} --key b1 --type 1 ${B}`)).device.error.causes).toEqual(['not-registered']);
  expect((await ok(`clear ${url} --yes ${B}`)).state).toBe('free');
});

test('a made-up key is recognised as an SPC-2 reservation, and its holder named', async () => {
  const url = await istgt();
  const hold = start(`spc2 reserve ${url} --hold ${A}`);
  onTestFinished(() => hold.child.kill());
  await until(() => hold.output.stdout);
  const device = await ok(`holder ${url} ${B}`);
  expect(device).toMatchObject({
    state: 'spc2-reserved',
    reservation: { key: null },
    registrations: [],
    evidence: [{ source: 'made-up-key' }],
  });
  expect(device.reservation.initiator).toMatch(/^iqn.2026-01.org.example:a,i,/);
  expect((await json(`spc2 release ${url} ${B}`)).code).toBe(24);
  hold.child.kill('SIGTERM');
  expect((await hold.done).code).toBe(0);
  expect(await canWrite(url, 'b')).toBe(true);
});

test("an SPC-2 reservation outlives its session, and is released from the holder's host", async () => {
  const url = await istgt();
  await ok(`spc2 reserve ${url} ${A}`);
  expect((await ok(`holder ${url} ${A}`)).reservation).toMatchObject({ kind: 'spc2', thisPath: true });
  expect(await json(`reset ${url} --yes ${B}`)).toMatchObject({ code: 14 });
  expect((await ok(`spc2 release ${url} ${A}`)).reservation).toBe(null);
});

test('mutual CHAP with digests', async () => {
  const url = await istgt({
    unit: ['AuthMethod CHAP Mutual', 'AuthGroup AuthGroup1', 'UseDigest Header Data'],
    auth: '[AuthGroup1]\n  Auth "alice" "Sesame-open-1234" "store" "Sesame-back-5678"\n',
  });
  const device = `${url.replace('//', '//alice%Sesame-open-1234@')}?header_digest=crc32c&data_digest=crc32c&target_user=store&target_password=`;
  expect((await ok(`join ${device}Sesame-back-5678 --key a1`)).state).toBe('reserved');
  expect((await json(`status ${device}Sesame-wrong-000`)).code).toBe(15);
});

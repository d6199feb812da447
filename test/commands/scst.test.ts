import { describe, expect, test } from 'vitest';
import { as, codes, json, ok } from '../support/cli.ts';
import { isChange, practice, withStatus } from '../support/practice.ts';
import { LIO_CAPABILITIES, scst } from '../support/scst.ts';

const name = (host) => `iqn.2026-01.org.example:${host}`;
const entry = (host, isid, key, targetPort = 1) => ({
  initiator: { protocol: 'iscsi', name: name(host), isid },
  targetPort,
  key,
});
const heldByA = (isid) => {
  const holder = entry('a', isid, 0xa1n);
  return { registrants: [holder], reservation: { holder, type: 1, element: null } };
};
const A = `${as('a')} --isid 00023d000001`;

test.each([
  ['ACME', ''],
  ['ACME', '--isid 00023d000001'],
  ['ACME', '--isid 123456789abc'],
])('a failover works under the name %s %s', async (vendor, isid) => {
  const disk = await scst({ vendor });
  const run = (line, host) => ok(`${line} ${disk.url} ${as(host)} ${isid}`);
  await run('join --key a1', 'a');
  await run('join --key b1', 'b');
  const seen = await run('check --registered b1 --all-paths --writable', 'b');
  expect(codes(seen.warnings)).toEqual([]);
  await run('fence --key b1 --victim a1', 'b');
  await run('release --key b1', 'b');
  await run('unregister --key b1', 'b');
  expect(disk.keys()).toEqual([]);
});

test('a registration is shown by its true ISID, and one that no session can use is pointed out', async () => {
  const registrants = [entry('a', '100003d0200', 1n), entry('b', '37010040', 2n), entry('c', '00023d000002', 3n)];
  const disk = await scst({ vendor: 'ACME', state: { registrants } });
  const [status, full] = await Promise.all(['status', 'full-status'].map((verb) => ok(`${verb} ${disk.url}`)));
  for (const device of [status, full])
    expect(device.registrations.slice(0, 2).map(({ initiator }) => initiator)).toEqual([
      `${name('a')},i,0x00023d000001`,
      `${name('b')},i,0x400001370000`,
    ]);
  expect(status.warnings).toEqual([
    { code: 'unusable-registration', message: expect.stringContaining('of 0x3 ') },
    expect.objectContaining({ code: 'keys-without-reservation' }),
  ]);
});

test.each([
  ['LIO-ORG', '0100003d0200', '0100003d0200'],
  ['ACME', '23d000001', '00023d000001'],
])('%s, which prints %s, is not taken for SCST', async (vendor, printed, isid) => {
  const disk = await scst({ vendor, capabilities: LIO_CAPABILITIES, state: heldByA(printed) });
  expect((await ok(`status ${disk.url}`)).reservation.initiator).toBe(`${name('a')},i,0x${isid}`);
});

describe('naming a port', () => {
  test.each([
    ['00023d000002', '200003d0200'],
    ['200003d0200', '200003d0200'],
    ['1000003d0200', '1000003d0200'],
  ])('move to %s sends %s, and warns that no session is known to have it', async (typed, sent) => {
    const disk = await scst({ vendor: 'ACME', state: heldByA('100003d0200') });
    const device = await ok(`move ${disk.url} ${A} --key a1 --new-key b1 --to ${name('b')},i,0x${typed}`);
    expect([disk.state().reservation.holder.initiator.isid, codes(device.warnings)]).toEqual([
      sent,
      ['destination-unproven'],
    ]);
  });

  test('a move to a registered port needs no warning, unless the target port is another', async () => {
    for (const [flag, warnings] of [
      ['', []],
      ['--target-port 2', ['destination-unproven']],
    ]) {
      const state = heldByA('100003d0200');
      state.registrants.push(entry('b', 'bc9a78563412', 0xb1n));
      const disk = await scst({ state });
      const to = (await ok(`status ${disk.url}`)).registrations[1].initiator;
      expect(codes((await ok(`move ${disk.url} ${A} --key a1 --new-key b1 --to ${to} ${flag}`)).warnings)).toEqual(
        warnings,
      );
      expect(disk.state().reservation.holder.initiator.isid).toBe('bc9a78563412');
    }
  });

  test.each([
    ['SCST_BIO', '200003d0200', /nothing shows/],
    ['ACME', '00023d000002', /turns out to be SCST/],
  ])('register --transport-id on an empty %s', async (vendor, sent, message) => {
    const disk = await scst({ vendor });
    const { warnings } = await ok(`register ${disk.url} ${A} --key a1 --transport-id ${name('b')},i,0x00023d000002`);
    expect(disk.state().registrants.map(({ initiator }) => initiator.isid)).toContain(sent);
    expect(warnings).toContainEqual({ code: 'destination-unproven', message: expect.stringMatching(message) });
  });

  test('elsewhere a short ISID is a slip, and nothing is sent', async () => {
    const disk = await practice();
    const { device } = await json(`register ${disk.url} --key a1 --transport-id ${name('b')},i,0x200003d0200`);
    expect([device.error.code, disk.sent]).toEqual(['usage', []]);
  });
});

test('a key change that reaches one target port of two fails', async () => {
  const registrants = [1, 2].map((port) => entry('a', '100003d0200', 0xa1n, port));
  const disk = await scst({ state: { registrants } });
  disk.answer = (cdb, real) => {
    const answer = real();
    if (isChange(cdb))
      disk.set({ registrants: [disk.state().registrants.find(({ targetPort }) => targetPort === 1), registrants[1]] });
    return answer;
  };
  const { code, device } = await json(`register ${disk.url} ${A} --old-key a1 --key a2 --all-target-ports`);
  expect([code, device.error.message]).toEqual([14, expect.stringContaining('port 2 (0xa1)')]);
});

test('a session that is a stranger just after its login is not used until that has passed', async () => {
  const disk = await scst({ state: heldByA('100003d0200') });
  let since;
  disk.answer = (cdb, real) => {
    since ??= Date.now();
    return isChange(cdb) && Date.now() - since < 80 ? withStatus(0x18) : real();
  };
  await ok(`unregister ${disk.url} ${A} --key a1`);
  expect(disk.keys()).toEqual([]);
});

import { expect, test } from 'vitest';
import { codes, compat, json, ok } from '../support/cli.ts';
import { isRead, withSense } from '../support/practice.ts';
import { LIO_CAPABILITIES, scst } from '../support/scst.ts';

const hosts = (length, nameBytes = 223) =>
  Array.from({ length }, (_, index) => ({
    initiator: {
      protocol: 'iscsi',
      name: `iqn.2026-01.org.example:${index}`.padEnd(nameBytes, 'x'),
      isid: 'a'.repeat(12),
    },
    targetPort: 1,
    key: BigInt(index + 1),
  }));
const named = ({ registrations }) => registrations.filter(({ initiator }) => initiator).length;

test('130 of the longest names fit every kind of read', async () => {
  const disk = await scst({ vendor: 'ACME', state: { registrants: hosts(130) } });
  const [status, full, standIn] = await Promise.all([
    ok(`status ${disk.url}`),
    ok(`full-status ${disk.url}`),
    compat(`-n -s ${disk.url}`),
  ]);
  expect([named(status), named(full), standIn.stdout.match(/Key=/g).length]).toEqual([130, 130, 130]);
  expect([codes(status.warnings), disk.overruns]).toEqual([['keys-without-reservation'], []]);
});

test('there is room for hosts that register after the count', async () => {
  const disk = await scst({ state: { registrants: hosts(21) } });
  disk.answer = (cdb, real) => {
    const answer = real();
    if (isRead(cdb, 0)) disk.set({ registrants: hosts(29), generation: 9 });
    return answer;
  };
  expect([named(await ok(`status ${disk.url}`)), disk.overruns]).toEqual([29, []]);
});

const LIO = { vendor: 'LIO-ORG', capabilities: LIO_CAPABILITIES };
const refusing = (test) => (cdb, real) => (test(cdb) ? withSense(5, 0x24, 0) : real());
const overUsual = (cdb) => isRead(cdb) && cdb.readUInt16BE(7) > 8192;

test.each([
  ['no reply holds them', { vendor: 'LIO-ORG' }, 300, () => false],
  ['istgt would not answer', { vendor: 'FreeBSD', product: 'iSCSI DISK' }, 40, () => false],
  ['more than 8192 bytes are refused', {}, 40, overUsual],
  ['no reply of LIO holds them', LIO, 300, () => false],
  ['LIO is refused more than 8192 bytes', LIO, 130, overUsual],
])('where %s, reads do without it and say so', async (_, identity, count, refused) => {
  const disk = await scst({ ...identity, state: { registrants: hosts(count) } });
  disk.answer = refusing(refused);
  const [status, full, standIn] = await Promise.all([
    ok(`status ${disk.url}`),
    json(`full-status ${disk.url}`),
    compat(`-n -s ${disk.url}`),
  ]);
  expect([status.registrations.length, codes(status.warnings)]).toEqual([
    count,
    ['full-status-skipped', 'keys-without-reservation'],
  ]);
  expect([full.code, standIn.code, disk.overruns]).toEqual([97, 97, []]);
});

test('without a count of keys it is not sent', async () => {
  const disk = await scst({ state: { registrants: hosts(40) } });
  disk.answer = refusing((cdb) => isRead(cdb, 0));
  const results = await Promise.all([json(`full-status ${disk.url}`), compat(`-n -s ${disk.url}`)]);
  expect([results.map(({ code }) => code > 0), disk.overruns]).toEqual([[true, true], []]);
});

test.each(['-l a', '-m 10'])('the stand-in asks for all, and cuts the reply to %s itself', async (option) => {
  const disk = await scst({ state: { registrants: hosts(40) } });
  const { code, stdout, stderr } = await compat(`-n -s -HH ${option} ${disk.url}`);
  expect([code, disk.overruns]).toEqual([0, []]);
  expect([stdout.trim().split(/\s+/).slice(1).length, stderr]).toEqual([10, expect.stringContaining('10 of')]);
});

// tgt cannot move a reservation and names no initiators. A real write by an outsider shows that it is never opened.
import { expect, onTestFinished, test } from 'vitest';
import { keysOf, ok } from '../support/cli.ts';
import { logIn } from '../support/initiator.ts';
import { withOutsider } from '../support/planned-work.ts';
import { startTgt } from './targets.ts';

/** These hosts stay logged in, as tgt forgets a nexus at logout. The first reserves. */
async function tgtWith(hosts, type) {
  const { url, stop } = await startTgt();
  onTestFinished(stop);
  for (const host of hosts) {
    const [session, key] = [await logIn(url, host), BigInt(`0x${host}1`)];
    expect((await session.out({ action: 'register', key: 0n, serviceActionKey: key })).status).toBe(0);
    if (host === hosts[0]) expect((await session.out({ action: 'reserve', key, type })).status).toBe(0);
  }
  return url;
}

const inOneSession = (lines) => (url) => ['batch - --yes', lines.map((line) => `${line} ${url}\n`).join('')];
const keysOn = async (url) => keysOf(await ok(`status ${url}`));

test.each([1, 5, 7])('under type %i, a host that does not hold it alone leaves', async (type) => {
  const url = await tgtWith('ab', type);
  const { code, opened } = await withOutsider(
    url,
    'c',
    inOneSession([`join --key c1 --type ${type}`, 'leave --key c1']),
  );
  expect([code, opened, await keysOn(url)]).toEqual([0, false, ['0xa1', '0xb1']]);
});

test.each([
  [1, 'b1', 0, ['0xa1', '0xc1']],
  [5, 'b1', 0, ['0xa1', '0xc1']],
  [1, 'a1', 36, ['0xa1', '0xb1', '0xc1']],
  [5, 'a1', 36, ['0xa1', '0xb1', '0xc1']],
  [7, 'a1', 36, ['0xa1', '0xb1', '0xc1']],
])('under type %i, an evict of %s exits %i', async (type, victim, exit, keys) => {
  const url = await tgtWith('abc', type);
  const { code, opened } = await withOutsider(url, 'z', (relayed) => `evict ${relayed} --victim ${victim} --yes`);
  expect([code, opened, await keysOn(url)]).toEqual([exit, false, keys]);
});

test.each([
  [1, 'leave --key b1'],
  [5, 'leave --key b1'],
  [5, 'handover --key b1 --to c1'],
])('under type %i, the holder is refused %s, and the command that it prints works', async (type, line) => {
  const url = await tgtWith('ac', type);
  const refused = await withOutsider(
    url,
    'b',
    inOneSession([`takeover --key b1 --type ${type} --expect-holder a1`, line]),
  );
  expect([refused.code, refused.opened]).toEqual([36, false]);
  const [, flags] = /scsipr takeover \S+ (.*)/.exec(refused.json.devices.at(-1).error.hint);
  const taken = await withOutsider(url, 'd', (relayed) => `takeover ${relayed} ${flags}`);
  expect([taken.code, taken.opened, taken.device.reservation.key]).toEqual([0, false, '0xc1']);
});

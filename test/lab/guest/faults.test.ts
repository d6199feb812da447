// A relay cuts, stalls or corrupts each PDU of each change on its way to or from LIO.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { spc2Command } from '../../../src/scsi/command.ts';
import { decodeFullStatus, persistentReserveIn } from '../../../src/scsi/pr-in.ts';
import { as } from '../../support/cli.ts';
import { injectFaults } from '../../support/faults.ts';
import { logIn } from '../../support/initiator.ts';
import { lioUrl, must } from '../guest.ts';

const LANES = 4;
const TARGET = 'iqn.2003-01.org.example:faults';
const stores = Array.from({ length: LANES }, (_, lane) => `lane${lane}`);
const urlOf = (lun) => lioUrl({ target: TARGET, lun });

beforeAll(() =>
  must(
    `${stores.map((store, lane) => `add_backstore ${store} fa00000${lane}`).join('\n')}\nadd_portal_group ${TARGET} 1 3260 ${stores.join(' ')}`,
  ),
);
afterAll(() => must(`remove_target ${TARGET}`));

const register = (key) => ({ action: 'register-and-ignore-existing-key', key: 0n, serviceActionKey: key });
const reserve = (key) => ({ action: 'reserve', key, type: 5 });
const HELD_BY_PEER = { peer: [register(0xb1n), reserve(0xb1n)] };
const SHARED = { ...HELD_BY_PEER, own: [register(0xa1n)] };
const HELD = { peer: [register(0xb1n)], own: [register(0xa1n), reserve(0xa1n)] };

test.each([
  ['register --key a1', HELD_BY_PEER],
  ['unregister --key a1', SHARED],
  ['reserve --key a1 --type 5', { own: [register(0xa1n)] }],
  ['release --key a1', HELD],
  ['preempt --key a1 --victim b1', SHARED],
  ['clear --yes', HELD_BY_PEER],
  ['move --key a1 --new-key b1 --to PEER', HELD],
  ['join --key a1', {}],
  ['fence --key a1 --victim b1', SHARED],
  ['takeover --key a1 --type 1 --expect-holder b1', HELD_BY_PEER],
  ['reset --yes', { spc2: true }],
])('%s', { timeout: 900_000 }, async (line, { peer = [], own = [], spc2 }) => {
  const peers = await Promise.all(stores.map((_, lane) => logIn(urlOf(lane), `peer${lane}`, '800000000001')));
  const exits = await injectFaults({
    lanes: LANES,
    command: (lane) =>
      `${line.replace('PEER', `iqn.2026-01.org.example:peer${lane},i,0x800000000001`)} ${as(`own${lane}`)}`,
    async prepare(lane) {
      await peers[lane].send(spc2Command('release', false));
      for (const step of [register(0xffn), { action: 'clear', key: 0xffn }, ...peer])
        expect((await peers[lane].out(step)).status).toBe(0);
      if (spc2) await peers[lane].send(spc2Command('reserve', false));
      if (own.length === 0) return urlOf(lane);
      const session = await logIn(urlOf(lane), `own${lane}`);
      for (const step of own) expect((await session.out(step)).status).toBe(0);
      await session.close();
      return urlOf(lane);
    },
    async observe(lane) {
      const { status, data } = await peers[lane].send(persistentReserveIn('full-status', 8192));
      return status === 0
        ? decodeFullStatus(data)
            .descriptors.map(({ key, holder, type }) => `${key} ${holder && type}`)
            .sort()
        : 'spc2';
    },
  });
  console.log(line, exits);
  expect(exits[0]).toBeGreaterThan(0);
  for (const lane of peers.keys()) await peers[lane].send(spc2Command('release', false));
});

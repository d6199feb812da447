import { expect } from 'vitest';
import { as, json, keysOf, ok } from './cli.ts';
import { canWrite, logIn } from './initiator.ts';
import { cdbIn, startRelay } from './relay.ts';

const carriesStatus = (pdu) => pdu[0] === 0x21 || (pdu[0] === 0x25 && (pdu[1] & 1) === 1);

/**
 * Holds each racer's first change that `counts` back until both have one, so that both decide on the same state. Commands reach the
 * target one at a time: LIO's kernel can crash on a change that overlaps another, or a READ FULL STATUS.
 */
function startingGate(counts = () => true) {
  let open, finish;
  const opened = new Promise((resolve) => (open = resolve));
  let turn = Promise.resolve();
  let waiting = 0;
  return async (pdu, toTarget) => {
    if (!toTarget) return void (carriesStatus(pdu) && finish());
    if (!cdbIn(pdu)) return;
    if (cdbIn(pdu)[0] === 0x5f && counts(cdbIn(pdu)[1], pdu[9])) await (++waiting === 2 ? open() : opened);
    const earlier = turn;
    let done;
    turn = new Promise((resolve) => (done = resolve));
    await earlier;
    finish = done;
  };
}

/** Two hosts take over from a third, or a free device, `rounds` times. Returns how often each won. */
export async function raceTakeovers(url, rounds) {
  const relay = await startRelay(url);
  const old = await logIn(url, 'old');
  const wins = { b1: 0, c1: 0 };
  try {
    for (let round = 0; round < rounds; round++) {
      const [type, oldType] = [[5, 1, 7, 3][round % 4], [5, 1, 0, 7, 5][round % 5]];
      const register = { action: 'register-and-ignore-existing-key', key: 0n, serviceActionKey: 0xa1n };
      const setUp = [
        register,
        { action: 'clear', key: 0xa1n },
        ...(oldType ? [register, { action: 'reserve', key: 0xa1n, type: oldType }] : []),
      ];
      for (const step of setUp) expect((await old.out(step)).status).toBe(0);
      relay.onPdu = startingGate();
      const keys = round % 2 ? ['b1', 'c1'] : ['c1', 'b1'];
      const results = await Promise.all(
        keys.map((key) => json(`takeover ${relay.url} --key ${key} --type ${type} --expect-holder a1 ${as(key)}`)),
      );
      const winners = keys.filter((_, index) => results[index].code === 0);
      const label = `round ${round}, type ${oldType} to ${type}: ${JSON.stringify(results.map(({ device }) => [device.error?.message, device.steps.map((step) => `${step.command} ${step.result}`)]))}`;
      expect(results.map(({ code }) => code).sort(), label).toEqual([0, 36]);
      const state = await ok(`status ${url}`);
      expect([keysOf(state), state.reservation.typeCode], label).toEqual([[`0x${winners[0]}`], type]);
      wins[winners[0]]++;
    }
  } finally {
    relay.close();
  }
  return wins;
}

const SETS = [
  { b1: [0, 1, 2, 3], c1: [0, 1, 2, 3] },
  { b1: [0, 1, 2, 3], c1: [2, 3] },
  { b1: [0, 2, 3], c1: [1, 2, 3] },
];

/**
 * Two hosts fence each other, or take over from a third, on LUNs 0 to 3 or on sets of them that overlap. The LUNs'
 * WWIDs must sort as their numbers do. Returns how often each won.
 */
export async function raceOverDisks(firstUrl, rounds) {
  const relay = await startRelay(firstUrl);
  const lunOf = (url, lun) => url.replace(/0$/, lun);
  const wins = { b1: 0, c1: 0 };
  const register = (key) => ({ action: 'register-and-ignore-existing-key', key: 0n, serviceActionKey: key });
  const sendAll = async (host, steps) => {
    for (const lun of [0, 1, 2, 3]) {
      const session = await logIn(lunOf(firstUrl, lun), host);
      for (const step of steps) expect((await session.out(step)).status).toBe(0);
      await session.close();
    }
  };
  try {
    for (let round = 0; round < rounds; round++) {
      const [sets, fences] = [SETS[round % 3], round % 2 === 0];
      const common = sets.b1.filter((lun) => sets.c1.includes(lun));
      const reserve = { action: 'reserve', key: 0xa1n, type: 5 };
      await sendAll('a1', [register(0xa1n), { action: 'clear', key: 0xa1n }, register(0xa1n), reserve]);
      for (const key of fences ? ['b1', 'c1'] : []) await sendAll(key, [register(BigInt(`0x${key}`))]);
      relay.onPdu = startingGate((action, lun) => action !== 0 && common.includes(lun));
      const keys = round % 4 < 2 ? ['b1', 'c1'] : ['c1', 'b1'];
      const results = await Promise.all(
        keys.map((key, index) => {
          const verb = fences ? `fence --victim ${keys[1 - index]}` : 'takeover --type 5 --expect-holder a1';
          return json(`${verb} ${sets[key].map((lun) => lunOf(relay.url, lun)).join(' ')} --key ${key} ${as(key)}`);
        }),
      );
      const label = `round ${round}: ${JSON.stringify(results.map(({ json }) => json.devices.map(({ error }) => error?.message)))}`;
      const winners = keys.filter((_, index) => results[index].code === 0);
      expect(winners, label).toHaveLength(1);
      for (const lun of common) {
        for (const key of keys) expect(await canWrite(lunOf(firstUrl, lun), key), label).toBe(key === winners[0]);
      }
      wins[winners[0]]++;
    }
  } finally {
    relay.close();
  }
  return wins;
}

import { expect, onTestFinished } from 'vitest';
import { as, json, keysOf, ok } from './cli.ts';
import { canWrite, logIn, WRITE } from './initiator.ts';
import { cdbIn, startRelay } from './relay.ts';

/**
 * Runs scsipr as a host, with a real write by an outsider before each of its commands and after the last. `opened`
 * says whether any went through. `command` gets the URL to use.
 */
export async function withOutsider(url, host, command) {
  const outsider = await logIn(url, 'outsider');
  const relay = await startRelay(url);
  onTestFinished(relay.close);
  let [opened, writes] = [false, 0];
  const write = async () => void (writes++, (opened = (await outsider.send(WRITE)).status === 0 || opened));
  relay.onPdu = async (pdu, toTarget) => {
    if (toTarget && [0x5e, 0x5f].includes(cdbIn(pdu)?.[0])) await write();
  };
  const [words, input] = [command(relay.url)].flat();
  const result = await json(`${words} ${as(host)}`, { input });
  await write();
  await outsider.close();
  expect(writes).toBeGreaterThan(1);
  return { ...result, opened };
}

/** Four hosts hand over, are evicted and leave, on a target that keeps a nexus across logins. */
export async function plannedWorkKeepsItShut(url, type) {
  for (const host of 'abcd') await ok(`join ${url} --key ${host}1 --type ${type} ${as(host)}`);
  const steps = [
    ['a', 'handover --key a1 --to c1', 'abcd', 'c'],
    ['z', 'evict --victim c1 --to d1 --yes', 'abd', 'd'],
    ['z', 'evict --victim a1 --yes', 'bd', 'd'],
    ['d', 'leave --key d1', 'b', 'b'],
  ];
  for (const [host, words, members, holder] of steps) {
    const { code, stdout, device, opened } = await withOutsider(url, host, (relayed) => `${words} ${relayed}`);
    expect([code, opened, device.changed], stdout).toEqual([0, false, type < 7 || !words.startsWith('handover')]);
    expect([keysOf(device), device.reservation.typeCode]).toEqual([[...members].map((each) => `0x${each}1`), type]);
    for (const each of 'abcdz')
      expect(await canWrite(url, each), `${each} after ${words}`).toBe(
        type === 1 ? each === holder : members.includes(each),
      );
    expect((await ok(`${words} ${url} ${as(host)}`)).changed).toBe(false);
  }
  expect((await ok(`leave ${url} --key b1 ${as('b')}`)).state).toBe('free');
}

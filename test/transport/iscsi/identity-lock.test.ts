import { Socket } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Deadline } from '../../../src/deadline.ts';
import { lockIdentity } from '../../../src/transport/iscsi/identity-lock.ts';
import { ample, failure, HOST, TARGET } from './initiator.ts';

let count = 0;

/** Takes the lock of a new identity. The lock is shared by the whole machine, hence the process id. */
async function held() {
  const identity = { name: `${HOST}.lock.${process.pid}.${count++}`, isid: '807301020304', stable: true };
  const unlock = await lockIdentity(identity, TARGET, ample());
  onTestFinished(unlock);
  return { identity, unlock };
}

test('a second run is told which process holds it', async () => {
  const { identity } = await held();
  expect(await failure(lockIdentity(identity, TARGET, new Deadline(500)))).toMatchObject({
    code: 'identity-busy',
    message: expect.stringContaining(`(process ${process.pid}) is logged in to ${TARGET} as ${identity.name}`),
  });
});

test('names that differ only in case share it', async () => {
  const { identity } = await held();
  const shouted = { ...identity, name: identity.name.toUpperCase() };
  const refused = await failure(lockIdentity(shouted, TARGET.toUpperCase(), new Deadline(0)));
  expect(refused).toMatchObject({ code: 'identity-busy' });
});

test('a second run gets it once the first lets go', async () => {
  const { identity, unlock } = await held();
  const order = [];
  const second = lockIdentity(identity, TARGET, ample()).then((free) => order.push('taken') && free());
  await failure(lockIdentity(identity, TARGET, new Deadline(0)));
  order.push('freed');
  unlock();
  await second;
  expect(order).toEqual(['freed', 'taken']);
});

test('another name, ISID or target has a lock of its own', async () => {
  const { identity } = await held();
  const others = [
    [{ ...identity, name: `${identity.name}b` }, TARGET],
    [{ ...identity, isid: '807301020305' }, TARGET],
    [identity, `${TARGET}b`],
  ];
  const unlocks = await Promise.all(others.map((other) => lockIdentity(...other, new Deadline(0))));
  for (const unlock of unlocks) unlock();
  expect(unlocks).toHaveLength(3);
});

test('a holder that never answers is given up on by the deadline', async () => {
  const { identity } = await held();
  const answer = vi.spyOn(Socket.prototype, 'end').mockReturnThis();
  onTestFinished(() => answer.mockRestore());
  expect(await failure(lockIdentity(identity, TARGET, new Deadline(20)))).toMatchObject({
    code: 'identity-busy',
    message: expect.stringMatching(/^Another scsipr run is logged in/),
  });
});

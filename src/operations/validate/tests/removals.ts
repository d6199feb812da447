/** The tests of the commands that remove other hosts' keys. */
import { Deviation } from '../deviation.ts';
import type { Pair } from '../hosts.ts';
import { tryAccess } from '../io.ts';
import type { Trial } from '../trial.ts';
import { fencingTypeOn, skip, typesOn, type Test } from './test.ts';

type Action = 'preempt' | 'preempt-and-abort';

/** The victim is `other`, with `third` as its second path. */
async function fence(trial: Trial, { holder, other, third }: Pair, action: Action, type: number): Promise<void> {
  const victims = third ? [other, third] : [other];
  // First the victim holds the reservation, and then it is a mere registrant.
  for (const holds of [true, false]) {
    for (const host of victims) await trial.register(host, { serviceActionKey: other.key });
    if (holds) {
      await trial.change(other, { action: 'reserve', type });
      // istgt goes wrong only when the victim registered first.
      await trial.register(holder);
    }
    await trial.change(holder, { action, serviceActionKey: other.key, type });
    for (const host of [...victims, holder]) await tryAccess(trial, host);
  }
  await trial.change(other, { action, serviceActionKey: holder.key, type });
  await trial.leave(holder);
}

/** A preempt of no key, and of a key that is not there. Neither may remove anything. */
async function misfire(trial: Trial, { holder, other }: Pair, action: Action): Promise<void> {
  const [type, { spareKey }] = [fencingTypeOn(trial), trial.setup];
  for (const host of [holder, other]) await trial.register(host);
  // Before there is a reservation, as under an all registrants type the key 0 stands for everyone.
  await trial.change(other, { action, type, serviceActionKey: 0n });
  await trial.change(holder, { action: 'reserve', type });
  await trial.change(other, { action, type, serviceActionKey: spareKey });
  // `wrong-key` has the other commands, which every disk has.
  if (action === 'preempt-and-abort')
    await trial.change(other, { action, type, serviceActionKey: holder.key, key: spareKey });
}

const preemptTest = (action: Action, harm: string): Test => ({
  name: action,
  harm,
  async run(trial, pair) {
    if (action === 'preempt-and-abort' && trial.hosts.some(({ path }) => path.nexus.loopback))
      return skip("It deadlocks the kernel through LIO's loopback fabric.", 'PREEMPT AND ABORT');
    const [types, usual] = [typesOn(trial), fencingTypeOn(trial)];
    if (types.length === 0) throw new Deviation('The disk advertises no type of reservation.');
    for (const type of new Set([usual, ...types])) await fence(trial, pair, action, type);
    await misfire(trial, pair, action);
    return { detail: 'The victim loses its key and its reservation, and cannot preempt back.' };
  },
});

export const preempt = preemptTest('preempt', 'A survivor could not shut a failed node out and take over its disk.');

export const preemptAndAbort = preemptTest(
  'preempt-and-abort',
  "Fence agents send it, so a fence would fail, or leave the victim's queued writes to land.",
);

export const clear: Test = {
  name: 'clear',
  harm: 'A disk that dead nodes left reserved could not be freed, or a fenced node could free it.',
  async run(trial, { holder, other }) {
    await trial.register(holder);
    await trial.change(holder, { action: 'reserve', type: fencingTypeOn(trial) });
    await trial.change(other, { action: 'clear' });
    await trial.register(other);
    await trial.change(other, { action: 'clear' });
    return { detail: 'It removes the reservation and all keys, and only a registrant may send it.' };
  },
};

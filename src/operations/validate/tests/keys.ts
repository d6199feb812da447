/** The tests of registering. */
import { aptplIs } from '../../../assess/goals.ts';
import { Deviation } from '../deviation.ts';
import { compareReads } from '../io.ts';
import { fencingTypeOn, skip, type Test } from './test.ts';

/** What the stock fence agents register with. */
const IGNORING = 'register-and-ignore-existing-key';

export const register: Test = {
  name: 'register',
  harm: 'Nodes could not rely on their keys, to join the cluster or to be fenced from it.',
  basic: true,
  async run(trial, { other: host }) {
    const { first, spareKey } = trial.setup;
    if (!first.supported) throw new Deviation('The disk has no persistent reservations.');
    trial.pathsToCompare = [host.path];
    await trial.register(host);
    await trial.register(host, { key: host.key, serviceActionKey: spareKey });
    await trial.register(host, { action: IGNORING });
    await trial.unregister(host);
    // As a fenced node does that takes itself to be registered still.
    await trial.register(host, { key: host.key });
    await trial.register(host, { action: IGNORING });
    await trial.register(host, { action: IGNORING, serviceActionKey: 0n });
    return { detail: 'A key can be registered, changed and withdrawn.' };
  },
};

export const sameState: Test = {
  name: 'same-state',
  harm: 'A node that is fenced on one path could go on writing through another.',
  basic: true,
  async run(trial, { holder, other }) {
    for (const host of [holder, other]) await trial.register(host);
    await compareReads(trial);
    return { detail: `All ${trial.setup.paths.length} paths see each host's key.` };
  },
};

export const wrongKey: Test = {
  name: 'wrong-key',
  harm: 'A node that acts under a key that is not its own, or no longer, would be obeyed.',
  async run(trial, { holder, other }) {
    const [type, key] = [fencingTypeOn(trial), trial.setup.spareKey];
    for (const host of [holder, other]) await trial.register(host);
    await trial.register(other, { key, serviceActionKey: 0n });
    await trial.change(holder, { action: 'reserve', type, key });
    await trial.change(holder, { action: 'reserve', type });
    await trial.change(holder, { action: 'release', type, key });
    await trial.change(other, { action: 'preempt', type, key, serviceActionKey: holder.key });
    await trial.change(other, { action: 'clear', key });
    return { detail: 'A registrant that gives the wrong key is refused.' };
  },
};

export const aptpl: Test = {
  name: 'aptpl',
  harm: 'After the target loses power, a fenced node could write again.',
  async run(trial, { other: host }) {
    if (!trial.setup.first.capabilities?.ptplC)
      return skip('The disk does not advertise it.', 'that a fence outlives a power loss (no APTPL)');
    for (const action of ['register', IGNORING] as const) {
      await trial.register(host, { action, aptpl: true });
      const off = [...trial.readings].find(([, now]) => aptplIs(now, true) !== true)?.[0];
      if (off) throw new Deviation(`The disk takes APTPL from ${host.name}, but ${off.name} does not report it as on.`);
      await trial.unregister(host);
    }
    return { detail: 'The disk takes it, and reports it as on. No power was cut.' };
  },
};

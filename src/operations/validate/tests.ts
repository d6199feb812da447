/** What a cluster relies on. Each test starts on a free disk, and says only what to send: the model knows the answers. */
import { isIllegalRequest } from '../../scsi/answer.ts';
import { DEFAULT_TYPE, RESERVATION_TYPES, type ReservationType } from '../../scsi/reservation-type.ts';
import { listOf } from '../../text.ts';
import { aptplIs } from '../../assess/goals.ts';
import type { Setup } from './setup.ts';
import { Deviation, type Trial } from './trial.ts';

export interface Skip {
  readonly skipped: string;
  /** What fencing depends on, and so stays unproven. */
  readonly gap?: string;
}

export interface Test {
  readonly name: string;
  /** What its failure would do in a failover. */
  readonly harm: string;
  /** No later test means anything without it. */
  readonly basic?: boolean;
  /** Gives what it showed, or why it showed nothing. It throws a `Departure` to fail. */
  run(trial: Trial, setup: Setup): Promise<string | Skip>;
}

/** A device without a type mask is tried with them all. */
const offers = ({ first }: Setup, type: number): boolean => first.capabilities?.types?.includes(type) ?? true;

/** The type that clusters use, and its like under which a read shows who is shut out. */
const fencingTypes = (setup: Setup): number[] =>
  [
    [5, 7, 1],
    [6, 8, 3],
  ].flatMap((types) => types.find((type) => offers(setup, type)) ?? []);

const register: Test = {
  name: 'register',
  harm: 'No node could join the cluster, or be fenced from it.',
  basic: true,
  async run(trial, { hosts: [a], first }) {
    if (!first.supported) throw new Deviation('The disk has no persistent reservations.');
    trial.pathsToCompare = [a.path];
    await trial.register(a);
    await trial.unregister(a);
    return 'A key is listed once registered, and goes when withdrawn.';
  },
};

const sameState: Test = {
  name: 'same-state',
  harm: 'A node that is fenced on one path could go on writing through another.',
  basic: true,
  async run(trial, { hosts, paths }) {
    for (const host of hosts) await trial.register(host);
    return `All ${paths.length} paths see both hosts' keys.`;
  },
};

const typeTest = ({ code: type, read }: ReservationType): Test => ({
  name: `type-${type}`,
  harm: 'A reservation would not keep the right nodes out and let the right ones in, so a failover could corrupt data or stall.',
  async run(trial, setup) {
    const [a, b] = setup.hosts;
    const gap = type === DEFAULT_TYPE ? 'type 5, which fence agents use and this disk lacks' : undefined;
    if (!offers(setup, type)) return { skipped: 'The disk does not advertise it.', gap };
    await trial.register(a);
    try {
      await trial.change(a, { action: 'reserve', type });
    } catch (error) {
      const declined = error instanceof Deviation && error.answer && isIllegalRequest(error.answer);
      if (!declined || setup.first.capabilities?.types) throw error;
      return { skipped: 'The disk advertises no types, and refuses this one.', gap };
    }
    await trial.tryAccess(a, a);
    await trial.tryAccess(b, a);
    await trial.register(b);
    await trial.tryAccess(b, a);
    await trial.change(b, { action: 'reserve', type });
    await trial.change(a, { action: 'release', type });
    if (trial.writes) return "An outsider's write is refused. Holder and registrant have the access due.";
    return read === 'everyone'
      ? 'It is held and released, and anyone may read. No write was tried.'
      : "An outsider's read is refused. Holder and registrant have the access due.";
  },
});

const writes: Test = {
  name: 'writes',
  harm: 'A fenced node could go on writing.',
  async run(trial, setup) {
    const [[a, b], [type = DEFAULT_TYPE]] = [setup.hosts, fencingTypes(setup)];
    if (!trial.writes)
      return { skipped: 'It needs --write.', gap: "that an outsider's write is refused (add --write)" };
    for (const host of [a, b]) await trial.register(host);
    await trial.change(a, { action: 'reserve', type });
    await trial.tryAccess(b, a);
    await trial.unregister(b);
    await trial.tryAccess(b, a);
    return 'A host that gives up its key can no longer write.';
  },
};

const preemptTest = (action: 'preempt' | 'preempt-and-abort', harm: string): Test => ({
  name: action,
  harm,
  async run(trial, setup) {
    const [a, b] = setup.hosts;
    if (action === 'preempt-and-abort' && setup.hosts.some(({ path }) => path.nexus.loopback))
      return { skipped: "It deadlocks the kernel through LIO's loopback fabric.", gap: 'PREEMPT AND ABORT' };
    const types = fencingTypes(setup);
    if (types.length === 0) throw new Deviation('The disk advertises no type of reservation.');
    for (const type of types) {
      // First the victim is the holder, and then a mere registrant.
      for (const holds of [true, false]) {
        await trial.register(b);
        if (holds) {
          await trial.change(b, { action: 'reserve', type });
          // istgt goes wrong only when the victim registered first.
          await trial.register(a);
        }
        await trial.change(a, { action, serviceActionKey: b.key, type });
        await trial.tryAccess(b, a);
      }
      await trial.change(b, { action: 'preempt', serviceActionKey: a.key, type });
      await trial.unregister(a);
    }
    return 'The victim loses its key and its reservation, and cannot preempt back.';
  },
});

const clear: Test = {
  name: 'clear',
  harm: 'A disk that dead nodes left reserved could not be freed.',
  async run(trial, setup) {
    const [[a, b], type = DEFAULT_TYPE] = [setup.hosts, fencingTypes(setup)[0]];
    for (const host of [a, b]) await trial.register(host);
    await trial.change(a, { action: 'reserve', type });
    await trial.change(b, { action: 'clear' });
    return 'It removes the reservation and both keys.';
  },
};

const aptpl: Test = {
  name: 'aptpl',
  harm: 'After the target loses power, a fenced node could write again.',
  async run(trial, { hosts: [a], first }) {
    if (!first.capabilities?.ptplC)
      return { skipped: 'The disk does not advertise it.', gap: 'that a fence outlives a power loss (no APTPL)' };
    await trial.register(a, true);
    if (aptplIs(trial.now, true) !== true) throw new Deviation('The disk takes APTPL, but does not report it as on.');
    return 'The disk takes it, and reports it as on. No power was cut.';
  },
};

const newLogin: Test = {
  name: 'new-login',
  harm: 'A node whose connection drops for a moment would lose its access, as if it had been fenced.',
  async run(trial, setup) {
    const [host, type = DEFAULT_TYPE] = [setup.hosts.find(({ logOut }) => logOut), fencingTypes(setup)[0]];
    if (!host?.logOut) return { skipped: "The sessions are the kernel's. Give a URL to test it." };
    await trial.register(host);
    await host.logOut();
    await trial.change(host, { action: 'reserve', type }).catch((error: unknown) => {
      throw error instanceof Deviation ? new Deviation(`A new login lost the registration. ${error.message}`) : error;
    });
    return 'A registration outlives a new login.';
  },
};

function otherPaths({ idle }: Setup): Test[] {
  const skip = { skipped: `No host was played on ${listOf(idle)}.`, gap: `that ${listOf(idle)} refuse an outsider` };
  return idle.length > 0 ? [{ name: 'other-paths', harm: '', run: () => Promise.resolve(skip) }] : [];
}

export const testsFor = (setup: Setup): Test[] => [
  register,
  sameState,
  ...RESERVATION_TYPES.map(typeTest),
  writes,
  preemptTest('preempt', 'A survivor could not shut a failed node out and take over its disk.'),
  preemptTest(
    'preempt-and-abort',
    "Fence agents send it, so a fence would fail, or leave the victim's queued writes to land.",
  ),
  clear,
  aptpl,
  newLogin,
  ...otherPaths(setup),
];

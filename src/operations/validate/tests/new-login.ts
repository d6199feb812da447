/** The test that nothing is tied to a session. */
import { Deviation } from '../deviation.ts';
import type { Host, Pair, SessionEnd } from '../hosts.ts';
import { tryAccess } from '../io.ts';
import type { Trial } from '../trial.ts';
import { fencingTypeOn, skip, typesOn, type Test } from './test.ts';

/** Says in front of a deviation what it means. */
const meaning =
  (sentence: string) =>
  (error: unknown): never => {
    throw error instanceof Deviation ? new Deviation(`${sentence} ${error.message}`) : error;
  };

/** The holder goes, and `other` looks and tries before it is back, as in a failover. */
async function loseHolder(trial: Trial, { holder, other }: Pair, type: number, how: SessionEnd): Promise<void> {
  await trial.register(holder);
  await trial.change(holder, { action: 'reserve', type });
  await trial.endSession(holder, how);
  await trial.look(`After a ${how} of ${holder.name}`);
  await tryAccess(trial, other).catch(meaning(`The reservation does not outlive its holder's ${how}.`));
  await trial.logIn(holder);
  // Only a nexus that still is the holder may reserve again.
  await trial.change(holder, { action: 'reserve', type }).catch(meaning('A new login lost the registration.'));
  await tryAccess(trial, holder).catch(meaning('A new login lost the access.'));
  await trial.leave(holder);
}

/** The sessions of `hosts` end together, and `other` must then have the access that it had. */
async function loseSessions(trial: Trial, hosts: readonly Host[], other: Host, how: SessionEnd): Promise<void> {
  await Promise.all(hosts.map((host) => trial.endSession(host, how)));
  for (const host of hosts) await trial.logIn(host);
  await tryAccess(trial, other).catch(meaning("A new login changed a host's access."));
}

export const newLogin: Test = {
  name: 'new-login',
  harm: 'When a connection ends, a fenced node could write again, or a healthy one would lose its access.',
  async run(trial, pair) {
    const { holder, other } = pair;
    const gap = "that keys and reservations outlive a session of the kernel's (give a URL)";
    if (!holder.endSession && !other.endSession)
      return skip("The sessions are the kernel's. Give a URL to test it.", gap);
    const type = fencingTypeOn(trial);
    if (holder.endSession) {
      for (const each of new Set([type, ...typesOn(trial)])) await loseHolder(trial, pair, each, 'logout');
      await loseHolder(trial, pair, type, 'lost connection');
    }
    if (other.endSession) {
      for (const host of [holder, other]) await trial.register(host);
      await trial.change(holder, { action: 'reserve', type });
      await loseSessions(trial, [other], other, 'logout');
      // With no session left at all.
      const all = holder.endSession ? [other, holder] : [other];
      await loseSessions(trial, all, other, 'lost connection');
      await trial.change(holder, { action: 'preempt', serviceActionKey: other.key, type });
      await loseSessions(trial, [other], other, 'lost connection');
    }
    const detail = 'Keys, reservations and a fence outlive a logout and a lost connection.';
    return { detail, gap: holder.endSession && other.endSession ? undefined : gap };
  },
};

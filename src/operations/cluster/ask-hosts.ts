/** Runs one script on many hosts, side by side. */
import { setImmediate } from 'node:timers/promises';
import { asScsiprError, type ScsiprError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import { runScript } from '../../transport/ssh/client.ts';
import type { Route } from '../../transport/ssh/destination.ts';
import type { Run } from '../run/context.ts';

export interface Hosts {
  readonly names: readonly string[];
  readonly sudo: boolean;
  /** What an inventory says about reaching each name. */
  readonly routes?: ReadonlyMap<string, Route>;
}

export type HostReply =
  { readonly host: string; readonly output: string } | { readonly host: string; readonly error: ScsiprError };

/** The replies are in the order of the names. A script that does not exit 0 gives an error, as its output may be cut. */
export async function askHosts({ names, sudo, routes }: Hosts, script: string, run: Run): Promise<HostReply[]> {
  const { timeoutMs, signal } = run;
  let [done, held] = [0, 0];
  const ask = async (host: string): Promise<HostReply> => {
    let own = 0;
    const admits = (bytes: number): boolean => {
      own += bytes;
      held += bytes;
      // Hosts that flood us cannot crowd out one that keeps to its share.
      const withinShare = own <= LIMITS.allHostsOutputBytes / 2 / names.length;
      return own <= LIMITS.hostOutputBytes && (withinShare || held <= LIMITS.allHostsOutputBytes / 2);
    };
    try {
      const remote = { ...routes?.get(host), host, sudo, client: run.ssh };
      return { host, output: await runScript(remote, script, { timeoutMs, signal, admits }) };
    } catch (error) {
      held -= own;
      return { host, error: asScsiprError(error) };
    } finally {
      done++;
    }
  };
  // On a timer, so that the count is right while the last hosts keep us waiting.
  const ticker = setInterval(() => run.progress(done, names.length, 'hosts'), 125);
  const replies: Promise<HostReply>[] = [];
  for (const host of names) {
    replies.push(ask(host));
    // Starting a process blocks, and the hosts that are under way need their input and their timers.
    await setImmediate();
  }
  return Promise.all(replies).finally(() => clearInterval(ticker));
}

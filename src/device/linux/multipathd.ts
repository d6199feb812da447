/** Keeps a running multipathd's idea of a map true, so that it registers a path that returns. */
import { formatKey } from '../../scsi/key.ts';
import type { MultipathdClient } from './multipathd-client.ts';

export interface Told {
  /** `keyless` is a daemon before 0.7.3, which can neither be given a key nor say which it has. */
  readonly daemon: 'told' | 'unconvinced' | 'keyless' | 'unanswered';
  /** The APTPL bit that it registers with, if it has the key. */
  readonly aptpl?: boolean;
}

/** Whether a daemon is there. Null if the question got no answer, which a hung daemon causes and an absent one does not. */
export async function isRunning(client: MultipathdClient): Promise<boolean | null> {
  const reply = await client.ask(['show', 'daemon']);
  return reply === null ? null : /^pid \d+/.test(reply);
}

/** multipathd(8) puts the verb after the map, but 0.9.4 takes it only in front. */
const about =
  (map: string, client: MultipathdClient) =>
  (verb: string, ...rest: string[]): Promise<string | null> =>
    client.ask([verb, 'map', map, ...rest]);

const outcomeOf = (reply: string | null): Told['daemon'] =>
  reply === null ? 'unanswered' : reply === 'ok' ? 'told' : 'unconvinced';

/** The answer to an unknown verb is the list of those that it knows. */
const lacksKeys = (reply: string): boolean => reply.includes('getprstatus') && !reply.includes('getprkey');

/** `key` is null once the map has no registration. */
export async function tellKey(
  client: MultipathdClient,
  map: string,
  key: bigint | null,
  aptpl: boolean,
): Promise<Told> {
  const say = about(map, client);
  if (key === null) {
    if ((await say('unsetprkey')) === null) return { daemon: 'unanswered' };
    return { daemon: outcomeOf(await say('unsetprstatus')) };
  }
  const reply = await say('setprkey', 'key', `${formatKey(key)}${aptpl ? ':aptpl' : ''}`);
  if (reply === null) return { daemon: 'unanswered' };
  if (lacksKeys(reply)) return { daemon: (await say('setprstatus')) === null ? 'unanswered' : 'keyless' };
  // Before 0.7.8, the suffix makes the key invalid.
  if (aptpl && reply !== 'ok') await say('setprkey', 'key', formatKey(key));
  // setprkey has no effect unless multipath.conf says `reservation_key file`, even where it answers "ok".
  const kept = await say('getprkey');
  if (kept === null) return { daemon: 'unanswered' };
  const [, known, suffix] = /^(0x[0-9a-f]+)(:aptpl)?/.exec(kept) ?? [];
  if (!known || BigInt(known) !== key) return { daemon: 'unconvinced' };
  return { daemon: outcomeOf(await say('setprstatus')), aptpl: suffix !== undefined };
}

/** From 0.13, mpathpersist asks the daemon whether a map holds the reservation. An older one counts as told. */
export async function tellHold(client: MultipathdClient, map: string, holding: boolean): Promise<Told['daemon']> {
  const say = about(map, client);
  const [known, wanted] = [await say('getprhold'), holding ? 'set' : 'unset'];
  if (known === null) return 'unanswered';
  if (known === wanted || !['set', 'unset', 'unknown'].includes(known)) return 'told';
  return outcomeOf(await say(`${wanted}prhold`));
}

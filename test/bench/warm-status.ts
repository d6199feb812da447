/** Times the library's `status` on a session that is open already, beside libiscsi. docs/speed.md has the method. */
import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';
import type { Client } from '../../src/index.ts';
import { startTgt } from '../lab/targets.ts';
import { ROOT, SCSIPR } from '../support/cli.ts';
import { median, timeInTurns } from './measure.ts';
import { note, ratio, row } from './report.ts';
import { cleanUps, delayed, onLibiscsi } from './rig.ts';

const ROUNDS = 9;
const WARM_UP_POLLS = 2000;
const ROUND_TRIP_MS = 1;
const KEYS_AND_RESERVATION = ['5e000000000000200000', '5e010000000000200000'];

const finely = (time: number): string => `${time.toFixed(2)} ms`;

/** The median time of one `status`, in milliseconds. */
async function poll(client: Client, url: string, polls: number): Promise<number> {
  const times: number[] = [];
  while (times.length < polls) {
    const began = performance.now();
    const { devices } = await client.status(url);
    times.push(performance.now() - began);
    if (devices[0]?.reservation?.key !== '0xa1') throw new Error(`status gave ${JSON.stringify(devices)}`);
  }
  return median(times);
}

async function cdbsOfStatus(client: Client, url: string): Promise<string[]> {
  const lines: string[] = [];
  await client.status(url, { trace: (line) => lines.push(line) });
  return lines.flatMap((line) => /^iscsi:\S+ > [^:]+: ([\da-f ]+)/.exec(line)?.[1]?.replaceAll(' ', '') ?? []);
}

export async function warmStatus(): Promise<void> {
  const tgt = await startTgt();
  cleanUps.push(tgt.stop);
  const client: Client = createRequire(import.meta.url)(ROOT).connect();
  cleanUps.push(() => client.close());
  await client.join(tgt.url, { key: 'a1' });
  await poll(client, tgt.url, WARM_UP_POLLS);
  const cdbs = await cdbsOfStatus(client, tgt.url);

  /** scsipr, libiscsi with the same commands, and libiscsi with two. They take turns, so that all meet the same load. */
  async function compare(portal: string, theirPortal: string, polls: number): Promise<number[]> {
    const { argv, env } = onLibiscsi('warm-reader', '', theirPortal, tgt.name, '1', String(polls));
    const inC = (commands: string[]): number =>
      Number(execFileSync(argv[0], [...argv.slice(1), ...commands], { env, timeout: 60_000 }));
    const rounds: number[][] = [];
    while (rounds.length < ROUNDS)
      rounds.push([await poll(client, `iscsi://${portal}/${tgt.name}/1`, polls), inC(cdbs), inC(KEYS_AND_RESERVATION)]);
    return [0, 1, 2].map((index) => median(rounds.map((round) => round[index])));
  }

  const same = `libiscsi sending the same ${cdbs.length} commands in turn`;
  // A relay serves one connection at a time, and the client keeps its own.
  const far = (): Promise<string> => delayed(tgt.port, ROUND_TRIP_MS);
  const [ours, theirs, least] = await compare(await far(), await far(), 50);
  const work = `a warm status at ${ROUND_TRIP_MS} ms a round trip, against ${same}`;
  row(work, ratio(ours, theirs, finely), 'at most 1x', ours <= theirs);
  note(`against libiscsi reading only keys and reservation: ${ratio(ours, least, finely)}`);
  const [near, nearTheirs] = await compare(tgt.portal, tgt.portal, 300);
  note(`on loopback, against ${same}: ${ratio(near, nearTheirs, finely)}`);
  const [cold] = timeInTurns(21, [{ argv: [process.execPath, SCSIPR, 'status', tgt.url], expected: 'Held by 0xa1' }]);
  note(`on loopback, the command against a warm status: ${ratio(cold, near, finely)}`);
}

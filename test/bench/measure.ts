import { spawn, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { ROOT, SCSIPR } from '../support/cli.ts';

/** Node parses the extra certificates at every start, which would flatter every ratio. */
export const ENV = { ...process.env, NODE_EXTRA_CA_CERTS: undefined, NODE_OPTIONS: undefined };

/** A process to time. It must exit with 0 and print `expected`. */
export interface Command {
  readonly argv: readonly string[];
  readonly env?: NodeJS.ProcessEnv;
  readonly expected: string;
}

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The median wall time of each whole process, in milliseconds. They take turns, so that all meet the same load. */
export function timeInTurns(rounds, commands) {
  const times = commands.map(() => []);
  for (let round = -1; round < rounds; round++) {
    for (const [index, { argv, env = ENV, expected }] of commands.entries()) {
      const start = performance.now();
      const { status, stdout, stderr } = spawnSync(argv[0], argv.slice(1), { env, maxBuffer: 1 << 28 });
      if (round >= 0) times[index].push(performance.now() - start);
      if (status !== 0 || !stdout.includes(expected))
        throw new Error(`${argv.join(' ')} exited with ${status}:\n${stdout}${stderr}`);
    }
  }
  return times.map(median);
}

/** Starts scsipr with the probe. `usage` gives its next report. */
export function probed(args, nodeFlags = [], stderr = 'inherit') {
  const argv = [...nodeFlags, '--require', join(ROOT, 'test/bench/probe.cjs'), SCSIPR, ...args];
  const child = spawn(process.execPath, argv, { env: ENV, stdio: ['ignore', 'ignore', stderr, 'pipe'] });
  const reports = createInterface(child.stdio[3])[Symbol.asyncIterator]();
  return { child, usage: async () => JSON.parse((await reports.next()).value) };
}

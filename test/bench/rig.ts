/** What the parts of the benchmark run against: C programs, the practice target and a slow network. */
import { execFileSync, spawn } from 'node:child_process';
import { join } from 'node:path';
import { labPath, toolEnv } from '../lab/tools.ts';
import { ROOT, scratch, start } from '../support/cli.ts';
import { freePort, isListening, stop, until } from '../support/process.ts';
import type { Command } from './measure.ts';

export const folder = scratch();
/** They run in reverse when the benchmark ends. */
export const cleanUps: (() => unknown)[] = [folder.remove];

function compile(name: string, ...flags: string[]): string {
  const program = join(folder.path, name);
  execFileSync('gcc', ['-O2', join(ROOT, `test/bench/${name}.c`), '-o', program, ...flags]);
  return program;
}

export function onLibiscsi(name: string, expected: string, ...args: string[]): Command {
  const libraries = labPath('usr/lib/x86_64-linux-gnu');
  const program = compile(
    name,
    `-I${labPath('usr/include')}`,
    `-L${libraries}`,
    `-Wl,-rpath-link,${libraries}`,
    '-liscsi',
  );
  return { argv: [program, ...args], env: toolEnv(), expected };
}

/** Starts a practice target, and gives its URL without a LUN. */
export async function practice(luns: number): Promise<string> {
  const server = start(`serve --scenario stuck --luns ${luns}`);
  cleanUps.push(() => stop(server.child));
  return until(() => /^(.*)\/0\n/.exec(server.output.stdout)?.[1]);
}

/** Starts a relay to `targetPort` that adds `roundTripMs` to each round trip, and gives its portal. */
export async function delayed(targetPort: number, roundTripMs: number): Promise<string> {
  const port = await freePort();
  const relay = spawn(compile('delay-relay'), [port, targetPort, roundTripMs * 500].map(String), { stdio: 'inherit' });
  cleanUps.push(() => stop(relay));
  await until(() => isListening(port));
  return `127.0.0.1:${port}`;
}

/** Times `fence` and `join` over many disks against a bare loop on libiscsi. docs/speed.md has the method. */
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT, SCSIPR } from '../support/cli.ts';
import { ENV, median, type Command } from './measure.ts';
import { megabytes, milliseconds, note, ratio, row } from './report.ts';
import { delayed, folder, onLibiscsi, practice } from './rig.ts';

const DISKS = 128;
const ROUND_TRIP_MS = 5;
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 7);

interface Host {
  readonly name: string;
  readonly key: string;
}

const CALLER: Host = { name: 'iqn.2026-01.org.example:survivor', key: 'c1' };
const VICTIM: Host = { name: 'iqn.2026-01.org.example:victim', key: 'b1' };
/** That of serial-changer.c, so that the target takes it and scsipr for the same host. */
const ISID = '800000010000';

/** The disks of one practice target, through one portal. */
interface Disks {
  readonly portal: string;
  readonly target: string;
  readonly count: number;
}

interface Sample {
  readonly time: number;
  readonly stderr: string;
  /** Peak resident bytes, of a process that was started with probe.cjs. */
  readonly peak: number;
}

/** Runs `steps` on each disk in turn, with serial-changer.c. */
type Loop = (disks: Disks, host: Host, steps: string, expected?: string) => Sample;

function run({ argv, env = ENV, expected }: Command): Sample {
  const began = performance.now();
  const { status, stdout, stderr, output } = spawnSync(argv[0], argv.slice(1), {
    env,
    encoding: 'utf8',
    maxBuffer: 1 << 28,
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
  });
  const time = performance.now() - began;
  if (status !== 0 || !stdout.includes(expected))
    throw new Error(`${argv.join(' ')} exited with ${status}, and should print "${expected}":\n${stdout}${stderr}`);
  return { time, stderr, peak: output[3] ? JSON.parse(output[3]).peak : NaN };
}

function compileLoop(): Loop {
  const { argv, env } = onLibiscsi('serial-changer', '');
  return ({ portal, target, count }, { name, key }, steps, expected = '') =>
    run({ argv: [...argv, portal, target, String(count), name, key, VICTIM.key, ...steps.split(' ')], env, expected });
}

async function startDisks(count: number): Promise<Disks> {
  const { host, pathname } = new URL(await practice(count));
  return { portal: host, target: pathname.slice(1), count };
}

const urlsOf = ({ portal, target, count }: Disks): string[] =>
  Array.from({ length: count }, (_, lun) => `iscsi://${portal}/${target}/${lun}`);

function scsipr(disks: Disks, words: string, nodeFlags: readonly string[] = []): Sample {
  const list = folder.write('disks', urlsOf(disks).join('\n'));
  const caller = ['--key', CALLER.key, '--initiator-name', CALLER.name, '--isid', ISID];
  const argv = [process.execPath, ...nodeFlags, SCSIPR, ...words.split(' '), ...caller, '--devices-from', list];
  return run({ argv, expected: '' });
}

/** Sets the disks up anew, runs `work`, and checks that the caller alone is registered and holds every disk. */
function trial(loop: Loop, disks: Disks, start: 'free' | 'held by the victim', work: () => Sample): Sample {
  const { count } = disks;
  loop(disks, CALLER, 'register clear');
  if (start === 'held by the victim') {
    loop(disks, VICTIM, 'register reserve');
    loop(disks, CALLER, 'register keys', `own keys ${count}, victim's keys ${count},`);
  }
  const sample = work();
  // The RESERVE comes after the reads. It passes only from the holder's own nexus, and with the type that is there.
  loop(disks, CALLER, 'keys reservation reserve', `own keys ${count}, victim's keys 0, held ${count}\n`);
  return sample;
}

/** The samples of each side. The sides take turns, and a first round only warms the target up. */
function inTurns(sides: readonly (() => Sample)[]): Sample[][] {
  const rounds = Array.from({ length: ROUNDS + 1 }, () => sides.map((side) => side())).slice(1);
  return sides.map((_, side) => rounds.map((round) => round[side]));
}

/** The ratio of the medians, and its text with the lowest and highest ratio of any one round. */
function compare(a: Sample[], b: Sample[], what: 'time' | 'peak' = 'time'): { value: number; text: string } {
  const [above, below] = [a, b].map((samples) => median(samples.map((sample) => sample[what])));
  const each = a.map((sample, round) => sample[what] / b[round][what]);
  const range = `${Math.min(...each).toFixed(2)}x to ${Math.max(...each).toFixed(2)}x over the rounds`;
  return { value: above / below, text: `${ratio(above, below, what === 'time' ? milliseconds : megabytes)}, ${range}` };
}

/** The commands that --verbose shows for each disk. The first and the last are left out, as they get extra checks. */
function commandsOfMiddleDisks(disks: Disks, trace: string): number[] {
  const sent = new Map(urlsOf(disks).map((url) => [url, 0]));
  for (const [, url] of trace.matchAll(/^(iscsi:\S+) > /gm)) if (sent.has(url)) sent.set(url, sent.get(url) + 1);
  const counts = [...sent.values()].slice(1, -1);
  if (counts.includes(0)) throw new Error(`--verbose shows no command for some disks:\n${trace.slice(0, 2000)}`);
  return counts;
}

const FENCE = `fence --victim ${VICTIM.key}`;
const withGoal = (bar: string, goal: string, met: boolean): string =>
  `${bar}, and the goal of ${goal} is ${met ? 'met' : 'not met'}`;

async function againstTheLoop(loop: Loop, near: Disks): Promise<void> {
  const far = { ...near, portal: await delayed(Number(near.portal.split(':')[1]), ROUND_TRIP_MS) };
  const fencing = (work: () => Sample): Sample => trial(loop, near, 'held by the victim', work);
  const [bare, fence, joined, limit] = inTurns([
    () => fencing(() => loop(far, CALLER, 'preempt keys')),
    () => fencing(() => scsipr(far, FENCE)),
    () => trial(loop, near, 'free', () => scsipr(far, 'join')),
    () => fencing(() => loop(far, CALLER, 'preempt')),
  ]);
  const work = `libiscsi preempting and reading ${DISKS} disks in turn at ${ROUND_TRIP_MS} ms a round trip`;
  for (const [name, samples, bar] of [
    ['fence', fence, 1],
    ['join of free disks', joined, 0.8],
  ] as const) {
    const { value, text } = compare(bare, samples);
    row(`${work}, against ${name}`, text, withGoal(`at least ${bar}x`, '1.5x', value >= 1.5), value >= bar);
  }
  note(`fence against the limit of one round trip a disk: ${compare(fence, limit).text}`);

  const counts = commandsOfMiddleDisks(far, fencing(() => scsipr(far, `${FENCE} --verbose`)).stderr);
  const usual = median(counts);
  const figure = `${usual}, ${Math.min(...counts)} to ${Math.max(...counts)} over the disks`;
  row('commands for each middle disk of a fence', figure, withGoal('at most 20', '16', usual <= 16), usual <= 20);
}

/** No delay is added here, as waiting grows in step with the disks and would hide work that grows faster. */
async function tenTimesTheDisks(loop: Loop, few: Disks): Promise<void> {
  const probe = ['--require', join(ROOT, 'test/bench/probe.cjs')];
  const sizes = [few, await startDisks(10 * DISKS)];
  for (const [name, words, start] of [
    ['fence', FENCE, 'held by the victim'],
    ['join', 'join', 'free'],
  ] as const) {
    const [short, long] = inTurns(
      sizes.map((disks) => () => trial(loop, disks, start, () => scsipr(disks, words, probe))),
    );
    for (const [work, what] of [
      [`${name} of 1,280 disks, against 128`, 'time'],
      ['its peak memory', 'peak'],
    ] as const) {
      const { value, text } = compare(long, short, what);
      row(work, text, 'at most 11x', value <= 11);
    }
  }
}

export async function failover(): Promise<void> {
  if (!Number.isInteger(ROUNDS) || ROUNDS < 1) throw new Error('BENCH_ROUNDS must be a whole number above 0.');
  const [loop, disks] = [compileLoop(), await startDisks(DISKS)];
  await againstTheLoop(loop, disks);
  await tenTimesTheDisks(loop, disks);
}

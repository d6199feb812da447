// `npm run bench`: each figure is a ratio of whole processes within this one run. docs/speed.md has the method.
import { execFileSync, spawnSync } from 'node:child_process';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { ALL_FEATURES } from '../../src/model/features.ts';
import { EMPTY } from '../../src/model/state.ts';
import { serve } from '../../src/target/server.ts';
import { startTgt } from '../lab/targets.ts';
import { COMPAT, ROOT, SCSIPR } from '../support/cli.ts';
import { crowded } from '../support/crowd.ts';
import { stop } from '../support/process.ts';
import { cdbIn, startRelay } from '../support/relay.ts';
import { failover } from './failover.ts';
import { timeFenceOff } from './fence-off.ts';
import { ENV, median, probed, timeInTurns } from './measure.ts';
import { megabytes, note, ratio, row } from './report.ts';
import { cleanUps, delayed, folder, onLibiscsi, practice } from './rig.ts';
import { warmStatus } from './warm-status.ts';

const node = (expected, ...args) => ({ argv: [process.execPath, ...args], expected });

async function startUp() {
  const tgt = await startTgt();
  cleanUps.push(tgt.stop);
  execFileSync(process.execPath, [SCSIPR, 'join', tgt.url, '--key', 'a1'], { stdio: 'pipe' });
  const [empty, status, compat] = timeInTurns(101, [
    node('', folder.write('empty.js', '')),
    node('Held by 0xa1', SCSIPR, 'status', tgt.url),
    node('0xa1', COMPAT, '-n', '-k', tgt.url),
  ]);
  row('status of one LUN, against an empty node', ratio(status, empty), 'under 2.4x', status / empty < 2.4);
  note(`scsipr-sg_persist -n -k: ${ratio(compat, empty)}`);
  const [reader] = timeInTurns(21, [onLibiscsi('serial-reader', '1: ', tgt.portal, tgt.name, '1')]);
  note(`the C program reads that LUN in ${reader.toFixed(1)} ms`);
}

async function manyLuns() {
  const tgt = await startTgt({ luns: Array.from({ length: 255 }, (_, index) => index + 1) });
  cleanUps.push(tgt.stop);
  const portal = await delayed(tgt.port, 2);
  const url = `iscsi://${portal}/${tgt.name}`;
  const commands = String(
    spawnSync(process.execPath, [SCSIPR, 'status', url, '-v'], { maxBuffer: 1 << 26 }).stderr,
  ).match(/^iscsi:\S+ > /gm);
  const [serial, limit, ours] = timeInTurns(9, [
    onLibiscsi('serial-reader', '255: ', portal, tgt.name, '255'),
    onLibiscsi('parallel-reader', `255 free, ${commands.length} commands`, portal, tgt.name),
    node('255 devices: 255 free', SCSIPR, 'status', url),
  ]);
  const work = 'libiscsi asking 255 LUNs in turn at 2 ms a round trip, against status';
  row(work, ratio(serial, ours), 'at least 8x', serial / ours >= 8);
  note(`status against the same ${commands.length} commands from libiscsi at once: ${ratio(ours, limit)}`);
}

async function scaling() {
  const [few, many] = [await practice(255), await practice(2550)];
  const [short, long] = timeInTurns(7, [
    node('255 reserved', SCSIPR, 'status', few),
    node('2550 reserved', SCSIPR, 'status', many),
  ]);
  row('status of 2,550 LUNs, against 255', ratio(long, short), 'at most 11x', long / short <= 11);
  for (const [form, flags, most] of [
    ['as text', [], 200e6],
    ['with --json', ['--json'], 120e6],
  ]) {
    const { peak } = await probed(['status', many, ...flags]).usage();
    row(`its peak memory ${form}`, megabytes(peak), `at most ${megabytes(most)}`, peak <= most);
  }
}

/** Each kind of work that goes through the keys: a read, dry runs, and the explanation of a refusal. */
const KEY_WORK = [
  'status --json',
  'holder',
  'clear --dry-run',
  'takeover --key b1 --type 1 --dry-run --json',
  'fence --key b1 --victim 10001 --dry-run',
  'reserve --key b1 --type 1',
  'clear',
];

async function manyKeys() {
  const serving = await serve({ port: 0, luns: 2, state: EMPTY, features: ALL_FEATURES });
  cleanUps.push(() => serving.close());
  for (const [lun, keys] of [800, 8000].entries()) serving.target.units[lun].state = { ...EMPTY, ...crowded(keys, 7) };
  for (const line of KEY_WORK) {
    const runs = [[], []];
    for (let round = 0; round < 10; round++) {
      const began = performance.now();
      const { peak } = await probed(
        [...line.split(' '), serving.urls[0].replace(/0$/, round % 2)],
        [],
        'ignore',
      ).usage();
      runs[round % 2].push({ time: performance.now() - began, peak });
    }
    const [short, long] = runs.map((samples) => median(samples.map(({ time }) => time)));
    const peak = Math.max(...runs[1].map((sample) => sample.peak));
    const figure = `${ratio(long, short)}, ${megabytes(peak)}`;
    row(`${line} at 8,000 keys, against 800`, figure, 'at most 10x, under 200 MB', long / short <= 10 && peak < 200e6);
  }
}

async function watching() {
  const relay = await startRelay(`${await practice(1)}/0`);
  cleanUps.push(relay.close);
  const { child, usage } = probed(['watch', relay.url, '--interval', '0', '--count', '10001'], ['--expose-gc']);
  cleanUps.push(() => stop(child));
  const samples = new Map();
  let polls = 0;
  await new Promise((resolve) => {
    // Each poll starts with TEST UNIT READY. The relay holds that back while the process is measured.
    relay.onPdu = async (pdu) => {
      if (cdbIn(pdu)?.[0] !== 0 || ![100, 5000, 10_000].includes(polls++)) return;
      child.kill('SIGUSR2');
      if (samples.set(polls - 1, await usage()).size === 3) resolve();
    };
  });
  await stop(child);
  const [first, , last] = samples.values();
  const series = (name, show = megabytes) => [...samples.values()].map((sample) => show(sample[name])).join(', ');
  const when = 'watch after 100, 5,000 and 10,000 polls';
  row(`${when}, descriptors`, series('descriptors', String), 'no growth', last.descriptors <= first.descriptors);
  row(`${when}, live heap`, series('live'), 'no growth, within 5%', last.live <= 1.05 * first.live);
  row(`${when}, resident`, series('rss'), 'no growth, within 5%', last.rss <= 1.05 * first.rss);
}

function hosts() {
  const names = Array.from({ length: 100 }, (_, index) => `node${index}`);
  const device = 'wwid:naa.6001405000000000000000000000000a';
  const env = { ...ENV, SCSIPR_SSH: join(ROOT, 'test/bench/slow-ssh') };
  const [ours] = timeInTurns(7, [
    { ...node('SPC-2 reserved by node7', SCSIPR, 'holder', device, '--hosts', names.join(',')), env },
  ]);
  // The loop takes a minute, nearly all of it waiting, so once is enough.
  const began = performance.now();
  const loop = `for host; do "$SCSIPR_SSH" "$host" scsipr holder ${device} </dev/null; done`;
  execFileSync('sh', ['-ec', loop, 'sh', ...names], { env });
  const serial = performance.now() - began;
  row(
    'a shell loop over 100 hosts at 0.5 s each, against holder --hosts',
    ratio(serial, ours),
    'under 3 s',
    ours < 3000,
  );
}

async function fenceOff() {
  const [theirs, ours] = await timeFenceOff();
  row(
    "fence_scsi's off over 32 disks in the guest, against fence_scsipr's",
    ratio(theirs, ours),
    'at least 3x',
    theirs / ours >= 3,
  );
}

const PARTS = { startUp, warmStatus, manyLuns, failover, scaling, manyKeys, watching, hosts, fenceOff };
const named = process.argv.slice(2);
// fenceOff boots the guest, so it runs only when named.
const chosen = named.length > 0 ? named : Object.keys(PARTS).filter((name) => name !== 'fenceOff');

console.log(`Node ${process.version} on ${cpus().length} cores of ${cpus()[0].model}`);
try {
  const unknown = chosen.find((name) => !Object.hasOwn(PARTS, name));
  if (unknown) throw new Error(`The benchmark has no part "${unknown}". It has ${Object.keys(PARTS).join(', ')}.`);
  for (const name of chosen) await PARTS[name]();
} finally {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
}

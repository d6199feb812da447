// A random state, random changes by URL, and a real write from every nexus as the judge.
import fc from 'fast-check';
import { expect, onTestFinished } from 'vitest';
import { decodeFullStatus, decodeKeys, decodeReservation, persistentReserveIn } from '../../src/scsi/pr-in.ts';
import { as, codes } from '../support/cli.ts';
import { inProcess } from '../support/in-process.ts';
import { logIn, WRITE } from '../support/initiator.ts';
import { RUNS } from '../support/property.ts';
import { validated } from '../support/schema.ts';

/** The ISID of each nexus. Its letter is its host. LIO tells a0 from a2 for writes, but not from a1. */
const ISIDS = {
  a0: '800000010001',
  a1: '800000010002',
  a2: '800000020001',
  b0: '800000010001',
  b1: '800000010002',
  c0: '800000010001',
  d0: '800000010001',
};
const NEXUSES = Object.keys(ISIDS);
const isSameHost = (one, other) => one[0] === other[0];

const nexus = fc.constantFrom(...NEXUSES);
/** Few enough that they are often shared. */
const key = fc.constantFrom('11', '22', '33', '44', '55');
const type = fc.constantFrom(5, 1, 3, 6, 7, 8);
const mostly = (usual, other) => fc.oneof({ weight: 3, arbitrary: fc.constant(usual) }, other);

const scene = fc.record({
  registered: fc.uniqueArray(fc.tuple(nexus, key), { selector: ([who]) => who, maxLength: 5, size: 'max' }),
  /** Made by the first that registered. */
  reserved: fc.option(type, { freq: 5 }),
  then: fc.array(fc.tuple(nexus, fc.constantFrom('log in', 'register', 'unregister', 'preempt'), key), {
    maxLength: 3,
  }),
});

/** Each with its weight. `fill` replaces the capitals. */
const command = fc.oneof(
  ...[
    [3, 'join --key KEY --type TYPE'],
    [3, 'fence --key KEY --victim OTHER --allow-no-abort'],
    [2, 'fence --key KEY --victim OTHER --allow-no-abort --strict'],
    [3, 'takeover --key KEY --type TYPE --expect-holder OTHER'],
    [1, 'takeover --key KEY --type TYPE --expect-holder 0'],
    [2, 'takeover --key KEY --type TYPE --yes'],
    [1, 'register --key KEY --ignore-existing'],
    [1, 'unregister --key KEY'],
    [1, 'reserve --key KEY --type TYPE'],
    [1, 'release --key KEY'],
    [1, 'preempt --key KEY --victim OTHER'],
    [1, 'clear --yes'],
  ].map(([weight, line]) => ({ weight, arbitrary: fc.constant(line) })),
);

/** The flags prefer what is on the disk to the random values, so that most changes get somewhere. */
const change = fc.record({
  caller: nexus,
  command,
  key,
  other: key,
  type,
  ownKey: mostly(true, fc.constant(false)),
  heldType: fc.boolean(),
  aim: fc.constantFrom('holder', 'last', 'any'),
  repeat: fc.boolean(),
});
const changes = fc.array(change, { minLength: 1, maxLength: 3 });

const hex = (value) => value.toString(16);
const big = (text = '0') => BigInt(`0x${text}`);

/** Every nexus, logged in to one disk. */
async function cluster(target, { url, stop = () => {} }) {
  onTestFinished(stop);
  // Two runs of the tests must not wait for each other's identity lock.
  const hostOf = (who) => `${who[0]}-${new URL(url).port}`;
  const sessions = {};
  const enter = async (who) => (sessions[who] = await logIn(url, hostOf(who), ISIDS[who]));
  for (const who of NEXUSES) await enter(who);
  const passes = async (who, fields) => (await sessions[who].out(fields)).status === 0;
  const ask = async (action) => (await sessions.d0.send(persistentReserveIn(action, 8192))).data;

  /** Pairs of a nexus and its key. tgt names nobody, so each session tries the keys, and the rest are orphans. */
  async function registrations() {
    if (target !== 'tgt') {
      const whose = ({ name, isid }) => NEXUSES.find((who) => name.endsWith(hostOf(who)) && isid === ISIDS[who]);
      return decodeFullStatus(await ask('full-status')).descriptors.map((one) => [whose(one.initiator), hex(one.key)]);
    }
    const found = decodeKeys(await ask('keys')).keys.map((key) => ['orphan', hex(key)]);
    for (const entry of found)
      for (const who of NEXUSES) {
        if (entry[0] !== 'orphan' || found.some(([other]) => other === who)) continue;
        if (await passes(who, { action: 'register', key: big(entry[1]), serviceActionKey: big(entry[1]) }))
          entry[0] = who;
      }
    return found;
  }

  async function look() {
    const entries = await registrations();
    const [held] = decodeReservation(await ask('reservation')).reservations;
    const state = { entries, keyOf: Object.fromEntries(entries), type: held?.type, writers: [] };
    state.holderKey = held && held.type < 7 ? hex(held.key) : undefined;
    for (const who of NEXUSES) {
      if ((await sessions[who].send(WRITE)).status === 0) state.writers.push(who);
      // RESERVE of the type that is held changes nothing, and is GOOD only for the holder.
      if (!state.holderKey || state.keyOf[who] !== state.holderKey) continue;
      if (await passes(who, { action: 'reserve', key: held.key, type: held.type })) state.holder = who;
    }
    return state;
  }

  /** Runs `work` while that nexus is logged out, so that scsipr can be it. */
  async function away(who, work) {
    await sessions[who].close();
    const result = await work?.();
    await enter(who);
    return result;
  }

  return {
    look,
    away,
    /** The target may refuse a step, or get it wrong. Whatever comes of it is the state. */
    async prepare({ registered, reserved, then }) {
      const register = (who, key) =>
        passes(who, { action: 'register-and-ignore-existing-key', key: 0n, serviceActionKey: big(key) });
      await register('d0', 'ff');
      expect(await passes('d0', { action: 'clear', key: 0xffn })).toBe(true);
      for (const [who, key] of registered) await register(who, key);
      const [first] = registered;
      if (first && reserved) await passes(first[0], { action: 'reserve', key: big(first[1]), type: reserved });
      for (const [who, action, key] of then) {
        if (action === 'log in') await away(who);
        else if (action !== 'preempt') await register(who, action === 'register' ? key : '0');
        else {
          const own = Object.fromEntries(await registrations())[who];
          await passes(who, { action, key: big(own), serviceActionKey: big(key), type: reserved ?? 5 });
        }
      }
    },
    async run(who, line) {
      const words = `${line} ${url} ${as(hostOf(who))} --isid ${ISIDS[who]} --json`.split(' ');
      const { output } = await away(who, () => inProcess(words));
      const document = validated(output);
      expect(document.error, line).toBeUndefined();
      return document.devices[0];
    },
    async close() {
      await Promise.all(Object.values(sessions).map((session) => session.close()));
      await stop();
    },
  };
}

/** A change as it is to be run in that state. */
function fill({ caller, command, ownKey, heldType, aim, ...random }, { entries, keyOf, holderKey, type: held }) {
  const key = (ownKey && keyOf[caller]) || random.key;
  const type = (heldType && held) || random.type;
  const rivals = entries.map(([, its]) => its).filter((its) => its !== key);
  const aimed = { holder: holderKey ?? rivals[0], last: rivals.at(-1) }[aim] ?? random.other;
  const line = command.replace('KEY', key).replace('TYPE', type).replace('OTHER', aimed);
  const [verb, other] = [line.split(' ')[0], /--(?:victim|expect-holder) (\w+)/.exec(line)?.[1]];
  return { caller, line, verb, key, type, other };
}

/** Whether the command asks for the loss of a key. */
function asksFor({ verb, key, type, other }, before, lost) {
  if (verb === 'clear') return true;
  if (verb !== 'takeover') return lost === other;
  if (before.type >= 7) return true;
  // Without --expect-holder the user has confirmed the loss of the holder's key, and of other uses of their own.
  if (other === undefined) return lost === before.holderKey || lost === key;
  return lost === other && (other === before.holderKey || type >= 7);
}

/** All that is wrong with the way from one state to the next. */
function* faultsOf(target, change, report, before, after) {
  const { caller, line, verb, key, other } = change;
  const warned = (code) => codes(report.warnings).includes(code);
  const writes = (who) => after.writers.includes(who);
  const others = NEXUSES.filter((who) => who !== caller);
  const had = (lost) => others.filter((who) => lost && before.keyOf[who] === lost);

  // Another login of the caller's host, under the caller's key, counts as an old session of its own.
  const isOwn = (who, its) =>
    who === caller || (its === key && (who === 'orphan' || (isSameHost(who, caller) && warned('own-key-preempted'))));
  const unasked = ({ entries }) =>
    entries
      .filter(([who, its]) => !isOwn(who, its) && !asksFor(change, before, its))
      .sort()
      .join(' ');
  if (unasked(before) !== unasked(after) && report.error?.code !== 'state-mismatch')
    yield "a bystander's registration changed";
  if (!report.ok) return;

  /** LIO keeps one record of access for all the nexuses of a host. */
  const tied = (one, another) => target === 'lio' && one !== another && isSameHost(one, another);
  const forgotten = target === 'tgt' && warned('nexus-forgotten');
  if (['join', 'takeover', 'reserve'].includes(verb) && !writes(caller) && !warned('no-access') && !forgotten)
    yield 'the caller cannot write';
  if (['release', 'clear'].includes(verb) && report.changed && !NEXUSES.every(writes)) yield 'the disk is still shut';

  if (verb === 'fence') {
    const excused = warned('victim-has-other-key') && !line.includes('--strict');
    for (const who of had(other)) if (writes(who) && !excused) yield `the victim ${who} writes`;
    if (after.entries.some(([, its]) => its === other)) yield "the victim's key is still there";
  }
  if (verb === 'takeover') {
    const ousted = before.type >= 7 ? had(other !== key && other) : others.filter((who) => who === before.holder);
    for (const who of ousted) if (writes(who) && !tied(who, caller)) yield `the old holder ${who} writes`;
    if (other && before.holderKey && before.holderKey !== other && before.holder !== caller)
      yield 'the holder was not the expected one';
  }

  const touched = NEXUSES.filter((who) => who === caller || before.keyOf[who] !== after.keyOf[who]);
  const sameType = before.type === after.type;
  for (const who of others.filter((one) => !touched.includes(one))) {
    // LIO's record can be out of step with the keys, which shows under a new type, or as type 7 or 8 passes to another.
    if ((sameType && !(after.type >= 7) ? touched : NEXUSES).some((another) => tied(who, another))) continue;
    // istgt takes every nexus with the holder's key for the holder.
    if (target === 'istgt' && after.keyOf[who] && [before.holderKey, after.holderKey].includes(after.keyOf[who]))
      continue;
    const admitted = after.type === undefined || (![1, 3].includes(after.type) && who in after.keyOf);
    if (writes(who) !== (sameType ? before.writers.includes(who) : admitted))
      yield `the bystander ${who} ${writes(who) ? 'writes' : 'cannot write'}`;
  }
}

const show = ({ entries, type, holder, holderKey, writers }) =>
  `keys ${entries.map((entry) => entry.join('=')).join(' ')}; type ${type} of ${holder}=${holderKey}; writers ${writers}`;

/** Runs one change, perhaps twice, and throws at a fault. Returns its verb if it worked and changed the disk. */
async function play(target, disk, wanted) {
  // tgt takes scsipr's login for a stranger.
  if (target === 'tgt') await disk.away(wanted.caller);
  let before = await disk.look();
  const change = fill(wanted, before);
  const reports = [];
  while (reports.length < (wanted.repeat ? 2 : 1)) {
    const report = await disk.run(change.caller, change.line);
    const after = await disk.look();
    const faults = [...faultsOf(target, change, report, before, after)];
    if (change.verb === 'join' && reports[0]?.ok && !report.ok) faults.push('a repeated join failed');
    if (faults.length > 0) {
      const said = `${report.error?.code ?? 'ok'}: ${report.error?.message ?? report.result} [${codes(report.warnings)}]`;
      const story = [`before: ${show(before)}`, `${change.caller}: ${change.line}`, said, `after: ${show(after)}`];
      throw new Error([faults.join(', '), ...story].join('\n'));
    }
    reports.push(report);
    before = after;
  }
  return reports[0].ok && reports[0].changed && change.verb;
}

/** `target` is tgt, istgt or lio. `open` gives a disk's `url`, and perhaps `stop`. Lanes are disks that run side by side. */
export async function checkRandomChanges(target, open, { runs, lanes = 1 }) {
  const worked = new Set();
  const fuzzing = 'FUZZ_RUNS' in process.env;
  const settings = {
    numRuns: Math.ceil((fuzzing ? RUNS.numRuns : runs) / lanes),
    includeErrorInReport: true,
    // Shrinking must not outlast the test.
    ...(!fuzzing && { skipAllAfterTimeLimit: 240_000 }),
  };

  async function drive(_, lane) {
    let disk;
    const property = fc.asyncProperty(scene, changes, async (start, wanted) => {
      // tgt goes on using a freed registration once the maker of a type 7 is preempted, so each case has a new daemon.
      if (!disk || target === 'tgt') {
        await disk?.close();
        disk = await cluster(target, await open());
      }
      await disk.prepare(start);
      for (const one of wanted) worked.add(await play(target, disk, one));
    });
    await fc.assert(property, { ...settings, seed: RUNS.seed + lane });
  }

  for (const { reason } of await Promise.allSettled(Array.from({ length: lanes }, drive))) if (reason) throw reason;
  // Refusing everything must not pass. A few cases from another seed may lack a verb by chance.
  if (!process.env.FUZZ_SEED) expect([...worked]).toEqual(expect.arrayContaining(['join', 'fence', 'takeover']));
}

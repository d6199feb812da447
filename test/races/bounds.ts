// Which scenarios the checker runs. docs/races.md states the same bounds.
import { TARGETS } from './disks.ts';
import { Stage } from './explore.ts';
import { SHAPES } from './hosts.ts';
import { TYPES } from './rival.ts';
import { scriptOf } from './script.ts';

const JOINED = 'A1=a1 A2=a1 B1=b1 B2=b1 C1=c1 C2=c1';

export const starts = (types) => [
  'free',
  'C1=c1',
  JOINED,
  ...types.flatMap((type) => [`C1=c1 C1:${type}`, `${JOINED} C1:${type}`, `A1=a1 A2=a1 B1=b1 A1:${type}`]),
  'A1=a1 B1=b1 B2=b1 B1:5',
  'A1=a0 A2=a0 C1=c1 A1:5',
  'C1=c1 C2=a1 C2:1',
  'C1=c1 C2=a1',
  'A1:spc2',
  'lost',
];

/** The commands of a failover, for the host with this key. */
export const failovers = (key, peer, types) => [
  ...types.map((type) => `join --key ${key} --type ${type}`),
  `fence --key ${key} --victim c1 --allow-no-abort`,
  `fence --key ${key} --victim ${peer}`,
  ...types.map((type) => `takeover --key ${key} --type ${type} --expect-holder c1`),
  `takeover --key ${key} --type 5 --expect-holder ${peer} --abort`,
  `takeover --key ${key} --type 7 --expect-holder 0`,
  `takeover --key ${key} --type ${types[0]}`,
  `off --key ${key} --victim c1 --allow-no-abort`,
  `off --key ${key} --victim ${peer}`,
  `off-by-key --key ${key} --victim c1`,
];

export const changes = (key, peer, types) => [
  ...failovers(key, peer, types),
  ...['--aptpl', '--ignore-existing', '--old-key a0'].map((flag) => `register --key ${key} ${flag}`),
  `unregister --key ${key}`,
  'unregister',
  ...types.map((type) => `reserve --key ${key} --type ${type}`),
  `release --key ${key}`,
  ...['c1 --abort', peer, key, '0'].map((victim) => `preempt --key ${key} --victim ${victim}`),
  'clear',
  `clear --key ${key}`,
  `move --key ${key} --new-key c2 --unregister`,
  `replace-lost --key ${key} --type 5`,
  'spc2-reserve',
  'spc2-release',
  'reset',
];

/** The heart of a failover: two survivors fence, or race for, the third host's disk. */
export const duels = (key, peer) => [
  `fence --key ${key} --victim c1 --allow-no-abort`,
  `fence --key ${key} --victim ${peer} --allow-no-abort`,
  `takeover --key ${key} --type 7 --expect-holder c1`,
];

/** The same on several disks, with the fence agent's plan and a plain takeover too. */
export const widerDuels = (key, peer) => [
  ...duels(key, peer),
  `off --key ${key} --victim ${peer} --allow-no-abort`,
  `takeover --key ${key} --type 5 --expect-holder c1`,
];

export const plannedWork = (key, peer) => [
  `handover --key ${key} --to ${peer}`,
  `leave --key ${key}`,
  `leave --key ${key} --to c1`,
  'evict --victim c1',
  `evict --victim c1 --to ${peer}`,
  `evict --victim ${key}`,
];

/** With states in which the victim holds it and the caller has no key, and in which an earlier evict was stopped. */
export const plannedStarts = (types) => [
  ...starts(types),
  ...types.flatMap((type) => [`B1=b1 C1=c1 C1:${type}`, `A1=a1 A1:${type}`, `A1=a1 B1=b1 C1=c1 A1:${type}`]),
  'A1=7363736970724556 B1=b1 A1:5',
  'C1=7363736970724556 B1=b1 C1:5',
];

const planned = (types) => ({ commands: plannedWork, types, from: plannedStarts(types) });

const REAL = ['standard', 'nameless', 'lio', 'tgt'];
const EVERY_TARGET = Object.keys(TARGETS);
const EVERY_SHAPE = Object.keys(SHAPES);
const UNEQUAL_SETS = EVERY_SHAPE.filter((shape) => SHAPES[shape].ofB);
const EQUAL_SETS = EVERY_SHAPE.filter((shape) => !SHAPES[shape].ofB);
const DUEL = { commands: duels, from: ['C1=c1 C1:5', 'A1=a1 B1=b1 C1=c1 C1:5'], pairs: true };

/** `types` are those of the starting states and the commands. The rival uses all six in every bound. */
export const QUICK = {
  'any change, of every type': { targets: REAL, shapes: ['two paths'], types: TYPES },
  'any change, in every shape': { targets: ['standard', 'tgt'], shapes: EQUAL_SETS, types: [7] },
  'any change, and a lost answer': { targets: EVERY_TARGET, shapes: ['two paths'], types: [5], losses: 1 },
  'any change on a map, and a rival': { targets: ['nameless', 'lio'], shapes: ['two paths'], types: [7], rivals: 1 },
  'a failover of two disks, and a rival': {
    targets: ['standard'],
    shapes: ['two disks'],
    commands: duels,
    types: [5],
    rivals: 1,
  },
  'two failovers of unequal sets of disks': {
    targets: ['standard'],
    shapes: [UNEQUAL_SETS[0]],
    ...DUEL,
    from: [DUEL.from[1]],
  },
  'planned work': { targets: REAL, shapes: ['url', 'two paths', 'two disks'], ...planned([1, 5, 7]) },
  'planned work, and a rival': { targets: ['lio', 'nameless'], shapes: ['one path'], ...planned([5]), rivals: 1 },
  'planned work on two hosts': { targets: ['standard'], shapes: ['one path'], ...planned([5]), pairs: true },
  'any two changes': { targets: ['lio'], shapes: ['one path'], types: [5], pairs: true },
  'two failovers, and a rival': { targets: ['tgt'], shapes: ['one path'], ...DUEL, from: ['C1=c1 C1:5'], rivals: 1 },
};

export const DEEP = {
  'any change': { targets: EVERY_TARGET, shapes: EQUAL_SETS, types: TYPES },
  'any change, and a lost answer': {
    targets: EVERY_TARGET,
    shapes: ['url', 'two paths', 'two disks'],
    types: [1, 5, 7],
    losses: 1,
  },
  'any change, and a rival': { targets: [...REAL, 'unsaved'], shapes: ['two paths'], types: TYPES, rivals: 1 },
  'a failover in every shape, and a rival': {
    targets: ['standard', 'tgt'],
    shapes: EQUAL_SETS,
    commands: failovers,
    types: [7],
    rivals: 1,
  },
  'planned work, and a lost answer': {
    targets: EVERY_TARGET,
    shapes: EQUAL_SETS.slice(0, 4),
    ...planned(TYPES),
    losses: 1,
  },
  'planned work, and a rival': { targets: REAL, shapes: ['one path', 'two paths'], ...planned([1, 5, 7]), rivals: 1 },
  'planned work on two hosts': { targets: REAL, shapes: ['one path'], ...planned([1, 5, 7]), pairs: true },
  'any two changes': { targets: REAL, shapes: ['one path'], types: [1, 5, 7], pairs: true },
  'two failovers of two disks or paths': { targets: REAL, shapes: ['two paths', 'two disks'], ...DUEL },
  'two failovers of two disks of two paths': {
    targets: ['standard'],
    shapes: ['two disks of two paths'],
    ...DUEL,
    from: [DUEL.from[0]],
  },
  'two failovers of three disks, or of unequal sets': {
    targets: ['standard'],
    shapes: ['three disks', ...UNEQUAL_SETS],
    ...DUEL,
    commands: widerDuels,
  },
  'a failover of three disks, a late answer and a lost one': {
    targets: ['standard'],
    shapes: ['three disks'],
    ...DUEL,
    commands: failovers,
    types: [5],
    pairs: false,
    delays: 1,
    losses: 1,
  },
  'a failover of three disks, a late answer and a rival': {
    targets: ['standard'],
    shapes: ['three disks'],
    ...DUEL,
    commands: widerDuels,
    pairs: false,
    delays: 1,
    rivals: 1,
  },
  'two failovers, and a rival': { targets: REAL, shapes: ['one path'], ...DUEL, rivals: 1 },
  'two failovers, a rival and a lost answer': {
    targets: ['lio'],
    shapes: ['one path'],
    ...DUEL,
    from: [DUEL.from[1]],
    rivals: 1,
    losses: 1,
  },
};

/** Explores every scenario of a bound. `onLie` gets each script with a lie, and returns whether to go on. */
export function check(bound, { promises, onLie = () => false } = {}) {
  const { targets, shapes, types, commands = changes, from = starts(types), pairs, rivals, losses, delays } = bound;
  const totals = { scenarios: 0, states: 0, lie: null };
  for (const stage of targets.flatMap((target) => shapes.map((shape) => new Stage(target, shape, promises)))) {
    for (const a of commands('a1', 'b1', types)) {
      for (const lines of pairs ? commands('b1', 'a1', types).map((b) => [a, b]) : [[a]]) {
        for (const start of from) {
          const scenario = { start, lines, rivals, losses, delays };
          const { states, world } = stage.explore(scenario);
          totals.scenarios++;
          totals.states += states;
          if (world && !onLie((totals.lie = scriptOf(stage, scenario, world)))) return totals;
        }
      }
      stage.forget('A');
    }
    stage.forget('B');
  }
  return totals;
}

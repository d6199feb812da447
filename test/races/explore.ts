// Takes one scenario through every interleaving, breadth first, so that the first lie has the shortest schedule.
import { ScsiprError } from '../../src/errors.ts';
import { PROMISES } from '../../src/operations/change/promises.ts';
import { Family, TARGETS } from './disks.ts';
import { Host, SHAPES } from './hosts.ts';
import { rivalMoves } from './rival.ts';
import { afterOthers, afterReading, afterSending, isFeasible, keyOf, lieIn, NEW_HOST } from './truth.ts';

const SILENCE = { silence: new ScsiprError('timeout', 'No answer.', '') };

/** Scenarios on one target and shape. They share what has been worked out. */
export class Stage {
  private readonly hosts = new Map();

  constructor(
    readonly target,
    readonly shape,
    readonly promises = PROMISES,
  ) {
    this.family = new Family(TARGETS[target], SHAPES[shape].oneIdentity || TARGETS[target].vendor === 'LIO-ORG');
  }

  /** `start` has the disks' states, `lines` A's command and perhaps B's, and the rest how often each trouble may come. */
  begin({ start, lines, rivals = 0, losses = 0 }) {
    const hosts = lines.map((line, index) => {
      const name = 'AB'[index];
      if (!this.hosts.has(name + line))
        this.hosts.set(name + line, new Host(name, line, SHAPES[this.shape], TARGETS[this.target], this.promises));
      return this.hosts.get(name + line);
    });
    const count = 1 + Math.max(...hosts[0].units.flatMap(({ paths }) => paths.map(({ disk }) => disk)));
    const states = start.split(' | ');
    const disks = Array.from({ length: count }, (_, at) => this.family.parse(states[at] ?? states[0]));
    return {
      hosts,
      disks,
      nodes: hosts.map(({ root }) => root),
      memories: hosts.map(() => NEW_HOST),
      rivals,
      losses,
      calm: true,
    };
  }

  /** Frees the trees of one host. */
  forget(name) {
    for (const id of this.hosts.keys()) if (id.startsWith(name)) this.hosts.delete(id);
  }

  /** Returns how many states there were, and the world with the first lie. */
  explore(scenario) {
    const first = this.begin(scenario);
    const seen = new Set();
    const queue = [first];
    for (const world of queue) {
      for (const next of movesFrom(world)) {
        next.lie ??= this.lieAtEnd(first, next);
        if (next.lie) return { states: queue.length, world: next };
        const key = `${next.rivals}${next.losses}${next.disks.map(({ id }) => id)} ${next.nodes.map(({ id }) => id)} ${next.memories.map((memory) => (memory.key ??= keyOf(memory)))}`;
        if (seen.size < seen.add(key).size) queue.push(next);
      }
    }
    return { states: queue.length };
  }

  private lieAtEnd(first, { hosts, nodes, calm }) {
    if (!nodes.every(({ result }) => result)) return null;
    const [a, b] = hosts.map(({ intent }) => intent);
    if (b) {
      const racers =
        a.expectHolder !== undefined && a.expectHolder === b.expectHolder && ![a.key, b.key].includes(a.expectHolder);
      const neutral =
        hosts.every(
          ({ intent }) => !first.disks[0].holders.some((label) => first.disks[0].keys[label] === intent.key),
        ) || first.disks[0].type >= 7;
      return racers && neutral && calm !== 'rival' && nodes.every(({ result }) => result.ok)
        ? 'two takeovers won'
        : null;
    }
    if (calm !== true || TARGETS[this.target].faulty || SHAPES[this.shape].misleading) return null;
    const [{ result }, host] = [nodes[0], hosts[0]];
    if (!result.ok && first.disks.every((disk) => isFeasible(host, disk))) return 'it failed with no rival';
    // A dry run goes by the standard, and a preempt of one's own key is where tgt and LIO depart from it.
    if (first.disks[0].state.lost || (TARGETS[this.target].departs && a.victim === a.key)) return null;
    const dry = host.predict(host.units.map((unit) => readingOf(host, unit, first.disks).snapshot));
    const told = ({ ok, changed, ends }) => `${ok} ${changed} ${ends}`;
    // It says when it has had to guess which registration is ours, and may then guess wrong.
    const guessedWrong =
      dry.assumed &&
      first.disks.some(({ keys }) =>
        Object.entries(keys).some(([label, key]) =>
          label[0] === 'A'
            ? key !== host.change.keys[0] || !host.units.some(({ paths }) => paths.some(({ name }) => name === label))
            : key === host.change.keys[0],
        ),
      );
    return guessedWrong || told(dry) === told(result)
      ? null
      : `the dry run says ${told(dry)}, and the run ${told(result)}`;
  }
}

function readingOf(host, { paths }, disks) {
  const [one, other = one] = paths.map(({ disk }) => disks[disk].reading(host.name));
  return one === other ? one : { id: `${one.id}!`, snapshot: { ...one.snapshot, disagreement: '' } };
}

/** The world in which a disk has been changed, by host number `by` or by the rival. */
function changed(world, at, disk, by) {
  const before = world.disks[at];
  if (disk === before) return world;
  const memories = world.memories.map((memory, index) =>
    index === by || world.nodes[index].result ? memory : afterOthers(world.hosts[index], memory, at, before, disk),
  );
  return { ...world, disks: world.disks.with(at, disk), memories };
}

function stepped(from, world, index, memory, id, reply, text) {
  const host = world.hosts[index];
  if (typeof memory === 'string') return { ...world, from, text, lie: `${host.name} broke ${memory}` };
  const node = host.after(world.nodes[index], id, reply);
  const lie = node.result && lieIn(host, memory, node.result);
  // Once a host has ended, what it remembers cannot matter, and states that differ in that alone are one.
  const memories = world.memories.with(index, node.result ? NEW_HOST : { ...memory, key: undefined });
  return {
    ...world,
    from,
    text,
    nodes: world.nodes.with(index, node),
    memories,
    lie: lie ? `${host.name} broke ${lie}` : undefined,
  };
}

function* hostMoves(world, index) {
  const { hosts, nodes, disks, memories, losses } = world;
  const [host, { unit, order, name }] = [hosts[index], nodes[index]];
  if (!order) {
    const { id, snapshot } = readingOf(host, unit, disks);
    const read = [...new Set(unit.paths.map(({ disk }) => disk))];
    const memory = read.reduce((known, at) => afterReading(host, known, at, disks[at]), memories[index]);
    yield stepped(
      world,
      world,
      index,
      memory,
      id,
      snapshot,
      () => `${host.name} reads ${unit.name}: ${read.map((at) => disks[at].text).join(' | ')}`,
    );
    if (losses > 0 && nodes[index].parent) {
      const text = () => `${host.name} reads ${unit.name}: no answer`;
      yield stepped(
        world,
        { ...world, losses: losses - 1, calm: world.calm === 'rival' ? 'rival' : 'loss' },
        index,
        { ...memories[index], lost: 'read' },
        'lost',
        SILENCE.silence,
        text,
      );
    }
    return;
  }
  const { path, request } = order;
  const at = path.disk;
  const outcome = disks[at].send(path.name, request, name);
  const unknowing = memories[index].disks[at].read?.send(path.name, request, name);
  const text = (answer) => () => `${host.name} sends ${name} on ${unit.name} ${path.name}: ${answer}`;
  const next = changed(world, at, outcome.disk, index);
  const memory = (lost) => afterSending(host, memories[index], at, order, disks[at], outcome, unknowing, lost);
  yield stepped(world, next, index, memory(false), outcome.answer, outcome.verdict, text(outcome.answer));
  if (losses === 0) return;
  const spent = { losses: losses - 1, calm: world.calm === 'rival' ? 'rival' : 'loss' };
  yield stepped(world, { ...next, ...spent }, index, memory(true), 'lost', SILENCE, text('carried out, no answer'));
  yield stepped(
    world,
    { ...world, ...spent },
    index,
    { ...memories[index], lost: request.action ?? request.kind },
    'lost',
    SILENCE,
    text('never arrives'),
  );
}

export function* movesFrom(world) {
  const running = [...world.nodes.keys()].filter((index) => !world.nodes[index].result);
  for (const index of running) yield* hostMoves(world, index);
  if (world.rivals === 0) return;
  // The rival's command matters only to a host's next step on that disk, so it is tried just before that step.
  const next = new Set(
    running.flatMap((index) =>
      world.nodes[index].parent ? world.nodes[index].unit.paths.map(({ disk }) => disk) : [],
    ),
  );
  for (const at of next) {
    for (const move of rivalMoves(world.disks[at])) {
      const text = () => `C sends ${move.text} on disk ${at + 1}`;
      yield { ...changed(world, at, move.next), from: world, text, rivals: world.rivals - 1, calm: 'rival' };
    }
  }
}

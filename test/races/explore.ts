// Takes one scenario through every interleaving, breadth first, so that the first lie has the shortest schedule.
import { ScsiprError } from '../../src/errors.ts';
import { PROMISES } from '../../src/operations/change/engine/promises.ts';
import { Family, TARGETS } from './disks.ts';
import { Host, SHAPES } from './hosts.ts';
import { rivalMoves } from './rival.ts';
import { afterOthers, afterReading, afterSending, afterSilence, isFeasible, keyOf, lieIn, NEW_HOST } from './truth.ts';

const SILENCE = { silence: new ScsiprError('timeout', 'No answer.', '') };

const idOf = (answers) => Array.from(answers, (answer) => answer?.id).join();

/** Scenarios on one target and shape. They share what has been worked out. */
export class Stage {
  private readonly hosts = new Map();

  constructor(
    readonly target,
    readonly shape,
    readonly promises = PROMISES,
  ) {
    this.family = new Family(TARGETS[target]);
  }

  /** `start` has the disks' states, `lines` A's command and perhaps B's, and the rest how often each trouble may come. */
  begin({ start, lines, rivals = 0, losses = 0, delays = 0 }) {
    const hosts = lines.map((line, index) => {
      const name = 'AB'[index];
      if (!this.hosts.has(name + line))
        this.hosts.set(name + line, new Host(name, line, SHAPES[this.shape], TARGETS[this.target], this.promises));
      return this.hosts.get(name + line);
    });
    const count =
      1 + Math.max(...hosts.flatMap(({ units }) => units).flatMap(({ paths }) => paths.map(({ disk }) => disk)));
    const states = start.split(' | ');
    const disks = Array.from({ length: count }, (_, at) => this.family.parse(states[at] ?? states[0]));
    return {
      hosts,
      disks,
      nodes: hosts.map(({ root }) => root),
      answers: hosts.map(() => []),
      memories: hosts.map(() => NEW_HOST),
      rivals,
      losses,
      delays,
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
        const key = `${next.rivals}${next.losses}${next.delays}${next.disks.map(({ id }) => id)} ${next.nodes.map(({ id }) => id)} ${next.answers.map(idOf).join(';')} ${next.memories.map((memory) => (memory.key ??= keyOf(memory)))}`;
        if (seen.size < seen.add(key).size) queue.push(next);
      }
    }
    return { states: queue.length };
  }

  /** Of two takeovers from one holder, or two hosts that fence each other, just one wins. */
  private lieOfRacers({ disks }, hosts, winners, calm) {
    const [[a, b], [{ holders, keys, type }]] = [hosts.map(({ intent }) => intent), disks];
    const takeovers =
      a.expectHolder !== undefined && a.expectHolder === b.expectHolder && ![a.key, b.key].includes(a.expectHolder);
    const neutral = type >= 7 || !holders.some((label) => [a.key, b.key].includes(keys[label]));
    const fences = a.verb === 'fence' && b.verb === 'fence' && a.victim === b.key && b.victim === a.key;
    if (!(takeovers && neutral) && !fences) return null;
    if (winners === 2) return takeovers && calm !== 'rival' ? 'two takeovers won' : null;
    const able = hosts.every((host) => disks.every((disk, at) => isFeasible(host, disk, at)));
    return winners === 0 && able && calm === true && !TARGETS[this.target].faulty ? 'both racers lost' : null;
  }

  private lieAtEnd(first, { hosts, nodes, calm }) {
    if (!nodes.every(({ result }) => result)) return null;
    const a = hosts[0].intent;
    if (hosts.length > 1) return this.lieOfRacers(first, hosts, nodes.filter(({ result }) => result.ok).length, calm);
    if (calm !== true || TARGETS[this.target].faulty || SHAPES[this.shape].misleading) return null;
    const [{ result }, host] = [nodes[0], hosts[0]];
    if (!result.ok && first.disks.every((disk, at) => isFeasible(host, disk, at))) return 'it failed with no rival';
    // A dry run goes by the standard, and a preempt of one's own key is where tgt and LIO depart from it.
    if (first.disks[0].state.lost || (TARGETS[this.target].departs && a.victim === a.key)) return null;
    const dry = host.predict(host.units.map((unit) => readingOf(host, unit, first.disks).snapshot));
    const told = ({ disks }) => disks.map(({ ok, changed, end }) => `${ok} ${changed} ${end}`).join(' | ');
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

/** The engine hears of its wave once its new questions are answered, or once it has been told to go on without the rest. */
function resumed(world, index) {
  const [host, { questions }, answers] = [world.hosts[index], world.nodes[index], world.answers[index]];
  const replies = questions.map((_, at) => answers[at]?.reply);
  const node = host.after(world.nodes[index], idOf(answers), replies);
  const memory = world.memories[index];
  const lie = node.result && lieIn(host, memory, node.result);
  return {
    ...world,
    nodes: world.nodes.with(index, node),
    answers: world.answers.with(index, []),
    // Once a host has ended, what it remembers cannot matter, and states that differ in that alone are one.
    memories: world.memories.with(index, node.result ? NEW_HOST : { ...memory, knew: memory.fenced, key: undefined }),
    lie: lie ? `${host.name} broke ${lie}` : undefined,
  };
}

const troubled = (world, budget) => ({
  ...world,
  [budget]: world[budget] - 1,
  calm: world.calm === 'rival' ? 'rival' : budget,
});

/** The keys and the reservation, which is all that a question with `since` asks the disk for. */
const glanceAt = ({ generation, registrations, reservation }, probe) =>
  `${probe || generation} ${registrations?.map(({ key }) => key).sort()} ${['kind', 'key', 'type', 'element'].map((part) => reservation?.[part])}`;

/** The ways in which one question of a host's wave can be answered. */
function* answersTo(from, index, position) {
  const { hosts, nodes, disks, memories, losses } = from;
  const [host, { questions, parent }, known] = [hosts[index], nodes[index], memories[index]];
  const question = questions[position];
  const { unit, order, name, since, probe } = question;
  const answered = (world, memory, id, reply, text) => {
    if (typeof memory === 'string') return { ...world, from, text, lie: `${host.name} broke ${memory}` };
    const answers = Object.assign([...world.answers[index]], { [position]: { id, reply } });
    const next = {
      ...world,
      from,
      text,
      answers: world.answers.with(index, answers),
      memories: world.memories.with(index, { ...memory, key: undefined }),
    };
    return questions.every(({ late }, at) => late || answers[at]) ? resumed(next, index) : next;
  };
  if (!order) {
    const { id, snapshot } = readingOf(host, unit, disks);
    const read = [...new Set(unit.paths.map(({ disk }) => disk))];
    const text = () => `${host.name} reads ${unit.name}: ${read.map((at) => disks[at].text).join(' | ')}`;
    if (since && snapshot.disagreement === null && glanceAt(since, probe) === glanceAt(snapshot, probe)) {
      yield answered(from, known, 'same', since, text);
    } else {
      const memory = read.reduce((sofar, at) => afterReading(host, sofar, at, disks[at]), known);
      yield answered(from, memory, id, snapshot, text);
    }
    if (losses === 0 || !parent) return;
    const silent = () => `${host.name} reads ${unit.name}: no answer`;
    yield answered(troubled(from, 'losses'), afterSilence(known, read[0]), 'lost', SILENCE.silence, silent);
    return;
  }
  const { path, request } = order;
  const at = path.disk;
  const outcome = disks[at].send(path.name, request, name);
  const unknowing = known.disks[at].read?.send(path.name, request, name);
  const text = (answer) => () => `${host.name} sends ${name} on ${unit.name} ${path.name}: ${answer}`;
  const next = changed(from, at, outcome.disk, index);
  const memory = (lost) => afterSending(host, known, at, question, disks[at], outcome, unknowing, lost);
  yield answered(next, memory(false), outcome.answer, outcome.verdict, text(outcome.answer));
  if (losses === 0) return;
  yield answered(troubled(next, 'losses'), memory(true), 'lost', SILENCE, text('carried out, no answer'));
  yield answered(troubled(from, 'losses'), afterSilence(known, at, request), 'lost', SILENCE, text('never arrives'));
}

/** The positions of the questions that a host has asked, and that have no answer yet. */
const pendingOf = ({ nodes, answers }, index) =>
  [...(nodes[index].questions?.keys() ?? [])].filter((position) => !answers[index][position]);

export function* movesFrom(world) {
  const { hosts, nodes, disks } = world;
  const asked = new Set();
  for (const [index, { questions, parent }] of nodes.entries()) {
    const pending = pendingOf(world, index);
    for (const position of pending) yield* answersTo(world, index, position);
    if (!parent || pending.length === 0) continue;
    for (const position of pending) for (const { disk } of questions[position].unit.paths) asked.add(disk);
    if (world.delays === 0 || pending.every((at) => questions[at].late)) continue;
    const text = () => `${hosts[index].name} goes on without ${pending.map((at) => questions[at].unit.name).join(' ')}`;
    yield { ...resumed(troubled(world, 'delays'), index), from: world, text };
  }
  // The rival's command matters only to a host's next step on that disk, so it is tried just before that step.
  for (const at of world.rivals > 0 ? asked : []) {
    for (const move of rivalMoves(disks[at])) {
      const text = () => `C sends ${move.text} on disk ${at + 1}`;
      yield { ...changed(world, at, move.next), from: world, text, rivals: world.rivals - 1, calm: 'rival' };
    }
  }
}

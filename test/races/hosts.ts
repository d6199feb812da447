// The shipped plans and engine as a tree: a node is a history of answers, and knows the engine's next wave of questions.
import { NEXUSES, nameOf } from './disks.ts';
import { UNREADABLE } from '../../src/device/state/snapshot.ts';
import { ScsiprError } from '../../src/errors.ts';
import { Engine } from '../../src/operations/change/engine/engine.ts';
import { askModel } from '../../src/operations/change/drivers/model.ts';
import { hasChanged } from '../../src/operations/change/plan.ts';
import { clear } from '../../src/operations/change/plans/clear.ts';
import { fence } from '../../src/operations/change/plans/fence.ts';
import { evict } from '../../src/operations/change/plans/evict.ts';
import { handover } from '../../src/operations/change/plans/handover.ts';
import { leave } from '../../src/operations/change/plans/leave.ts';
import { join } from '../../src/operations/change/plans/join.ts';
import { move } from '../../src/operations/change/plans/move.ts';
import { preempt } from '../../src/operations/change/plans/preempt.ts';
import { register } from '../../src/operations/change/plans/register.ts';
import { release } from '../../src/operations/change/plans/release.ts';
import { replaceLost } from '../../src/operations/change/plans/replace-lost.ts';
import { reserve } from '../../src/operations/change/plans/reserve.ts';
import { reset, spc2Release, spc2Reserve } from '../../src/operations/change/plans/spc2.ts';
import { takeover } from '../../src/operations/change/plans/takeover.ts';
import { unregister } from '../../src/operations/change/plans/unregister.ts';
import { describeSuccess } from '../../src/operations/change/explain/successes.ts';

const NODES = { a: 0xa1n, b: 0xb1n, c: 0xc1n };

/** As for derived keys: one that is no node's may be the victim's. */
const strayKey = ({ now }) =>
  now.registrations?.some(({ key }) => !Object.values(NODES).includes(key))
    ? new ScsiprError('cannot-tell', 'A key belongs to no node of the list.', '')
    : undefined;

const off = (options, spared, doubt) =>
  fence({ ...options, type: 5, unattended: { spared: new Set(spared), doubt, hosts: () => [] } });

const PLANS = {
  /** The fence agent's. `off-by-key` is for keys that are given, where nothing is known of the other nodes. */
  off: (options) =>
    off(
      options,
      Object.values(NODES).filter((key) => key !== options.victim),
      strayKey,
    ),
  'off-by-key': (options) => off(options, [], () => undefined),
  evict: ({ victim, to }) => evict({ victims: [victim], victimInitiators: [], to }),
  ...{ handover, leave },
  ...{ fence, join, preempt, release, reserve, takeover, unregister },
  clear: (options) => clear(options, 0x77n),
  move: (options) => move({ ...options, to: NEXUSES.C2.initiator, targetPort: 2 }),
  register: (options) => register({ ...options, transportIds: [] }),
  'replace-lost': replaceLost,
  'spc2-reserve': spc2Reserve,
  'spc2-release': spc2Release,
  reset: () => reset,
};

/** From a line such as "fence --key a1 --victim b1". */
export function changeOf(line) {
  const switches = { abort: false, allTargetPorts: false, hold: false, unregister: false };
  const options = { ...switches, type: line.startsWith('fence') ? 5 : undefined };
  for (const [, flag, value] of line.matchAll(/--([\w-]+)(?: (\w+))?/g)) {
    const name = flag.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
    options[name] = value === undefined || (name === 'type' ? Number(value) : BigInt(`0x${value}`));
  }
  return PLANS[line.split(' ')[0]](options);
}

/**
 * For each named device, its paths: the number of the host's nexus, and of the disk that it leads to. `ofB` has B's
 * devices, where they differ from A's.
 */
export const SHAPES = {
  'one path': { devices: ['1>0'] },
  url: { devices: ['1>0'], kind: 'stable' },
  'two paths': { devices: ['1>0 2>0'] },
  'two disks': { devices: ['1>0', '1>1'] },
  'three disks': { devices: ['1>0', '1>1', '1>2'] },
  'three urls': { devices: ['1>0', '1>1', '1>2'], kind: 'stable' },
  'three disks and two of them': { devices: ['1>0', '1>1', '1>2'], ofB: ['1>1', '1>2'] },
  'one disk each and two in common': { devices: ['1>0', '1>2', '1>3'], ofB: ['1>1', '1>2', '1>3'] },
  'two disks of two paths': { devices: ['1>0 2>0', '1>1 2>1'] },
  'two names of one disk': { devices: ['1>0', '2>0'], oneIdentity: true },
  'two disks of one identity': { devices: ['1>0', '1>1'], oneIdentity: true, misleading: true },
  'two gateways': { devices: ['1>0 2>1'], misleading: true },
};

export function unitsOf(host, { devices, ofB = devices, kind = 'kernel', oneIdentity }, target) {
  return (host === 'B' ? ofB : devices).map((text, index) => {
    const paths = text.split(' ').map((route) => {
      const [port, disk] = route.split('>').map(Number);
      const nexus = { ports: [NEXUSES[host + port].initiator], certain: true, targetPort: port };
      return { name: host + port, kind, nexus, disk };
    });
    const [{ disk }] = paths;
    const identity = { vendor: target.vendor, wwid: `naa.${oneIdentity ? 0 : disk}`, serial: '' };
    const name = `D${(oneIdentity ? index : disk) + 1}`;
    return { name, reference: '', identity, place: String(disk), paths, deadPaths: [], map: null, partOf: null };
  });
}

const SETTING = { batch: false, shown: false };

export class Host {
  nodes = 0;

  constructor(
    readonly name,
    line,
    shape,
    target,
    readonly promises,
  ) {
    this.change = changeOf(line);
    this.intent = this.change.intent;
    this.units = unitsOf(name, shape, target);
    const run = this.run();
    this.root = this.node(null, undefined, run, run.next());
  }

  /** The node after the answers to a wave. `id` is equal for equal answers, in whatever order they came. */
  after(parent, id, reply) {
    let child = parent.children.get(id);
    if (child) return child;
    const run = parent.run ?? this.replay(parent);
    parent.run = null;
    parent.children.set(id, (child = this.node(parent, reply, run, run.next(reply))));
    return child;
  }

  /** What --dry-run says of these readings. */
  predict(snapshots) {
    const opened = this.units.map((unit, index) => ({ unit, now: snapshots[index], unreadable: null }));
    const engine = new Engine(this.change, opened, SETTING, this.promises);
    const predictionOf = askModel(engine.run(), opened, this.change.keys[0]);
    return { ...this.resultOf(engine), assumed: this.units.some((unit) => predictionOf(unit).assumed) };
  }

  private *run() {
    const readings = [];
    for (const [index, now] of (yield this.units.map((unit) => ({ unit }))).entries()) {
      const unit = this.units[index];
      const cures = now instanceof ScsiprError && this.change.despite?.includes(now.code);
      if (now instanceof ScsiprError && !cures)
        return { ok: false, disks: this.units.map(() => ({ ok: false, changed: false })), why: now.code };
      readings.push({ unit, now: cures ? UNREADABLE : now });
    }
    const engine = new Engine(this.change, readings, SETTING, this.promises);
    yield* engine.run();
    return this.resultOf(engine);
  }

  private resultOf(engine) {
    const disks = this.units.map((unit) => {
      const disk = engine.disks.find((each) => each.unit === unit);
      const { now, stop } = disk;
      const told = stop ? undefined : describeSuccess(this.intent, disk, { initiatorName: this.name });
      return {
        ok: !stop,
        changed: hasChanged(disk),
        claimsAbort: told?.summary.includes('aborted'),
        noAccess: told?.warnings.some(({ code }) => code === 'no-access'),
        end: `${(now.registrations ?? []).map(({ key }) => key).sort()} ${now.reservation?.key} ${now.reservation?.type}`,
      };
    });
    const why = engine.disks.flatMap(({ stop }) => (stop ? (stop.why.ending ?? stop.why.code ?? stop.why) : []));
    return { ok: disks.every(({ ok }) => ok), why: why.join(', '), disks };
  }

  private replay(node) {
    const run = node.parent ? this.replay(node.parent) : this.run();
    run.next(node.reply);
    return run;
  }

  private node(parent, reply, run, { done, value }) {
    const base = { id: this.nodes++, parent, reply };
    if (done) return { ...base, result: value };
    const questions = value.map((question) => ({
      ...question,
      name: question.order && nameOf(question.order.request),
      late: parent?.questions.some(({ unit }, at) => unit === question.unit && !reply[at]) ?? false,
    }));
    return { ...base, questions, run, children: new Map() };
  }
}

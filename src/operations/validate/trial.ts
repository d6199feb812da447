/** One test with one pair of hosts. It sends each step to both the disk and the model, and stops where they differ. */
import type { Deadline } from '../../deadline.ts';
import type { Path } from '../../device/path.ts';
import { likelyQuirksOf } from '../../device/quirks.ts';
import type { Snapshot } from '../../device/state/snapshot.ts';
import { asScsiprError, interrupted } from '../../errors.ts';
import { apply, type Request } from '../../model/apply.ts';
import { ALL_FEATURES } from '../../model/features.ts';
import type { Outcome } from '../../model/outcome.ts';
import { EMPTY, type Nexus, type State } from '../../model/state.ts';
import { describeVerdict, succeeded, type Answer } from '../../scsi/answer.ts';
import type { Block } from '../../scsi/block.ts';
import { formatKey } from '../../scsi/key.ts';
import { prOutName, type PrOut } from '../../scsi/pr-out.ts';
import { within, type Run } from '../run/context.ts';
import { answersAsDue, describeDue, describeSeen, describeStep, Deviation, isRefusal } from './deviation.ts';
import type { Host, Pair, SessionEnd } from './hosts.ts';
import type { Lookout } from './lookout.ts';
import { outlastOutage } from './outage.ts';
import type { Setup } from './setup.ts';

/** After a signal, how long a command under way may still take. */
const GRACE_MS = 4000;

/** What all the trials of a run share. */
export interface Bench {
  readonly setup: Setup;
  readonly run: Run;
  readonly lookout: Lookout;
  /** Whether the user allows writes. */
  readonly writes: boolean;
  /** The types that a disk without a type mask has turned down. */
  readonly declined: Set<number>;
  /** Whether the disk has rightly refused any I/O. */
  enforced: boolean;
  /** The block that is read and written, once the disk has told its size. */
  block?: Block;
  /** What that block was first read to have. */
  bytes?: Buffer;
}

const nexusOf = ({ key }: Host): Nexus => ({
  initiator: { protocol: 'iscsi', name: formatKey(key), isid: null },
  targetPort: 1,
});

/** It starts on a free disk. */
export class Trial {
  readonly setup: Setup;
  readonly lookout: Lookout;
  readonly hosts: readonly Host[];
  /** The paths that must show each change. */
  pathsToCompare: readonly Path[];
  /** Of the paths that were read last. */
  readings: ReadonlyMap<Path, Snapshot> = new Map();
  /** The type of the reservation that our hosts may hold. */
  reserved: number | null = null;
  /** Whether a change was sent. */
  touched = false;
  private state: State = EMPTY;
  /** The hosts whose sessions have ended. A command from one would log it in again. */
  readonly away = new Set<Host>();
  /** Whether nothing has been sent since the last reading. */
  private justRead = false;

  constructor(
    readonly bench: Bench,
    { holder, other, third }: Pair,
  ) {
    [this.setup, this.lookout, this.pathsToCompare] = [bench.setup, bench.lookout, bench.setup.paths];
    this.hosts = third ? [holder, other, third] : [holder, other];
  }

  /** A host's key, unless `fields` has another. APTPL stays as it was found. */
  register(host: Host, fields: Partial<PrOut> = {}): Promise<void> {
    const aptpl = this.setup.first.capabilities?.ptplA;
    return this.change(host, { action: 'register', key: 0n, serviceActionKey: host.key, aptpl, ...fields });
  }

  unregister(host: Host): Promise<void> {
    return this.register(host, { key: host.key, serviceActionKey: 0n });
  }

  /** For the last host with a key. An all registrants reservation is released first, or it could pass to a rival. */
  async leave(host: Host): Promise<void> {
    const { reservation } = this.state;
    if (reservation && !reservation.holder) await this.change(host, { action: 'release', type: reservation.type });
    await this.unregister(host);
  }

  /** Reads, sends and reads back. */
  async change(host: Host, fields: Omit<PrOut, 'key'> & Partial<PrOut>): Promise<void> {
    const request = { key: host.key, ...fields };
    const due = this.predict(host, { kind: 'pr-out', ...request });
    const [before = null, after = null] = [this.state.reservation?.type, due.state.reservation?.type];
    if (!this.justRead) await this.glance(host);
    [this.touched, this.reserved] = [true, before ?? after];
    const answer = await this.timed((deadline, signal) => this.lookout.change(host.path, request, deadline, signal));
    this.reserved = succeeded(answer) ? after : before;
    await (due.rule && isRefusal(answer) ? this.glance(host) : this.readEveryPath());
    const name = prOutName(request.action);
    this.judge(host, name, answer, due, request.action === 'register-and-move');
    this.state = due.state;
    this.compare(`After ${name} from ${host.name}`);
  }

  /** Reads, and checks that every path still shows the state that is due. */
  async look(when: string): Promise<void> {
    await this.readEveryPath();
    this.compare(when);
  }

  /** Nothing is sent through its path until `logIn`. */
  async endSession(host: Host, how: SessionEnd): Promise<void> {
    this.away.add(host);
    this.lookout.forgetGenerations();
    await this.timed(async () => host.endSession?.(how));
  }

  async logIn(host: Host): Promise<void> {
    this.away.delete(host);
    this.lookout.forgetGenerations();
    await this.look(`After a new login of ${host.name}`);
  }

  /** After an outage, waits until every path answers again. */
  async awaitEveryPath(): Promise<void> {
    const { lookout, setup } = this;
    await this.timed((deadline, signal) =>
      outlastOutage(() => lookout.readAll(setup.paths, deadline), deadline, signal),
    );
  }

  /** Work on the disk, within the timeout. No signal has come when it starts. */
  async timed<T>(work: (deadline: Deadline, signal: AbortSignal) => Promise<T>): Promise<T> {
    const { run } = this.bench;
    if (run.signal.aborted) throw interrupted();
    this.justRead = false;
    return within(run.timeoutMs, GRACE_MS, run, (deadline) => work(deadline, run.signal)).catch((error: unknown) =>
      Promise.reject(asScsiprError(error)),
    );
  }

  predict(host: Host, request: Request): Outcome {
    return apply(ALL_FEATURES, this.state, nexusOf(host), request);
  }

  /** Throws unless the answer is the one that is due. */
  judge(host: Host, commands: string, answer: Answer, due: Outcome, optional = false): void {
    const { unit, first } = this.setup;
    if (answersAsDue(answer, due, likelyQuirksOf(unit.identity, first.capabilities), optional)) return;
    const step = describeStep(commands, host, due, this.state);
    throw new Deviation(`${step} got ${describeVerdict(answer)}. It should get ${describeVerdict(due)}.`, answer);
  }

  /** Reads through one host's path, where nothing should have changed. It throws if a rival has been seen. */
  async glance({ path }: Host): Promise<void> {
    this.take(new Map([[path, await this.timed((deadline) => this.lookout.read(path, deadline, true))]]));
  }

  private async readEveryPath(): Promise<void> {
    const paths = this.setup.paths.filter((path) => ![...this.away].some((host) => host.path === path));
    this.take(await this.timed((deadline) => this.lookout.readAll(paths, deadline)));
  }

  private take(readings: ReadonlyMap<Path, Snapshot>): void {
    const { rival } = this.lookout;
    if (rival) throw rival;
    [this.readings, this.justRead] = [readings, true];
  }

  private compare(when: string): void {
    const { hosts } = this.setup;
    const due = describeDue(hosts, this.state);
    for (const [path, now] of this.readings) {
      const seen = describeSeen(hosts, now);
      const viewer = hosts.find((host) => host.path === path)?.name ?? path.name;
      if (seen !== due && this.pathsToCompare.includes(path))
        throw new Deviation(`${when}, ${viewer} sees ${seen}. It should see ${due}.`);
    }
  }
}

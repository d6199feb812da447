/**
 * Takes a change through its disks. It does no I/O itself: it yields questions, and real devices, a dry run or the
 * race checker answer them. The same answers always give the same questions.
 */
import type { Reading } from '../../../assess/registration.ts';
import type { Unit } from '../../../device/unit.ts';
import { hasChanged, type Change, type Reason, type Stop } from '../plan.ts';
import { OwnKeys } from './being-fenced.ts';
import { DiskRunner } from './disk-runner.ts';
import { disksFrom, end, unmetNameOf, type MutableDiskRun } from './disk-state.ts';
import { PROMISES, type Promises } from './promises.ts';
import type { Asking } from './questions.ts';
import { isUndoable } from './undo.ts';
import { Waves, type Job, type Task } from './waves.ts';

export interface Setting {
  readonly batch: boolean;
  /** The user has seen the first readings, and agreed to the change on the strength of them. */
  readonly shown: boolean;
}

function* endedBy(disk: MutableDiskRun, task: Task<Stop | undefined | void>): Task {
  end(disk, (yield* task) ?? undefined);
}

export class Engine {
  /** In the order in which they are changed. */
  readonly disks: MutableDiskRun[];
  readonly ownKeys: OwnKeys;
  private readonly runners: DiskRunner[];
  private readonly waves: Waves;
  /** The position of the first disk whose failure stops those after it. */
  private haltedAt = Infinity;

  /** Runs the guards, which needs no answers. */
  constructor(
    private readonly change: Change,
    readings: readonly Reading[],
    private readonly setting: Setting,
    promises: Promises = PROMISES,
  ) {
    this.disks = disksFrom(readings, setting.batch, promises);
    this.ownKeys = new OwnKeys(change, this.disks, promises);
    this.waves = new Waves({
      passLateDisks: change.passesDeadDisks === true,
      beforeRegistering: (busy) => this.lookForFence(busy),
    });
    const state = { change, promises, ownKeys: this.ownKeys, waves: this.waves, shown: setting.shown };
    this.runners = this.disks.map((disk) => new DiskRunner(disk, state));
    for (const runner of this.runners) end(runner.disk, runner.guard());
  }

  *run(): Asking {
    const { change, ownKeys, runners } = this;
    const passing = (): DiskRunner[] => {
      ownKeys.failDisksIfFenced();
      return runners.filter(({ disk }) => !disk.stop);
    };
    if (change.contended && passing().length < runners.length) this.haltedAt = -1;
    // Racers for the same disks meet on the first, and the loser has then touched no other.
    const alone = change.contended ? 1 : 0;
    for (const group of [runners.slice(0, alone), runners.slice(alone)]) {
      const open = group.filter(({ disk }) => !disk.stop);
      yield* this.each(open, (runner) => this.work(runner));
    }
    const undoable = runners.filter(({ disk }) => disk.stop && disk.current && isUndoable(disk, disk.stop.why));
    if (!ownKeys.fenced) yield* this.each(undoable, (runner) => this.takeBack(runner));
    // A disk that is slow to answer a probe must not keep the next from being changed.
    yield* this.each(passing(), (runner) => runner.ensureAccess());
    // What made another name of a disk fail may have happened since this name's last reading.
    for (const { disk } of passing()) if (disk.sameIdentity.some(({ stop }) => stop)) disk.current = false;
    yield* this.each(passing(), (runner) => runner.verify(true));
    for (const { disk } of passing()) if (unmetNameOf(disk)) end(disk, 'other-name-unmet');
    ownKeys.failDisksIfFenced();
    if (ownKeys.fenced) yield* this.each(runners, (runner) => this.takeBack(runner));
  }

  /** Runs a task on each disk, in waves. What a task returns is the reason why its disk has failed. */
  private each(runners: readonly DiskRunner[], task: (runner: DiskRunner) => Task<Stop | undefined | void>): Asking {
    return this.waves.run(
      runners.map((runner) => ({ unit: runner.disk.unit, task: endedBy(runner.disk, task(runner)) })),
    );
  }

  private *work(runner: DiskRunner): Task {
    const { change, disks, ownKeys } = this;
    const { disk } = runner;
    const position = disks.indexOf(disk);
    // What cannot be taken back is finished.
    const halted = (): Reason | undefined => {
      if (ownKeys.fenced) return disk.steps.length > 0 ? ownKeys.stopOf(disk) : 'not-attempted';
      return position > this.haltedAt && isUndoable(disk, 'not-attempted') ? 'not-attempted' : undefined;
    };
    disk.started = !halted();
    end(disk, halted() ?? (yield* runner.work(disks.length > 1 || this.setting.shown, halted)));
    if (disk.stop && change.contended && !(change.passesDeadDisks && runner.hasDied))
      this.haltedAt = Math.min(this.haltedAt, position);
  }

  /** Other disks have had their turns since its last reading. In a fenced run, the report needs a new one too. */
  private *takeBack(runner: DiskRunner): Task {
    if (this.disks.length > 1 && (this.ownKeys.fenced || hasChanged(runner.disk) !== false))
      yield* runner.read({ again: true });
    yield* runner.undo();
  }

  private lookForFence(busy: ReadonlySet<Unit>): Job | undefined {
    const disk = this.ownKeys.whereFenceShows(({ unit }) => !busy.has(unit));
    const runner = this.runners.find((each) => each.disk === disk);
    function* look(at: DiskRunner): Task {
      yield* at.read({ again: true, since: at.disk.now });
    }
    return runner && { unit: runner.disk.unit, task: look(runner) };
  }
}

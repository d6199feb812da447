/**
 * Gathers the questions of many disks into waves. Each disk has a task, which yields its questions, and yields a `Wait`
 * where it needs its turn. The next wave is the first of these that there is:
 *
 * 1. Every reading that is wanted, side by side.
 * 2. The orders that no host races for, side by side, a bounded number at a time.
 * 3. One order that hosts race for: that of the first disk. So racers meet on the first disk that they have in common.
 * 4. The read-backs of the races that were won. They have waited, so that a race costs one round trip a disk.
 *
 * A task starts only once those of the earlier disks with its identity have ended. Two names of one disk would race
 * each other, and a reading that meets a removal can crash LIO.
 */
import { identityKey } from '../../../assess/same-disk.ts';
import type { Unit } from '../../../device/unit.ts';
import { ScsiprError } from '../../../errors.ts';
import type { Asking, Question, Reply } from './questions.ts';

export type Wait = 'to-send' | 'to-register' | 'to-race' | 'to-read-back';

/** It hears the reply to a question, and nothing after a wait. */
export type Task<Result = void> = Generator<Question | Wait, Result, Reply | undefined>;

export interface Job {
  readonly unit: Unit;
  readonly task: Task;
}

export interface Rules {
  /** An order that hosts race for need not wait for an earlier disk whose answer is late. */
  readonly passLateDisks: boolean;
  /** A job to run directly before each wave that gives paths a key, on a disk that is not `busy`. */
  beforeRegistering(busy: ReadonlySet<Unit>): Job | undefined;
}

interface Running extends Job {
  readonly identity: string;
  next: Question | Wait | 'to-start' | 'ended';
  /** Its question was in a wave, and has no reply yet. */
  late: boolean;
}

type Asker = Running & { next: Question };

/** All of them can still leave after a signal, or after another host's fence. */
const ORDERS_AT_ONCE = 32;

const isAsking = (job: Running): job is Asker => typeof job.next === 'object';

const hasWon = ({ next }: Running): boolean => next === 'to-read-back';

const toRunning = (job: Job): Running => ({ ...job, identity: identityKey(job.unit), next: 'to-start', late: false });

function resume(job: Running, reply?: Reply): void {
  const step = job.task.next(reply);
  [job.next, job.late] = [step.done ? 'ended' : step.value, false];
}

/** The jobs are in the order of their disks, so those of one identity stand together. */
const readyToStart = (jobs: readonly Running[]): Running[] =>
  jobs.filter(({ next, identity }, index) => next === 'to-start' && jobs[index - 1]?.identity !== identity);

export class Waves {
  /** How many orders have left and are over, with an answer or without. */
  orders = 0;
  /** The disk that was last late or silent, until any disk answers an order. Its whole target may have stopped. */
  troubled: Unit | undefined;

  constructor(private readonly rules: Rules) {}

  /** Ends when every task has ended. */
  *run(given: readonly Job[]): Asking {
    let jobs = given.map(toRunning);
    let before: Running | undefined;
    while ((jobs = jobs.filter(({ next }) => next !== 'ended')).length > 0) {
      const due = jobs.some((job) => isAsking(job) && !job.late) ? [] : this.due(jobs);
      if (due.length === 0) {
        yield* this.ask(jobs.filter(isAsking));
        continue;
      }
      const [racer] = due;
      if (racer?.next === 'to-race' && !jobs.some(isAsking)) {
        yield* this.race(jobs.slice(jobs.indexOf(racer)));
        continue;
      }
      const registers = due.some(({ next }) => next === 'to-register');
      const first = registers && !before && this.rules.beforeRegistering(new Set(jobs.map(({ unit }) => unit)));
      before = first ? toRunning(first) : undefined;
      if (before) jobs.push(before);
      for (const job of before ? [before] : due) resume(job);
    }
  }

  /** Goes from disk to disk for as long as each race is won. No other job can move meanwhile, so none is looked at. */
  private *race(jobs: readonly Running[]): Asking {
    for (const job of jobs) {
      if (job.next !== 'to-race') return;
      resume(job);
      if (isAsking(job)) yield* this.ask([job]);
      if (!hasWon(job)) return;
    }
  }

  /** The waiting jobs whose turn it is. None, if all wait for late replies. */
  private due(jobs: readonly Running[]): Running[] {
    const room = ORDERS_AT_ONCE - jobs.filter((job) => isAsking(job) && job.next.order).length;
    const turns = [
      readyToStart(jobs),
      jobs.filter(({ next }) => next === 'to-send' || next === 'to-register').slice(0, room),
      this.nextRacer(jobs).slice(0, room),
      jobs.filter(({ next }) => next === 'to-read-back'),
    ];
    return turns.find(({ length }) => length > 0) ?? [];
  }

  private nextRacer(jobs: readonly Running[]): Running[] {
    let passed: string | undefined;
    for (const job of jobs) {
      if (job.next === 'to-race') return [job];
      if (job.late && this.rules.passLateDisks) passed = job.identity;
      else if (job.next !== 'to-read-back' && job.identity !== passed) break;
    }
    return [];
  }

  private *ask(askers: readonly Asker[]): Asking {
    const replies = yield askers.map(({ next }) => next);
    const heard = askers.map((job, index) => ({ job, reply: replies[index] }));
    for (const { job, reply } of heard) {
      const failed = reply instanceof ScsiprError;
      if (job.next.order && reply && !failed) this.orders++;
      if (reply ? failed || 'silence' in reply : !job.late) this.troubled = job.unit;
      else if (reply && job.next.order) this.troubled = undefined;
    }
    for (const { job, reply } of heard) {
      if (reply) resume(job, reply);
      else job.late = true;
    }
  }
}

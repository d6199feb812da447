import { pauseWithin, type Deadline } from '../deadline.ts';
import { LIMITS } from '../limits.ts';
import { isNotReady } from '../scsi/alua.ts';
import { describeVerdict, succeeded, toAnswer, wasAborted, type Answer } from '../scsi/answer.ts';
import { TEST_UNIT_READY, type Completion, type ScsiCommand } from '../scsi/command.ts';
import { lengthWithoutPadding } from '../scsi/padding.ts';
import { additionalSenseName, SENSE_KEY, senseTriple, type SenseCode } from '../scsi/sense.ts';
import { STATUS } from '../scsi/status.ts';
import { hexBytes } from '../text.ts';
import { outlast, waitOut } from '../transport/outlast.ts';
import { TransportError, type Trace, type Transport } from '../transport/transport.ts';
import type { OwnNexus } from './nexus.ts';
import type { Notes } from './notes.ts';

/** A route to a logical unit, whether or not it works now. */
export interface Route {
  readonly name: string;
  readonly nexus: OwnNexus;
  /** Known to have no registration, as the target takes each new session for a new initiator. */
  readonly newToTarget?: boolean;
  /** Why this host's kernel would not write to the block device, whatever the disk allows. */
  readonly obstacle?: Obstacle;
}

/** The kernel takes a disk for 0 bytes long if it was refused the capacity when it scanned it. */
export type Obstacle = 'no-size' | 'read-only';

/** What tgt and istgt tell every new session. It says nothing about the device. */
const GREETING = 0x2900;
/** Other targets name a power-on, a bus reset, an internal reset or a lost nexus. Later on, those are news. */
const FIRST_GREETINGS = [0x2901, 0x2902, 0x2904, 0x2907];

const TRANSITIONING = 0x040a;
/** The reasons for NOT READY that end by themselves soon: becoming ready, an operation in progress, and ALUA's. */
const PASSING = [0x0401, 0x0407, TRANSITIONING];

/** INQUIRY and REPORT LUNS, which report no unit attention. */
const IDENTIFYING = [0x12, 0xa0];
/** With TEST UNIT READY, MODE SENSE, PERSISTENT RESERVE IN, and the three commands of the probes. */
const READS = [...IDENTIFYING, 0x00, 0x1a, 0x5e, 0x25, 0x2f, 0x35];
/** `validate` sends it to test one path, so it is never given up for another path, nor repeated in a new session. */
const READ_10 = 0x28;

const FIRST_PAUSE_MS = 20;
const LONGEST_PAUSE_MS = 320;
/** Enough for the commands that were sent beside one to be answered too. */
const FEW_PAUSES = 2;

const isRead = ({ cdb }: ScsiCommand): boolean => READS.includes(cdb[0] ?? -1);
const isBusy = ({ status }: Answer): boolean => status === STATUS.busy || status === STATUS.taskSetFull;
const isPassing = (answer: Answer): boolean =>
  isBusy(answer) || (isNotReady(answer) && PASSING.includes(answer.sense?.additional ?? 0));

const pauseAfter = (pauses: number): number => Math.min(FIRST_PAUSE_MS * 2 ** pauses, LONGEST_PAUSE_MS);

/** Pauses, if a command that has been aborted `times` before is to go again. A change never is: it may have been made. */
async function repeatsAborted(
  command: ScsiCommand,
  times: number,
  deadline: Deadline,
  signal?: AbortSignal,
): Promise<boolean> {
  if (!isRead(command) && command.cdb[0] !== READ_10) return false;
  return times < LIMITS.abortedReadRetries && pauseWithin(pauseAfter(times), deadline, signal);
}

/** A route that works. It repeats a change only when it is certain that the device did not carry it out. */
export class Path implements Route {
  newToTarget = false;
  obstacle?: Obstacle;
  private greetingDue: boolean;
  /** A session of ours on which no command has yet got past the unit attentions. */
  private fresh: boolean;
  /** Null on a path that waits nothing out. */
  private siblings: readonly Path[] | null = null;
  /** Whether its last command got through, TEST UNIT READY aside. */
  private working = false;
  /** How many commands are waiting a state out, TEST UNIT READY aside. */
  private waiting = 0;

  constructor(
    readonly name: string,
    public nexus: OwnNexus,
    /** The kernel's own path, or a session of ours: under the stable identity, or one made up for reading. */
    readonly kind: 'kernel' | 'stable' | 'throwaway',
    private readonly transport: Transport,
    private readonly notes: Notes,
    private readonly trace?: Trace,
  ) {
    this.greetingDue = this.fresh = kind !== 'kernel';
  }

  /** From now on it waits out the states that pass, unless another of `paths` offers a way round. */
  bePatient(paths: readonly Path[] = []): this {
    this.siblings = paths.filter((path) => path !== this);
    return this;
  }

  /** After `signal` aborts, it repeats nothing. A state that passes is waited out until `patience` ends. */
  async send(command: ScsiCommand, deadline: Deadline, signal?: AbortSignal, patience = deadline): Promise<Answer> {
    const counts = command !== TEST_UNIT_READY;
    let attentions = 0;
    let pauses = 0;
    let aborts = 0;
    try {
      for (;;) {
        const { fresh, waiting } = this;
        let completion: Completion | undefined;
        // Across many disks, the promises that `outlast` would add to each command are too dear.
        while (!completion) {
          try {
            this.traceCommand(command);
            completion = await this.transport.execute(command, deadline);
          } catch (error) {
            const aborted = error instanceof TransportError && error.aborted === true;
            if (aborted && (await repeatsAborted(command, aborts++, deadline, signal))) continue;
            await this.recover(error, command, deadline, signal);
          }
        }
        const answer = this.hear(command, completion);
        if (answer.sense?.key === SENSE_KEY.unitAttention) {
          this.noteAttention(answer.sense, fresh);
          if (++attentions > LIMITS.unitAttentions) return answer;
        } else if (answer.sense?.deferred) {
          this.notes.warn('deferred-error', `${this.name} reported a failure: ${describeVerdict(answer)}.`);
          if (++attentions > LIMITS.unitAttentions) return answer;
        } else if (wasAborted(answer)) {
          if (!(await repeatsAborted(command, aborts++, deadline, signal))) return answer;
        } else if (isPassing(answer)) {
          if (!this.waitsOn(command, answer, pauses, waiting + this.waiting > 0)) return answer;
          const pause = pauseAfter(pauses);
          if (pauses++ === 0 && counts) this.waiting++;
          if (!(await pauseWithin(pause, patience, signal))) return answer;
        } else {
          if (!IDENTIFYING.includes(command.cdb[0] ?? -1)) this.fresh = false;
          return answer;
        }
        if (signal?.aborted) return answer;
      }
    } finally {
      if (pauses > 0 && counts) this.waiting--;
    }
  }

  reset(deadline: Deadline, signal?: AbortSignal): Promise<void> {
    this.trace?.(`${this.name} > LOGICAL UNIT RESET`);
    return outlast(() => this.transport.reset(deadline), deadline, { signal });
  }

  close(): void {
    this.working = false;
    this.transport.close();
  }

  private async recover(error: unknown, command: ScsiCommand, deadline: Deadline, signal?: AbortSignal): Promise<void> {
    try {
      await waitOut(error, deadline, { harmless: isRead(command), signal });
    } catch (failure) {
      if (command !== TEST_UNIT_READY) this.working = false;
      throw failure;
    }
  }

  private hear(command: ScsiCommand, completion: Completion): Answer {
    const answer = toAnswer(completion);
    this.traceAnswer(command, completion, answer);
    this.transport.takeNotices().forEach(({ code, message }) => this.notes.warn(code, message));
    if (command !== TEST_UNIT_READY) this.working = !isBusy(answer) && !isNotReady(answer);
    return answer;
  }

  private waitsOn(command: ScsiCommand, answer: Answer, pauses: number, othersWait: boolean): boolean {
    if (!this.siblings) return isBusy(answer) && pauses < LIMITS.busyRetries;
    if (pauses < (isBusy(answer) ? LIMITS.busyRetries : FEW_PAUSES)) return true;
    // A unit that is not ready may well take reservation commands. This answer only has to be as new as theirs.
    if (command === TEST_UNIT_READY && !isBusy(answer)) return othersWait;
    // A change is meant for this very path, and only a port's own state is a reason to give the path up.
    if (!isRead(command) && answer.sense?.additional !== TRANSITIONING) return true;
    return !this.siblings.some(({ working }) => working);
  }

  private noteAttention(sense: SenseCode, fresh: boolean): void {
    const said = `${additionalSenseName(sense.additional) ?? 'an event'} (${senseTriple(sense)})`;
    this.notes.attention(said);
    if (this.greetingDue && sense.additional === GREETING) this.greetingDue = false;
    else if (!fresh || !FIRST_GREETINGS.includes(sense.additional ?? 0))
      this.notes.warn('unit-attention', `Unit attention on ${this.name}: ${said}.`);
  }

  private traceCommand({ name, cdb, dataOut }: ScsiCommand): void {
    if (!this.trace) return;
    this.trace(`${this.name} > ${name}: ${hexBytes(cdb)}`);
    if (!dataOut) return;
    const blank = dataOut.length >= 512 && dataOut.every((byte) => byte === 0);
    this.trace(`  data out: ${blank ? 'one block of zeros' : hexBytes(dataOut)}`);
  }

  private traceAnswer({ name, cdb }: ScsiCommand, { data, sense }: Completion, answer: Answer): void {
    if (!this.trace) return;
    this.trace(`${this.name} < ${name}: ${describeVerdict(answer)}`);
    if (succeeded(answer) && data.length > 0) {
      const shown = lengthWithoutPadding(cdb, data);
      this.trace(`  data in: ${hexBytes(data.subarray(0, shown))}`);
      if (shown < data.length) this.trace(`  padding: ${data.length - shown} bytes of zeros`);
    }
    if (sense.length > 0) this.trace(`  sense: ${hexBytes(sense)}`);
  }
}

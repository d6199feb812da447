import { sleep, type Deadline } from '../deadline.ts';
import { LIMITS } from '../limits.ts';
import { describeVerdict, succeeded, toAnswer, type Answer } from '../scsi/answer.ts';
import type { Completion, ScsiCommand } from '../scsi/command.ts';
import { additionalSenseName, SENSE_KEY, senseTriple, type SenseCode } from '../scsi/sense.ts';
import { STATUS } from '../scsi/status.ts';
import { hexBytes } from '../text.ts';
import type { Trace, Transport } from '../transport/transport.ts';
import type { Nexus } from './nexus.ts';
import type { Notes } from './notes.ts';

/** A route to a logical unit, whether or not it works now. */
export interface Route {
  readonly name: string;
  readonly nexus: Nexus;
  /** Known to have no registration, as the target takes each new session for a new initiator. */
  readonly stranger?: boolean;
}

/** What tgt and istgt tell every new session. It says nothing about the device. */
const GREETING = 0x2900;

const FIRST_PAUSE_MS = 20;

/** A route that works. It repeats a command only when the device says that it did not carry it out. */
export class Path implements Route {
  stranger = false;
  private greetingDue: boolean;

  constructor(
    readonly name: string,
    public nexus: Nexus,
    /** The kernel's own path, or a session of ours: under the stable identity, or one made up for reading. */
    readonly kind: 'kernel' | 'stable' | 'throwaway',
    private readonly transport: Transport,
    private readonly notes: Notes,
    private readonly trace?: Trace,
  ) {
    this.greetingDue = kind !== 'kernel';
  }

  /** After `signal` aborts, it repeats nothing. */
  async send(command: ScsiCommand, deadline: Deadline, signal?: AbortSignal): Promise<Answer> {
    for (let attentions = 0, pauses = 0; ;) {
      this.traceCommand(command);
      const completion = await this.transport.execute(command, deadline);
      const answer = toAnswer(completion);
      this.traceAnswer(command, completion, answer);
      for (const { code, message } of this.transport.takeNotices()) this.notes.warn(code, message);

      const pause = FIRST_PAUSE_MS << pauses;
      if (answer.sense?.key === SENSE_KEY.unitAttention) {
        this.noteAttention(answer.sense);
        if (++attentions > LIMITS.unitAttentions) return answer;
      } else if (answer.sense?.deferred) {
        this.notes.warn('deferred-error', `${this.name} reported a failure: ${describeVerdict(answer)}.`);
        if (++attentions > LIMITS.unitAttentions) return answer;
      } else if (answer.status === STATUS.busy || answer.status === STATUS.taskSetFull) {
        if (++pauses > LIMITS.busyRetries || deadline.remaining < 2 * pause) return answer;
        await sleep(pause);
      } else {
        return answer;
      }
      if (signal?.aborted) return answer;
    }
  }

  reset(deadline: Deadline): Promise<void> {
    this.trace?.(`${this.name} > LOGICAL UNIT RESET`);
    return this.transport.reset(deadline);
  }

  close(): void {
    this.transport.close();
  }

  private noteAttention(sense: SenseCode): void {
    const said = `${additionalSenseName(sense.additional) ?? 'an event'} (${senseTriple(sense)})`;
    this.notes.attention(said);
    if (this.greetingDue && sense.additional === GREETING) this.greetingDue = false;
    else this.notes.warn('unit-attention', `Unit attention on ${this.name}: ${said}.`);
  }

  private traceCommand({ name, cdb, dataOut }: ScsiCommand): void {
    if (!this.trace) return;
    this.trace(`${this.name} > ${name}: ${hexBytes(cdb)}`);
    if (dataOut) this.trace(`  data out: ${hexBytes(dataOut)}`);
  }

  private traceAnswer({ name }: ScsiCommand, { data, sense }: Completion, answer: Answer): void {
    if (!this.trace) return;
    this.trace(`${this.name} < ${name}: ${describeVerdict(answer)}`);
    if (succeeded(answer) && data.length > 0) this.trace(`  data in: ${hexBytes(data)}`);
    if (sense.length > 0) this.trace(`  sense: ${hexBytes(sense)}`);
  }
}

import { Deadline } from '../../deadline.ts';
import type { ScsiprError } from '../../errors.ts';
import { hexByte } from '../../text.ts';
import { timedOut, TransportError, type Trace } from '../transport.ts';
import { senseIn } from './command-task.ts';
import { connectionLost, type Connection } from './connection.ts';
import { logoutTask, textTask } from './control-tasks.ts';
import type { SessionParameters } from './negotiation.ts';
import {
  buildPdu,
  FLAG,
  hasFlag,
  isImmediate,
  lunOf,
  NO_TAG,
  OP,
  opcodeOf,
  protocolError,
  responseOf,
  setWord,
  setWords,
  wordOf,
  type Pdu,
} from './pdu.ts';
import type { Sequence } from './sequence.ts';
import type { Task } from './task.ts';

/** RFC 7143 11.9.1. */
const ASYNC = {
  scsiEvent: 0,
  logoutWanted: 1,
  droppingConnection: 2,
  droppingSession: 3,
  negotiationWanted: 4,
} as const;

/** RFC 7143 11.17.1. */
const REJECT_REASONS: Readonly<Record<number, string>> = {
  0x02: 'a data digest error',
  0x04: 'a protocol error',
  0x05: 'a command that it does not support',
  0x06: 'too many immediate commands',
  0x07: 'a task already in progress',
  0x09: 'an invalid field',
  0x0a: 'a lack of resources',
  0x0c: 'waiting for our logout',
};
const WAITING_FOR_LOGOUT = 0x0c;

const HOUSEKEEPING_MS = 1000;

/** Keeps a target that ends every session from being flooded with logins. */
const LEAST_WAIT_MS = 100;

/** Takes the LUN and the sense data of an asynchronous SCSI event. */
export type OnScsiEvent = (lun: Buffer, sense: Buffer) => void;

const loggingOut = (): ScsiprError => connectionLost('The iSCSI session is logging out');

interface Pending {
  readonly task: Task<unknown>;
  readonly deadline: Deadline;
  readonly resolve: (result: unknown) => void;
  readonly reject: (error: Error) => void;
  readonly stopTimer: () => void;
  tag: number | null;
}

/** The full feature phase: many tasks in flight on one connection, at error recovery level 0. */
export class Session {
  readonly ended: Promise<ScsiprError>;
  /** Set once the target has announced the session's end. It expires when another login is welcome. */
  respite: Deadline | null = null;

  private readonly waiting = new Set<Pending>();
  private readonly inFlight = new Map<number, Pending>();
  /** Tasks that timed out. Their late answers are dropped, and they get no more data. */
  private readonly abandoned = new Set<number>();
  private nextTag = 1;
  private failure: ScsiprError | null = null;
  private leaving: 'when-idle' | 'now' | null = null;

  constructor(
    private readonly connection: Connection,
    private readonly sequence: Sequence,
    readonly parameters: SessionParameters,
    private readonly trace?: Trace,
    public onEvent: OnScsiEvent | null = null,
  ) {
    connection.useDigests(parameters.digests);
    this.ended = new Promise((resolve) =>
      connection.listen(
        (pdu) => this.receive(pdu),
        (reason) => resolve(this.failAll(reason)),
      ),
    );
  }

  get usable(): boolean {
    return !this.failure && !this.leaving;
  }

  run<T>(task: Task<T>, deadline: Deadline): Promise<T> {
    return this.leaving && !this.failure
      ? Promise.reject(this.errorFor(loggingOut(), false))
      : this.submit(task, deadline);
  }

  /** Never fails: whatever was asked has been answered by now. */
  async logOut(deadline: Deadline): Promise<void> {
    const underWay = this.leaving === 'now';
    this.leave('now');
    const logout = underWay ? deadline.race(this.ended, loggingOut) : this.submit(logoutTask(), deadline);
    await logout.catch(() => undefined);
    this.connection.destroy(connectionLost('The iSCSI session was logged out'));
  }

  /** Ends it without a logout, as a host that crashes does. */
  hangUp(): void {
    this.connection.destroy(connectionLost('The iSCSI connection was closed'));
  }

  /** No new request may follow a logout, or the target's wish for one (RFC 7143 11.14 and 11.9.1). */
  private leave(when: 'when-idle' | 'now'): void {
    if (this.leaving !== 'now') this.leaving = when;
    if (when === 'when-idle') this.respite ??= new Deadline(0);
    for (const pending of this.waiting) {
      pending.stopTimer();
      pending.reject(this.errorFor(loggingOut(), false));
    }
    this.waiting.clear();
  }

  private errorFor(reason: ScsiprError, sent: boolean): TransportError {
    return TransportError.from(
      reason,
      sent,
      this.respite ? Math.max(this.respite.remaining, LEAST_WAIT_MS) : undefined,
    );
  }

  private submit<T>(task: Task<T>, deadline: Deadline): Promise<T> {
    if (this.failure) return Promise.reject(this.errorFor(this.failure, false));
    if (deadline.expired) return Promise.reject(timedOut(task.awaited, false));
    return new Promise<unknown>((resolve, reject) => {
      const stopTimer = deadline.onExpiry(() => this.giveUp(pending));
      const pending: Pending = { task, deadline, resolve, reject, stopTimer, tag: null };
      if (isImmediate(task.request) || (this.waiting.size === 0 && this.sequence.windowOpen)) this.start(pending);
      else this.waiting.add(pending);
    }) as Promise<T>;
  }

  private start(pending: Pending): void {
    const { request } = pending.task;
    pending.tag = this.nextTag;
    this.nextTag = (this.nextTag % 0x7fffffff) + 1;
    this.inFlight.set(pending.tag, pending);
    setWord(request, 'taskTag', pending.tag);
    setWords(request, isImmediate(request) ? this.sequence.current : this.sequence.take());
    this.connection.send(request);
  }

  /** Sends a PDU that takes no place in the window. */
  private sendAside(pdu: Pdu, taskTag: number): void {
    const { cmdSn, expStatSn } = this.sequence.current;
    setWords(pdu, opcodeOf(pdu) === OP.dataOut ? { taskTag, expStatSn } : { taskTag, cmdSn, expStatSn });
    this.connection.send(pdu);
  }

  private receive(pdu: Pdu): void {
    const opcode = opcodeOf(pdu);
    this.sequence.noteWindow(pdu);
    const usesStatSn = opcode === OP.dataIn ? hasFlag(pdu, FLAG.hasStatus) : opcode !== OP.r2t && opcode !== OP.nopIn;
    if (usesStatSn) this.sequence.noteStatus(pdu);

    if (opcode === OP.nopIn) this.answerPing(pdu);
    else if (opcode === OP.async) this.heed(pdu);
    else if (opcode === OP.reject) this.rejected(pdu);
    else this.route(pdu);

    if (this.waiting.size > 0) this.startWaiting();
    this.tidyUp();
  }

  private startWaiting(): void {
    for (const pending of this.waiting) {
      if (!this.sequence.windowOpen) break;
      // Its timer is about to fire, and can still say that it was never sent.
      if (pending.deadline.expired) continue;
      this.waiting.delete(pending);
      this.start(pending);
    }
  }

  private route(pdu: Pdu): void {
    const tag = wordOf(pdu, 'taskTag');
    const pending = this.inFlight.get(tag);
    if (!pending) {
      if (this.abandoned.has(tag)) return;
      throw protocolError(`a PDU of type ${hexByte(opcodeOf(pdu))}h answers nothing that was sent`);
    }
    const outcome = pending.task.receive(pdu, (reply) => this.sendAside(reply, tag));
    if (!outcome) return;
    this.inFlight.delete(tag);
    pending.stopTimer();
    pending.resolve(outcome.result);
  }

  private answerPing(pdu: Pdu): void {
    const transferTag = wordOf(pdu, 'transferTag');
    if (transferTag === NO_TAG) return;
    const pong = buildPdu({
      opcode: OP.nopOut,
      immediate: true,
      flags: FLAG.final,
      lun: lunOf(pdu),
      words: { transferTag },
    });
    this.sendAside(pong, NO_TAG);
  }

  private heed(pdu: Pdu): void {
    const event = pdu.header.readUInt8(36);
    this.trace?.(`asynchronous message ${event} from the target`);
    if (event === ASYNC.scsiEvent) this.onEvent?.(lunOf(pdu), senseIn(pdu));
    else if (event === ASYNC.logoutWanted) this.leave('when-idle');
    else if (event === ASYNC.droppingConnection || event === ASYNC.droppingSession) {
      const time2Wait = pdu.header.readUInt16BE(40);
      this.respite = new Deadline(time2Wait * 1000);
      const wait = time2Wait > 0 ? `, and wants no login for ${time2Wait} s` : '';
      throw connectionLost(`The target announced that it is dropping the iSCSI connection${wait}`);
    } else if (event === ASYNC.negotiationWanted) this.negotiate();
  }

  /** RFC 7143 11.10 allows one text request at a time. New parameters are taken up by a new login. */
  private negotiate(): void {
    if ([...this.inFlight.values()].some(({ task }) => opcodeOf(task.request) === OP.textRequest)) return;
    this.run(textTask([]), new Deadline(HOUSEKEEPING_MS)).then(
      (keys) => {
        if (keys.length > 0) this.leave('when-idle');
        this.tidyUp();
      },
      () => undefined,
    );
  }

  /** A rejected command leaves a gap in CmdSN that would block every later one, so the connection ends. */
  private rejected(pdu: Pdu): void {
    const code = responseOf(pdu);
    if (code === WAITING_FOR_LOGOUT && this.takeBack(pdu.data)) return;
    const reason = `${REJECT_REASONS[code] ?? 'an unknown reason'} (reason ${hexByte(code)}h)`;
    throw connectionLost(`The target rejected an iSCSI request, citing ${reason}`);
  }

  /** A command that crossed the target's wish for a logout was not started (RFC 7143 11.9.1). Earlier ones still finish. */
  private takeBack(header: Buffer): boolean {
    const request = { header, data: header.subarray(0, 0) };
    if (header.length < 48 || opcodeOf(request) !== OP.scsiCommand) return false;
    const tag = wordOf(request, 'taskTag');
    const pending = this.inFlight.get(tag);
    if (!pending) return false;
    this.inFlight.delete(tag);
    this.waiting.add(pending);
    this.leave('when-idle');
    return true;
  }

  private giveUp(pending: Pending): void {
    this.waiting.delete(pending);
    if (pending.tag !== null) {
      this.inFlight.delete(pending.tag);
      this.abandoned.add(pending.tag);
    }
    pending.reject(timedOut(pending.task.awaited, pending.tag !== null));
    if (pending.tag === null && this.inFlight.size + this.waiting.size === 0) this.drop();
    else this.tidyUp();
  }

  /** Other logical units may still be answering, so a session with a hung task ends only once it is idle. */
  private tidyUp(): void {
    if (this.failure || this.inFlight.size + this.waiting.size > 0) return;
    if (this.abandoned.size > 0) this.drop();
    else if (this.leaving === 'when-idle') void this.logOut(new Deadline(HOUSEKEEPING_MS));
  }

  private drop(): void {
    this.connection.destroy(connectionLost('The iSCSI connection was dropped after a timeout'));
  }

  private failAll(reason: ScsiprError): ScsiprError {
    this.failure = reason;
    for (const pending of [...this.inFlight.values(), ...this.waiting]) {
      pending.stopTimer();
      pending.reject(this.errorFor(reason, pending.tag !== null));
    }
    this.inFlight.clear();
    this.waiting.clear();
    return reason;
  }
}

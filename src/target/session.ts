/** The target's side of the full feature phase. */
import type { Nexus } from '../model/state.ts';
import { NO_BYTES, type Completion } from '../scsi/command.ts';
import { ASC } from '../scsi/sense.ts';
import { STATUS } from '../scsi/status.ts';
import { connectionLost } from '../transport/iscsi/connection.ts';
import {
  FLAG,
  flagsOf,
  hasFlag,
  LOGICAL_UNIT_RESET,
  lunOf,
  NO_TAG,
  OP,
  opcodeOf,
  protocolError,
  wordOf,
  type Pdu,
} from '../transport/iscsi/pdu.ts';
import { decodeTextKeys, encodeTextKeys, type TextKeys } from '../transport/iscsi/text-keys.ts';
import type { Login } from './login.ts';
import { DISK_BYTES } from './ram-disk.ts';
import { completionOf, illegal } from './replies.ts';
import type { Responder } from './responder.ts';
import type { Target } from './target.ts';

/** RFC 7143 11.5.1 and 11.6.1. */
const FUNCTION = { abortTask: 1, abortTaskSet: 2, clearAca: 3, targetWarmReset: 6 } as const;
const RESPONSE = { complete: 0, noTask: 1, noLun: 2, unsupported: 5 } as const;
const REJECT_UNSUPPORTED = 0x05;
const MOST_WAITING = 64;

/** A command that waits for its data. */
interface Write {
  readonly command: Pdu;
  readonly data: Buffer;
  readonly end: () => void;
  received: number;
  requests: number;
}

export class TargetSession {
  private readonly writes = new Map<number, Write>();
  private readonly disconnect: () => void;

  constructor(
    private readonly target: Target,
    private readonly responder: Responder,
    private readonly login: Login,
    private readonly nexus: Nexus,
  ) {
    const { connection } = responder;
    this.disconnect = login.discovery
      ? () => undefined
      : target.connect(nexus, () => connection.destroy(connectionLost('Replaced')));
    connection.listen(
      (pdu) => this.receive(pdu),
      () => {
        for (const tag of this.writes.keys()) this.forget(tag);
        this.disconnect();
      },
    );
  }

  private receive(pdu: Pdu): void {
    const { responder } = this;
    const opcode = opcodeOf(pdu);
    responder.note(pdu);
    if (opcode === OP.logoutRequest) {
      responder.reply(pdu, { opcode: OP.logoutResponse, flags: FLAG.final });
      responder.connection.end();
    } else if (opcode === OP.textRequest) this.sendTargets(pdu);
    else if (this.login.discovery) throw protocolError('a discovery session takes no commands');
    else if (opcode === OP.scsiCommand) this.start(pdu);
    else if (opcode === OP.dataOut) this.collect(pdu);
    else if (opcode === OP.taskRequest)
      responder.reply(pdu, { opcode: OP.taskResponse, flags: FLAG.final, response: this.manage(pdu) });
    else if (opcode !== OP.nopOut) {
      responder.reply(pdu, {
        opcode: OP.reject,
        flags: FLAG.final,
        response: REJECT_UNSUPPORTED,
        data: pdu.header,
        words: { taskTag: NO_TAG },
      });
    } else if (wordOf(pdu, 'taskTag') !== NO_TAG) {
      responder.reply(pdu, { opcode: OP.nopIn, flags: FLAG.final, data: pdu.data, words: { transferTag: NO_TAG } });
    }
  }

  private sendTargets(request: Pdu): void {
    const { name, portals } = this.target;
    const addresses = portals.map((portal) => ['TargetAddress', portal] as const);
    const keys = decodeTextKeys(request.data).flatMap(([key]): TextKeys =>
      key === 'SendTargets' ? [['TargetName', name] as const, ...addresses] : [[key, 'NotUnderstood'] as const],
    );
    this.responder.reply(request, {
      opcode: OP.textResponse,
      flags: FLAG.final,
      data: encodeTextKeys(keys),
      words: { transferTag: NO_TAG },
    });
  }

  private start(command: Pdu): void {
    const expected = hasFlag(command, FLAG.write) ? wordOf(command, 'expectedLength') : 0;
    if (command.data.length >= expected) return this.execute(command, command.data);
    if (expected > DISK_BYTES) return this.complete(command, illegal(ASC.invalidFieldInCdb));
    if (this.writes.size >= MOST_WAITING)
      return this.complete(command, completionOf({ status: STATUS.taskSetFull, sense: null }));
    const tag = wordOf(command, 'taskTag');
    const end = this.target.unitAt(lunOf(command))?.begin({ ...this.nexus, tag }, (notified) => {
      this.forget(tag);
      if (notified) this.complete(command, completionOf({ status: STATUS.taskAborted, sense: null }));
    });
    const write = {
      command,
      data: Buffer.concat([command.data], expected),
      end: end ?? (() => undefined),
      received: command.data.length,
      requests: 0,
    };
    this.forget(tag);
    this.writes.set(tag, write);
    this.solicit(write);
  }

  private solicit(write: Write): void {
    const { command, data, received } = write;
    const desiredLength = Math.min(data.length - received, this.login.maxBurstBytes);
    const words = { transferTag: write.requests, dataSn: write.requests++, bufferOffset: received, desiredLength };
    this.responder.reply(command, { opcode: OP.r2t, flags: FLAG.final, lun: lunOf(command), words }, false);
  }

  private collect(pdu: Pdu): void {
    const tag = wordOf(pdu, 'taskTag');
    const write = this.writes.get(tag);
    // Data can still be on its way when its task is aborted.
    if (!write) return;
    if (wordOf(pdu, 'bufferOffset') !== write.received) throw protocolError('Data-Out arrived out of order');
    write.received += pdu.data.copy(write.data, write.received);
    if (write.received < write.data.length) return hasFlag(pdu, FLAG.final) ? this.solicit(write) : undefined;
    this.forget(tag);
    this.execute(write.command, write.data);
  }

  private forget(tag: number): boolean {
    this.writes.get(tag)?.end();
    return this.writes.delete(tag);
  }

  private execute(command: Pdu, dataOut: Buffer): void {
    this.complete(command, this.target.execute(this.nexus, lunOf(command), command.header.subarray(32), dataOut));
  }

  private complete(command: Pdu, { status, data: all, sense }: Completion): void {
    const reads = hasFlag(command, FLAG.read);
    const expected = reads ? wordOf(command, 'expectedLength') : 0;
    const data = all.subarray(0, expected);
    const residual = Math.abs(expected - all.length);
    const ending = FLAG.final | (all.length > expected ? FLAG.overflow : all.length < expected ? FLAG.underflow : 0);
    if (data.length === 0) {
      const senseData = sense.length > 0 ? Buffer.concat([Buffer.from([0, sense.length]), sense]) : NO_BYTES;
      return this.responder.reply(command, {
        opcode: OP.scsiResponse,
        flags: ending,
        status,
        data: senseData,
        words: { residual },
      });
    }
    const pieceBytes = Math.min(this.login.maxSendBytes, this.login.maxBurstBytes);
    for (let dataSn = 0, bufferOffset = 0; bufferOffset < data.length; dataSn++, bufferOffset += pieceBytes) {
      const last = bufferOffset + pieceBytes >= data.length;
      const words = { transferTag: NO_TAG, dataSn, bufferOffset, residual: last ? residual : 0 };
      const piece = data.subarray(bufferOffset, bufferOffset + pieceBytes);
      this.responder.reply(
        command,
        { opcode: OP.dataIn, flags: last ? ending | FLAG.hasStatus : FLAG.final, status, data: piece, words },
        last,
      );
    }
  }

  private manage(request: Pdu): number {
    const { target, nexus } = this;
    const wanted = flagsOf(request) & 0x7f;
    const unit = target.unitAt(lunOf(request));
    if (wanted === FUNCTION.targetWarmReset) target.reset(target.units, nexus);
    else if (!unit) return RESPONSE.noLun;
    else if (wanted === LOGICAL_UNIT_RESET) target.reset([unit], nexus);
    else if (wanted === FUNCTION.clearAca) unit.clearAca(nexus);
    else if (wanted === FUNCTION.abortTask)
      return this.forget(wordOf(request, 'referencedTag')) ? RESPONSE.complete : RESPONSE.noTask;
    else if (wanted !== FUNCTION.abortTaskSet) return RESPONSE.unsupported;
    else for (const [tag, { command }] of this.writes) if (target.unitAt(lunOf(command)) === unit) this.forget(tag);
    return RESPONSE.complete;
  }
}

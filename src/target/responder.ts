import type { Connection } from '../transport/iscsi/connection.ts';
import { buildPdu, isImmediate, OP, opcodeOf, wordOf, type Pdu, type PduFields } from '../transport/iscsi/pdu.ts';

const COMMAND_WINDOW = 1024;

/** Sends a target's PDUs, with their numbering (RFC 7143 4.2.2). */
export class Responder {
  private statSn = 0;
  private expCmdSn = 0;

  constructor(readonly connection: Connection) {}

  /** One connection delivers requests in order, so each CmdSN is simply taken. */
  note(request: Pdu): void {
    const opcode = opcodeOf(request);
    if (opcode === OP.loginRequest) this.expCmdSn = wordOf(request, 'cmdSn');
    else if (opcode !== OP.dataOut && !isImmediate(request)) this.expCmdSn = (wordOf(request, 'cmdSn') + 1) >>> 0;
  }

  /** `final` says that the PDU uses up a StatSN. */
  reply(request: Pdu, fields: Omit<PduFields, 'words'> & Partial<Pick<PduFields, 'words'>>, final = true): void {
    const numbers = {
      statSn: final ? this.statSn++ : this.statSn,
      expCmdSn: this.expCmdSn,
      maxCmdSn: this.expCmdSn + COMMAND_WINDOW,
    };
    this.connection.send(
      buildPdu({ ...fields, words: { taskTag: wordOf(request, 'taskTag'), ...numbers, ...fields.words } }),
    );
  }
}

import { ahead, wordOf, type Pdu, type Words } from './pdu.ts';

/** The initiator's command and status numbering (RFC 7143 4.2.2). */
export class Sequence {
  private cmdSn = 1;
  private maxCmdSn = 0;
  private expStatSn: number | null = null;

  /** Whether the target has room for another command. */
  get windowOpen(): boolean {
    return ahead(this.cmdSn, this.maxCmdSn) <= 0;
  }

  /** The numbers for an immediate PDU, which takes no place in the window. */
  get current(): Words {
    return { cmdSn: this.cmdSn, expStatSn: this.expStatSn ?? 0 };
  }

  /** The numbers for the next command. */
  take(): Words {
    const numbers = this.current;
    this.cmdSn = (this.cmdSn + 1) >>> 0;
    return numbers;
  }

  /** Every PDU from the target carries its window. A stale or impossible one is ignored. */
  noteWindow(pdu: Pdu): void {
    const maxCmdSn = wordOf(pdu, 'maxCmdSn');
    if (ahead(maxCmdSn, wordOf(pdu, 'expCmdSn')) >= -1 && ahead(maxCmdSn, this.maxCmdSn) > 0) this.maxCmdSn = maxCmdSn;
  }

  /** For a PDU that uses up a StatSN. */
  noteStatus(pdu: Pdu): void {
    const next = (wordOf(pdu, 'statSn') + 1) >>> 0;
    if (this.expStatSn === null || ahead(next, this.expStatSn) > 0) this.expStatSn = next;
  }
}

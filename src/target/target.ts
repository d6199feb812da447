/** The practice target as a SCSI device: its logical units, and who is connected to them. */
import type { Features } from '../model/features.ts';
import { same, type Nexus, type State } from '../model/state.ts';
import { OPCODE, type Completion } from '../scsi/command.ts';
import { decodeLun, encodeLun } from '../scsi/lun.ts';
import { ASC } from '../scsi/sense.ts';
import { answerInquiry } from './inquiry-data.ts';
import { LogicalUnit } from './logical-unit.ts';
import { good, illegal } from './replies.ts';

export const TARGET_NAME = 'iqn.2026-12.invalid.scsipr:practice';

export class Target {
  readonly units: readonly LogicalUnit[];
  /** "address:port,portal group" for each target port. */
  readonly portals: string[] = [];
  private readonly sessions = new Map<Nexus, () => void>();

  constructor(
    luns: number,
    state: State,
    features: Features,
    readonly name: string = TARGET_NAME,
  ) {
    // The process id keeps the WWIDs of two practice targets apart.
    const prefix = `5c5${process.pid.toString(16).padStart(8, '0')}`;
    this.units = Array.from(
      { length: luns },
      (_, lun) => new LogicalUnit(`${prefix}${lun.toString(16).padStart(4, '0')}`, state, features),
    );
  }

  unitAt(address: Buffer): LogicalUnit | undefined {
    // libiscsi sends the number as it stands, where the standard has flat addressing.
    return this.units[decodeLun(address) ?? address.readUInt16BE(0)];
  }

  /** A login with a live session's name and ISID replaces it. Returns the function to call when this one ends. */
  connect(nexus: Nexus, drop: () => void): () => void {
    for (const [other, dropOther] of this.sessions) if (same(other, nexus)) dropOther();
    this.sessions.set(nexus, drop);
    return () => {
      if (this.sessions.delete(nexus)) for (const unit of this.units) unit.lose(nexus);
    };
  }

  reset(units: readonly LogicalUnit[], by: Nexus): void {
    for (const unit of units) unit.reset(by, [...this.sessions.keys()]);
  }

  execute(nexus: Nexus, address: Buffer, cdb: Buffer, dataOut: Buffer): Completion {
    if (cdb[0] === OPCODE.reportLuns) {
      const list = Buffer.concat([Buffer.alloc(8), ...this.units.map((_, lun) => encodeLun(lun))]);
      list.writeUInt32BE(list.length - 8);
      return good(list, cdb.readUInt32BE(6));
    }
    const unit = this.unitAt(address);
    if (unit) return unit.execute(nexus, cdb, dataOut);
    return cdb[0] === OPCODE.inquiry ? answerInquiry(cdb, null, nexus.targetPort) : illegal(ASC.lunNotSupported);
  }
}

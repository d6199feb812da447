/** One disk of the practice target. Every reservation rule that it enforces is the model's. */
import { apply, type Request } from '../model/apply.ts';
import { afterClearAca, afterFault, afterNexusLoss } from '../model/events.ts';
import { ALL_FEATURES, type Features } from '../model/features.ts';
import { tell, type Attention, type Outcome } from '../model/outcome.ts';
import { descriptorsOf, reservationsOf } from '../model/report.ts';
import { among, same, type Nexus, type State, type Task } from '../model/state.ts';
import { succeeded } from '../scsi/answer.ts';
import { encodeCapabilities } from '../scsi/capabilities.ts';
import { nacaOf, OPCODE, type Completion } from '../scsi/command.ts';
import { PR_IN_ACTIONS } from '../scsi/pr-in.ts';
import { encodeFullStatus, encodeKeys, encodeReservation } from '../scsi/pr-in-encode.ts';
import { decodePrOut } from '../scsi/pr-out-decode.ts';
import { ASC, encodeSense, SENSE_KEY } from '../scsi/sense.ts';
import { STATUS } from '../scsi/status.ts';
import { answerInquiry } from './inquiry-data.ts';
import { RamDisk } from './ram-disk.ts';
import { checkCondition, completionOf, good, illegal } from './replies.ts';

/** As many registrations as READ FULL STATUS can always report. */
export const PRACTICE_FEATURES: Features = { ...ALL_FEATURES, maxRegistrations: 256 };

/** Attentions wait for nexuses that may never return, so the oldest give way. */
const MOST_ATTENTIONS = 1024;

/** Tells a session that its task is gone, and whether to say so with TASK ABORTED. */
export type OnAbort = (notified: boolean) => void;

/** The request that a CDB makes, or the refusal of one that makes none. */
function requestOf(cdb: Buffer, dataOut: Buffer): Request | Completion {
  switch (cdb[0]) {
    case OPCODE.persistentReserveIn:
      return { kind: 'pr-in' };
    case OPCODE.persistentReserveOut:
      try {
        const fields = decodePrOut(cdb, dataOut.subarray(0, cdb.readUInt32BE(5)));
        return fields ? { kind: 'pr-out', ...fields } : illegal(ASC.invalidFieldInCdb);
      } catch {
        return illegal(ASC.parameterListLength);
      }
    case OPCODE.reserve6:
    case OPCODE.reserve10:
      return { kind: 'spc2', action: 'reserve', ten: cdb[0] === OPCODE.reserve10 };
    case OPCODE.release6:
    case OPCODE.release10:
      return { kind: 'spc2', action: 'release', ten: cdb[0] === OPCODE.release10 };
    case OPCODE.preventAllowRemoval:
      return { kind: 'prevent-allow', prevent: (cdb.readUInt8(4) & 3) !== 0 };
    default:
      return { kind: 'other', cdb };
  }
}

export class LogicalUnit {
  /** A test replaces them to give the unit a defect. */
  rules = { apply, afterNexusLoss };
  private readonly disk = new RamDisk();
  private attentions: Attention[] = [];
  private readonly aborts = new Map<Task, OnAbort>();

  constructor(
    private readonly serial: string,
    private state: State,
    private readonly features: Features,
  ) {}

  execute(nexus: Nexus, cdb: Buffer, dataOut: Buffer): Completion {
    const completion = this.answer(nexus, cdb, dataOut);
    if (completion.status === STATUS.checkCondition && nacaOf(cdb)) this.state = afterFault(this.state, nexus);
    return completion;
  }

  /** Notes a command that waits for its data, so that it can be aborted. Returns the function that ends the wait. */
  begin(task: Task, onAbort: OnAbort): () => void {
    this.state = { ...this.state, tasks: [...this.state.tasks, task] };
    this.aborts.set(task, onAbort);
    return () => {
      this.aborts.delete(task);
      this.state = { ...this.state, tasks: this.state.tasks.filter((other) => other !== task) };
    };
  }

  reset(by: Nexus, connected: readonly Nexus[]): void {
    const aborted = this.state.tasks.map((task) => ({ task, notified: this.features.tas && !same(task, by) }));
    this.settle({
      ...this.rules.apply(this.features, this.state, by, { kind: 'reset' }),
      aborted,
      attentions: tell(connected, ASC.logicalUnitReset),
    });
  }

  clearAca(nexus: Nexus): void {
    this.state = afterClearAca(this.state, nexus);
  }

  lose(nexus: Nexus): void {
    this.state = this.rules.afterNexusLoss(this.state, nexus);
    this.attentions = this.attentions.filter(
      (entry) => !same(entry, nexus) || entry.additional !== ASC.logicalUnitReset,
    );
  }

  private answer(nexus: Nexus, cdb: Buffer, dataOut: Buffer): Completion {
    const attention = cdb[0] === OPCODE.inquiry ? undefined : this.attentions.find((entry) => among([entry], nexus));
    if (attention) this.attentions = this.attentions.filter((entry) => entry !== attention);
    if (cdb[0] === OPCODE.requestSense) {
      return good(
        encodeSense({
          key: attention ? SENSE_KEY.unitAttention : SENSE_KEY.noSense,
          additional: attention?.additional ?? 0,
        }),
        cdb[4],
      );
    }
    if (attention) return checkCondition(SENSE_KEY.unitAttention, attention.additional);

    const request = requestOf(cdb, dataOut);
    if (!('kind' in request)) return request;
    const outcome = this.rules.apply(this.features, this.state, nexus, request, nacaOf(cdb));
    this.settle(outcome);
    if (!succeeded(outcome)) return completionOf(outcome);
    if (request.kind === 'pr-in') return this.report(cdb);
    if (request.kind !== 'other') return good();
    return cdb[0] === OPCODE.inquiry
      ? answerInquiry(cdb, this.serial, nexus.targetPort)
      : this.disk.execute(cdb, dataOut);
  }

  private settle({ state, attentions, aborted }: Outcome): void {
    this.state = state;
    for (const { task, notified } of aborted) this.aborts.get(task)?.(notified);
    const fresh = attentions.filter(
      (entry) => !this.attentions.some((old) => same(old, entry) && old.additional === entry.additional),
    );
    if (fresh.length > 0) this.attentions = [...this.attentions, ...fresh].slice(-MOST_ATTENTIONS);
  }

  private report(cdb: Buffer): Completion {
    const { state } = this;
    const room = cdb.readUInt16BE(7);
    switch (PR_IN_ACTIONS[cdb.readUInt8(1) & 0x1f]) {
      case 'keys':
        return good(
          encodeKeys(
            state.generation,
            state.registrants.map(({ key }) => key),
          ),
          room,
        );
      case 'reservation':
        return good(encodeReservation(state.generation, reservationsOf(state)), room);
      case 'capabilities':
        return good(encodeCapabilities({ ...this.features, ptplA: state.aptpl }), room);
      case 'full-status':
        return good(encodeFullStatus(state.generation, descriptorsOf(state)), room);
      default:
        return illegal(ASC.invalidFieldInCdb);
    }
  }
}

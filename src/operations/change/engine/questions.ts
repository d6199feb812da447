/** What the engine asks, and what a real device, a dry run or the race checker answers. */
import type { Snapshot } from '../../../device/state/snapshot.ts';
import type { Unit } from '../../../device/unit.ts';
import type { ScsiprError } from '../../../errors.ts';
import type { Verdict } from '../../../scsi/answer.ts';
import type { Order } from '../plan.ts';

/** With an order, send it. Without, read the state. */
export interface Question {
  readonly unit: Unit;
  readonly order?: Order;
  /** The disk's plan is over, so this reading has the whole timeout to itself. */
  readonly again?: boolean;
  /** The reading is to ask the disk whether each path may write. */
  readonly probe?: boolean;
  /** An earlier reading that will do as the reply, if the keys and the reservation show that nothing has moved. */
  readonly since?: Snapshot;
}

/** An order that has left, but got no answer. A bare error means that it never left. */
export interface Silence {
  readonly silence: ScsiprError;
}

export type Reply = Snapshot | Verdict | Silence | ScsiprError;

/**
 * Yields waves of questions, which may be asked side by side and answered in any order. The replies come in the order
 * of the questions. One that is late has `undefined`, and stands in the next wave too, where it is not asked again.
 */
export type Asking = Generator<readonly Question[], void, readonly (Reply | undefined)[]>;

/** Lets a client's changes run one at a time, in the order of their calls. */
import { Deadline, sleep } from '../deadline.ts';
import { GIVE_WAY_MS } from '../transport/iscsi/identity-lock.ts';
import { orUntil } from './stopping.ts';

export interface Place {
  /** Settles when all before it have left, or when `signal` aborts. */
  reached(signal: AbortSignal): Promise<void>;
  leave(): void;
}

export class Queue {
  /** Settles when all who have entered have left. */
  private last: Promise<unknown> = Promise.resolve();
  private givingWay = new Deadline(0);

  enter(): Place {
    const earlier = this.last;
    let leave = (): void => undefined;
    this.last = new Promise<void>((resolve) => (leave = resolve)).then(() => earlier);
    const reached = async (signal: AbortSignal): Promise<void> => {
      await orUntil(earlier, signal, undefined);
      if (!this.givingWay.expired) await sleep(this.givingWay.remaining, signal);
    };
    return { reached, leave };
  }

  /** Holds the next change back for a moment, so that a long queue cannot keep an identity from another process. */
  giveWay(): void {
    this.givingWay = new Deadline(GIVE_WAY_MS);
  }
}

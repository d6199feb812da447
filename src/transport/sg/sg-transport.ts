import { closeSync } from 'node:fs';
import { getSystemErrorName } from 'node:util';
import type { Deadline } from '../../deadline.ts';
import type { Warning } from '../../errors.ts';
import { NO_BYTES, type Completion, type ScsiCommand } from '../../scsi/command.ts';
import { timedOut, type Transport } from '../transport.ts';
import { loadAddon, type Callback, type SgResult } from './addon.ts';
import { systemError, toCompletion } from './result.ts';

/**
 * When the kernel's own timer fires, its error handler aborts, then resets the unit, the target and
 * the bus. A short --timeout must not set that off, so we stop waiting and leave the kernel be.
 */
const LEAST_KERNEL_TIMEOUT_MS = 60_000;

function systemCall<T>(
  node: string,
  kind: 'open' | 'command' | 'reset',
  start: (done: Callback<T>) => void,
): Promise<T> {
  return new Promise((resolve, reject) => {
    start((errno, result) => {
      if (errno === 0) resolve(result);
      else reject(Object.assign(systemError(node, kind, getSystemErrorName(-errno)), { errno }));
    });
  });
}

export class SgTransport implements Transport {
  /** Calls go one at a time. So nothing is read back while a change that we gave up on is still under way. */
  private last: Promise<unknown> = Promise.resolve();
  private closed = false;

  private constructor(
    private readonly node: string,
    private readonly fd: number,
  ) {}

  static async open(node: string, deadline: Deadline): Promise<SgTransport> {
    const addon = loadAddon();
    const opening = systemCall<number>(node, 'open', (done) => addon.open(node, done));
    try {
      return new SgTransport(node, await deadline.race(opening, () => timedOut(`${node} to open`, false)));
    } catch (error) {
      opening.then(closeSync).catch(() => undefined);
      throw error;
    }
  }

  async execute(
    { name, cdb, dataOut = NO_BYTES, dataInLength = 0 }: ScsiCommand,
    deadline: Deadline,
  ): Promise<Completion> {
    const kernelTimeout = Math.max(LEAST_KERNEL_TIMEOUT_MS, Math.ceil(deadline.remaining));
    const result = await this.inTurn<SgResult>(name, 'command', deadline, (done) =>
      loadAddon().execute(this.fd, cdb, dataOut, dataInLength, kernelTimeout, done),
    );
    return toCompletion(name, result);
  }

  async reset(deadline: Deadline): Promise<void> {
    await this.inTurn<number>('LOGICAL UNIT RESET', 'reset', deadline, (done) => loadAddon().reset(this.fd, done));
  }

  takeNotices(): Warning[] {
    return [];
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    // Closing under a running call could hand its descriptor number to another device.
    this.last.then(() => closeSync(this.fd)).catch(() => undefined);
  }

  private inTurn<T>(
    name: string,
    kind: 'command' | 'reset',
    deadline: Deadline,
    start: (done: Callback<T>) => void,
  ): Promise<T> {
    let sent = false;
    const timeout = (): Error => timedOut(`the answer to ${name}`, sent);
    const call = this.last.then(() => {
      if (deadline.expired || this.closed) throw timeout();
      sent = true;
      return systemCall(this.node, kind, start);
    });
    this.last = call.catch(() => undefined);
    return deadline.race(call, timeout);
  }
}

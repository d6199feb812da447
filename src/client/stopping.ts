/** Passes callers' signals on to the calls under way. */
import { setMaxListeners } from 'node:events';

interface Followers {
  readonly calls: Set<AbortController>;
  readonly onAbort: () => void;
}

/** One listener on a signal serves all calls. One for each would set off Node's warning of a leak. */
const followers = new WeakMap<AbortSignal, Followers>();

/** The signal of one call. It leaves nothing on those that it follows, which may last as long as the process. */
export class Stopping {
  private readonly controller = new AbortController();
  private readonly followed = new Set<AbortSignal>();
  readonly signal = this.controller.signal;

  constructor(signals: Iterable<AbortSignal>) {
    // Each device under way listens for it.
    setMaxListeners(0, this.signal);
    for (const signal of signals) this.follow(signal);
  }

  follow(signal: AbortSignal): void {
    if (signal.aborted) return this.stop();
    const calls = followers.get(signal)?.calls ?? new Set<AbortController>();
    if (calls.size === 0) {
      const onAbort = (): void => calls.forEach((call) => call.abort());
      followers.set(signal, { calls, onAbort });
      signal.addEventListener('abort', onAbort);
    }
    calls.add(this.controller);
    this.followed.add(signal);
  }

  stop(): void {
    this.controller.abort();
  }

  /** Ends whatever still waits for the signal, and lets go of those that it follows. */
  end(): void {
    this.stop();
    for (const signal of this.followed) {
      const known = followers.get(signal);
      if (known?.calls.delete(this.controller) && known.calls.size === 0)
        signal.removeEventListener('abort', known.onAbort);
    }
  }
}

/** Settles as `work` does, or with `otherwise` once `signal` has aborted. */
export function orUntil<T>(work: Promise<T>, signal: AbortSignal, otherwise: T): Promise<T> {
  return new Promise((resolve, reject) => {
    const stop = (): void => resolve(otherwise);
    if (signal.aborted) stop();
    signal.addEventListener('abort', stop);
    work.finally(() => signal.removeEventListener('abort', stop)).then(resolve, reject);
  });
}

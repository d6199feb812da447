/** Turns a function that tells of events into an async iterator. */

/** `produce` starts with the first `next`, and ends with the loop. Events wait for a slow reader, so none is missed. */
export function events<T>(
  produce: (emit: (event: T) => void, stop: AbortSignal) => Promise<unknown>,
): AsyncIterableIterator<T> {
  const stopping = new AbortController();
  async function* all(): AsyncGenerator<T> {
    const unread: T[] = [];
    let wake = (): void => undefined;
    let ended = false;
    const emit = (event: T): void => {
      unread.push(event);
      wake();
    };
    const producing = produce(emit, stopping.signal);
    const end = (): void => {
      ended = true;
      wake();
    };
    producing.then(end, end);
    try {
      while (!ended || unread.length > 0) {
        if (unread.length === 0) await new Promise<void>((resolve) => (wake = resolve));
        yield* unread.splice(0);
      }
    } finally {
      stopping.abort();
      await producing;
    }
  }
  const iterator = all();
  const leave = iterator.return.bind(iterator);
  // A generator would put off `return` until a `next` that is waiting has had its event.
  iterator.return = (value) => {
    stopping.abort();
    return leave(value);
  };
  return iterator;
}

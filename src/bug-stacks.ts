/** Carries a bug's stack from wherever it was caught to whoever wants to show it. Results hold only its message. */
import { channel } from 'node:diagnostics_channel';

const bugs = channel('scsipr:bug');

export const publishBug = (bug: unknown): void => bugs.publish(bug);

/** Gives `trace` each line of the stack of every bug from now on. Returns the function that ends that. */
export function traceBugs(trace: (line: string) => void): () => void {
  // One bug can be caught by each of the many waits that it ends.
  const shown = new Set<string>();
  const show = (bug: unknown): void => {
    const stack = (bug instanceof Error ? bug.stack : undefined) ?? String(bug);
    if (shown.has(stack)) return;
    shown.add(stack);
    for (const line of stack.split('\n')) trace(line);
  };
  bugs.subscribe(show);
  return () => void bugs.unsubscribe(show);
}

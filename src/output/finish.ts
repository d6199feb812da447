import { closeSync } from 'node:fs';

/**
 * Ends the process at once, whatever is still waiting on a device. The kernel keeps it while a thread
 * is stuck in SG_IO, so its streams are closed first: whoever reads them has the whole answer.
 */
export function finish(code: number): never {
  process.once('exit', () => {
    for (const descriptor of [1, 2]) {
      try {
        closeSync(descriptor);
      } catch {
        // It was closed already.
      }
    }
  });
  process.exit(code);
}

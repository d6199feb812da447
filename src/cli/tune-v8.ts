/** V8's defaults suit a server. */
import { setFlagsFromString } from 'node:v8';

/** The optimiser takes a second core and 17 MB, and a run ends before its work pays. */
const PLAIN = '--no-opt';
/** A nursery that stays small saves 30 MB. */
const LEAN = [PLAIN, '--semi-space-growth-factor=1'];
/** One that grows in a single step spares a short sweep its only full collection. */
const SWEEP = [PLAIN, '--semi-space-growth-factor=8'];
const FLAGS = { sweep: SWEEP, lean: LEAN, idle: [...LEAN, '--no-sparkplug'] };

export function tuneV8(work: keyof typeof FLAGS): void {
  for (const flag of FLAGS[work]) setFlagsFromString(flag);
}

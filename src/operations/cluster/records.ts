/** Picks the records of `remote.sh` out of all that a login prints: banners, half lines and carriage returns. */
import { ScsiprError } from '../../errors.ts';

export interface ScriptRecord {
  readonly kind: string;
  /** The rest of its first line. */
  readonly words: readonly string[];
  /** The lines up to the next record. */
  readonly body: string[];
}

/** The first on its line is the script's. Any further one is part of a name, such as that of a mount point. */
const HEAD = /@(?:(begin|end|blind|unsure|scsipr|json)\s*$|(name|path|port|shown|map|obstacle|use|reply) (.*))/s;

/** A row of a hex dump, or a line of JSON. These quote the device, which can say anything. */
const DATA = /^(?: ?[0-9a-f]{2,4} {2,}[0-9a-f]{2} |\s*\{?"\w+":)/;

/** The records between `@begin` and `@end`. Without both, the output proves nothing. */
export function recordsIn(output: string): ScriptRecord[] {
  let [open, whole]: (ScriptRecord[] | undefined)[] = [];
  for (const line of output.split(/\r\n?|\n/)) {
    const [, bare, kind = bare, rest = ''] = (DATA.test(line) ? null : HEAD.exec(line)) ?? [];
    if (kind === 'begin') [open, whole] = [[], undefined];
    else if (kind === 'end') [open, whole] = [undefined, open ?? whole];
    else if (kind) open?.push({ kind, words: rest.split(' ').filter(Boolean), body: [] });
    else open?.at(-1)?.body.push(line);
  }
  if (whole) return whole;
  throw new ScsiprError(
    'incomplete-reply',
    'The host did not run the reads to their end.',
    'Check that its login can run `sh`, with no forced command.',
  );
}

/** Every command. Each is loaded only when it is asked for. */
import type { Command } from '@oclif/core/command';
import { usageError } from '../errors.ts';
import type { Terminal } from '../output/terminal.ts';
import type { Catalog, ScsiprCommand } from '../commands/shared/base.ts';
import { didYouMean } from '../input/suggest.ts';

export type CommandClass = Pick<typeof Command, keyof typeof Command> &
  (new (argv: string[], terminal: Terminal, catalog: Catalog) => ScsiprCommand);

const LOADERS: Readonly<Record<string, () => Promise<{ default: CommandClass }>>> = {
  status: () => import('../commands/status.ts'),
  holder: () => import('../commands/holder.ts'),
  keys: () => import('../commands/keys.ts'),
  reservation: () => import('../commands/reservation.ts'),
  capabilities: () => import('../commands/capabilities.ts'),
  'full-status': () => import('../commands/full-status.ts'),
  check: () => import('../commands/check.ts'),
  watch: () => import('../commands/watch.ts'),
  decode: () => import('../commands/decode.ts'),
  register: () => import('../commands/register.ts'),
  unregister: () => import('../commands/unregister.ts'),
  reserve: () => import('../commands/reserve.ts'),
  release: () => import('../commands/release.ts'),
  preempt: () => import('../commands/preempt.ts'),
  clear: () => import('../commands/clear.ts'),
  move: () => import('../commands/move.ts'),
  'replace-lost': () => import('../commands/replace-lost.ts'),
  join: () => import('../commands/join.ts'),
  fence: () => import('../commands/fence.ts'),
  takeover: () => import('../commands/takeover.ts'),
  handover: () => import('../commands/handover.ts'),
  leave: () => import('../commands/leave.ts'),
  evict: () => import('../commands/evict.ts'),
  validate: () => import('../commands/validate.ts'),
  batch: () => import('../commands/batch/batch.ts'),
  'spc2:reserve': () => import('../commands/spc2/reserve.ts'),
  'spc2:release': () => import('../commands/spc2/release.ts'),
  reset: () => import('../commands/reset.ts'),
  serve: () => import('../commands/serve.ts'),
  completion: () => import('../commands/completion.ts'),
};

export const COMMAND_IDS = Object.keys(LOADERS);

export const nameOf = (id: string): string => id.replace(/^spc2:/, 'spc2 ');

export async function loadCommand(id: string): Promise<CommandClass> {
  const loader = Object.hasOwn(LOADERS, id) ? LOADERS[id] : undefined;
  if (loader) return Object.assign((await loader()).default, { id });
  if (id === '-v')
    throw usageError('-v is short for --verbose, and comes after a command.', 'For the version, use `scsipr -V`.');
  if (id.startsWith('-'))
    throw usageError('The command must come before its flags.', 'For example: scsipr status /dev/sdb --json');
  if (id === 'spc2:')
    throw usageError('spc2 needs a second word.', 'Use `scsipr spc2 reserve` or `scsipr spc2 release`.');
  const guess = /^\/|^iscsi:/.test(id) ? 'status' : await didYouMean(nameOf(id), COMMAND_IDS.map(nameOf));
  throw usageError(
    `The ${id.startsWith('spc2:') ? 'word after spc2' : 'first word'} is not a command.`,
    `${guess ? `Did you mean \`scsipr ${guess}\`? ` : ''}\`scsipr --help\` lists them.`,
  );
}

/** Splits a command line into its command and the rest. */
export async function findCommand(
  words: readonly string[],
): Promise<{ name: string; command: CommandClass; argv: string[] }> {
  const [first = '', second = ''] = words;
  const id = first === 'spc2' ? `spc2:${/^\w+$/.test(second) ? second : ''}` : first;
  return { name: nameOf(id), command: await loadCommand(id), argv: words.slice(first === 'spc2' ? 2 : 1) };
}

/** Every command. Each is loaded only when it is asked for. */
import type { Command } from '@oclif/core/command';
import { usageError } from '../../errors.ts';
import type { Terminal } from '../../output/terminal.ts';
import { quoted } from '../../text.ts';
import type { ScsiprCommand } from './base.ts';
import { didYouMean } from './suggest.ts';

export type CommandClass = Pick<typeof Command, keyof typeof Command> &
  (new (argv: string[], terminal?: Terminal) => ScsiprCommand);

const LOADERS: Readonly<Record<string, () => Promise<{ default: CommandClass }>>> = {
  status: () => import('../status.ts'),
  holder: () => import('../holder.ts'),
  keys: () => import('../keys.ts'),
  reservation: () => import('../reservation.ts'),
  capabilities: () => import('../capabilities.ts'),
  'full-status': () => import('../full-status.ts'),
  check: () => import('../check.ts'),
  watch: () => import('../watch.ts'),
  decode: () => import('../decode.ts'),
  register: () => import('../register.ts'),
  unregister: () => import('../unregister.ts'),
  reserve: () => import('../reserve.ts'),
  release: () => import('../release.ts'),
  preempt: () => import('../preempt.ts'),
  clear: () => import('../clear.ts'),
  move: () => import('../move.ts'),
  'replace-lost': () => import('../replace-lost.ts'),
  join: () => import('../join.ts'),
  fence: () => import('../fence.ts'),
  takeover: () => import('../takeover.ts'),
  batch: () => import('../batch.ts'),
  'spc2:reserve': () => import('../spc2/reserve.ts'),
  'spc2:release': () => import('../spc2/release.ts'),
  reset: () => import('../reset.ts'),
  serve: () => import('../serve.ts'),
  completion: () => import('../completion.ts'),
};

export const COMMAND_IDS = Object.keys(LOADERS);

export const nameOf = (id: string): string => id.replace(/^spc2:/, 'spc2 ');

export async function loadCommand(id: string): Promise<CommandClass> {
  const loader = Object.hasOwn(LOADERS, id) ? LOADERS[id] : undefined;
  if (loader) return Object.assign((await loader()).default, { id });
  const typed = quoted(nameOf(id));
  if (id.startsWith('-'))
    throw usageError(`The command must come before ${typed}.`, 'For example: scsipr status /dev/sdb --json');
  if (id === 'spc2:')
    throw usageError('spc2 needs a second word.', 'Use `scsipr spc2 reserve` or `scsipr spc2 release`.');
  const guess = /^\/|^iscsi:/.test(id) ? 'status' : await didYouMean(nameOf(id), COMMAND_IDS.map(nameOf));
  throw usageError(
    `${typed} is not a command.`,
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

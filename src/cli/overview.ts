/** What `scsipr --help` prints: the commands by task. */
import { wrapLine } from '../output/layout.ts';
import type { CommandInfo } from './manifest.ts';

const TASKS: readonly (readonly [string, readonly string[]])[] = [
  ['START HERE', ['status', 'holder', 'takeover']],
  ['FREE A STUCK DEVICE', ['release', 'clear', 'spc2 release', 'reset', 'replace-lost']],
  ['RUN A CLUSTER', ['validate', 'join', 'fence', 'check', 'watch']],
  ['PLANNED WORK', ['handover', 'leave', 'evict']],
  ['LOOK CLOSER', ['keys', 'reservation', 'capabilities', 'full-status', 'decode']],
  ['MAKE ONE CHANGE', ['register', 'unregister', 'reserve', 'preempt', 'move']],
];

const THE_REST = 'SCRIPT, TEST AND PRACTISE';

const OPENING = `Read, explain and change SCSI persistent reservations.

USAGE
  $ scsipr COMMAND DEVICE... [FLAGS]`;

const CLOSING = `EXAMPLES
  $ sudo scsipr status /dev/sdb
  $ sudo scsipr status --all
  $ scsipr status iscsi://192.0.2.10
  $ scsipr serve --scenario stuck

\`scsipr help COMMAND\` shows a command's flags, and \`scsipr -V\` the version.
Reads change nothing. To see what a change would do, add --dry-run.`;

export function overview(commands: readonly CommandInfo[], width: number): string {
  const summaries = new Map(commands.map(({ name, summary }) => [name, summary]));
  const indent = Math.max(...commands.map(({ name }) => name.length)) + 4;
  const row = (name: string): string =>
    `  ${name}`.padEnd(indent) + wrapLine(summaries.get(name) ?? '', width - indent).join(`\n${' '.repeat(indent)}`);
  const placed = TASKS.flatMap(([, names]) => names);
  const groups = [...TASKS, [THE_REST, [...summaries.keys()].filter((name) => !placed.includes(name))] as const];
  const sections = groups.map(([title, names]) => [title, ...names.map(row)].join('\n'));
  return `${[OPENING, ...sections, CLOSING].join('\n\n')}\n`;
}

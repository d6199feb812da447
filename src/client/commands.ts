/** The commands that give one document, by the names of their methods. */
import { CHANGES } from './changes.ts';
import type { Command } from './job.ts';
import type { CommandOptions } from './options.ts';
import { READS } from './reads.ts';
import { validate } from './validate.ts';

/** The compiler sees to it that every option which is offered is checked. */
export const COMMANDS = { ...READS, ...CHANGES, validate } satisfies {
  [Method in Exclude<keyof CommandOptions, 'watch'>]: Command<
    Record<keyof CommandOptions[Method], (value: unknown) => unknown>
  >;
};

export type CommandName = keyof typeof COMMANDS;

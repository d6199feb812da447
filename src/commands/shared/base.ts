import { stripVTControlCharacters } from 'node:util';
import { Command } from '@oclif/core/command';
import type { Config } from '@oclif/core/config';
import type { Input, ParserOutput } from '@oclif/core/parser';
import { usageError } from '../../errors.ts';
import type { Document } from '../../output/document.ts';
import type { Terminal } from '../../output/terminal.ts';
import type { Verbosity, View } from '../../output/text/view.ts';
import { seeHelp, sortArguments } from './arguments.ts';

/** Parsing asks the configuration for its hooks and nothing else. Loading the real one would double the start-up time. */
const BARE_CONFIG = {
  bin: 'scsipr',
  runHook: () => Promise.resolve({ successes: [], failures: [] }),
} as unknown as Config;

type Parsable = Record<string, unknown>;

/** It reads the bare words, as a command line that does not parse must fail in JSON too. */
export const wantsJson = (argv: readonly string[]): boolean =>
  argv.slice(0, argv.includes('--') ? argv.indexOf('--') : undefined).some((word) => /^(--json$|-[qvy]*j)/.test(word));

/** What commands need of the program as a whole. It is passed down, as the list of all commands imports them. */
export interface Catalog {
  find(words: readonly string[]): Promise<{ name: string; command: ScsiprCommand; argv: string[] }>;
  completionScript(shell: string): Promise<string>;
  tuneV8(work: 'sweep' | 'lean' | 'idle'): Promise<void>;
}

export abstract class ScsiprCommand extends Command {
  /** How much to print, once the command line is parsed. */
  protected verbosity: Verbosity = {};

  constructor(
    argv: string[],
    protected readonly terminal: Terminal,
    protected readonly catalog: Catalog,
  ) {
    super(argv, BARE_CONFIG);
  }

  /** Prints the result, and returns it. Its errors decide the exit code. */
  abstract override run(): Promise<Document>;

  /** oclif's parse, with its errors turned into ours. */
  protected override async parse<F extends Parsable, B extends Parsable, A extends Parsable>(
    options: Input<F, B, A>,
  ): Promise<ParserOutput<F, B, A>> {
    const { id, baseFlags, flags, args } = this.ctor;
    const syntax = { id, flags: { ...baseFlags, ...flags }, args: { ...args } };
    const help = seeHelp(syntax);
    const { options: words, operands } = await sortArguments(this.argv, syntax);
    if (words.includes('--aptpl') && words.includes('--no-aptpl'))
      throw usageError('--aptpl and --no-aptpl contradict each other.', help);
    const names = Object.keys(syntax.args);
    const list = names.findIndex((name) => syntax.args[name]?.multiple);
    const { argv } = this;
    try {
      // oclif copies a class's own properties alone, and `args` is inherited.
      const parsed = await super.parse({ ...options, args: options.args }, [
        ...words,
        '--',
        ...operands.slice(0, names.length),
      ]);
      if (list >= 0 && operands.length > list)
        Object.assign(parsed.args, { [names[list] ?? '']: operands.slice(list) });
      const given: Parsable = parsed.flags;
      this.verbosity = { quiet: given.quiet === true, verbose: given.verbose === true };
      return parsed;
    } catch (error) {
      // On a terminal, oclif dims parts of it.
      const said = stripVTControlCharacters((error as Error).message).replace(/\nSee more help with --help$/, '');
      const message = said.replace(/^The following errors? occurred:\s+/, '').replace(/\s*\n\s*/g, '. ');
      throw usageError(
        `${message.replace(/Missing required flag /g, 'Missing the flag --').replace(/\.$/, '')}.`,
        help,
      );
    } finally {
      this.argv = argv;
    }
  }

  protected async print(document: Document, view: View | null, verbosity = this.verbosity): Promise<Document> {
    if (wantsJson(this.argv)) this.terminal.json(document);
    else await this.terminal.text(document, view, verbosity);
    return document;
  }
}

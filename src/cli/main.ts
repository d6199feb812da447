/** The entry point of `scsipr`. */
import { version } from '../../package.json';
import { traceBugs } from '../bug-stacks.ts';
import { asScsiprError } from '../errors.ts';
import { documentOf, type Document } from '../output/document.ts';
import { exitCodeOf } from '../output/exit-codes.ts';
import { finish } from '../output/finish.ts';
import { Terminal } from '../output/terminal.ts';
import { UNWRITTEN } from '../output/write-all.ts';
import { wantsJson, type Catalog } from '../commands/shared/base.ts';
import { findCommand, type CommandClass } from './catalog.ts';

/** oclif finds the commands here when it shows help, which fills it first. */
export const COMMANDS: Record<string, CommandClass> = {};

export function catalogFor(terminal: Terminal): Catalog {
  const catalog: Catalog = {
    async find(words) {
      const { name, command, argv } = await findCommand(words);
      return { name, command: new command(argv, terminal, catalog), argv };
    },
    async completionScript(shell) {
      const { bashCompletion, zshCompletion } = await import('./completion-scripts.ts');
      const commands = await (await import('./manifest.ts')).describeCommands();
      return (shell === 'bash' ? bashCompletion : zshCompletion)(commands);
    },
    tuneV8: async (work) => (await import('./tune-v8.ts')).tuneV8(work),
  };
  return catalog;
}

async function dispatch(words: string[], terminal: Terminal): Promise<Document> {
  const [first = 'help'] = words;
  const options = words.slice(0, words.includes('--') ? words.indexOf('--') : undefined);
  if (['--version', '-V', 'version'].includes(first)) {
    terminal.write('stdout', `scsipr ${version}\n`);
  } else if (first === 'help' || options.includes('--help') || options.includes('-h')) {
    const subject = words.slice(first === 'help' ? 1 : 0).filter((word) => !word.startsWith('-'));
    await (await import('./help.ts')).showHelp(subject, COMMANDS, terminal);
  } else {
    return (await catalogFor(terminal).find(words)).command.run();
  }
  return documentOf([]);
}

/** Runs a command line, and prints its result or its failure. */
export function runCommandLine(words: string[], terminal: Terminal): Promise<Document> {
  return dispatch(words, terminal).catch(async (error: unknown) => {
    const failure = documentOf([], asScsiprError(error));
    if (!wantsJson(words)) await terminal.text(failure, null);
    else if (words[0] === 'watch') terminal.jsonLine(failure);
    else terminal.json(failure);
    return failure;
  });
}

export async function main(words: string[]): Promise<void> {
  const terminal = new Terminal();
  if (words.some((word) => /^(--verbose$|-[jqy]*v)/.test(word))) traceBugs(terminal.trace);
  const document = await runCommandLine(words, terminal);
  await terminal.flush();
  finish(exitCodeOf(document) || (terminal.outputLost ? UNWRITTEN : 0));
}

/** For the build, which writes the man page and the completions beside the bundle. */
export async function generatedFiles(): Promise<Record<string, string>> {
  const commands = await (await import('./manifest.ts')).describeCommands();
  const { bashCompletion, zshCompletion } = await import('./completion-scripts.ts');
  return {
    'scsipr.1': (await import('./man-page.ts')).manPage(commands, version),
    'scsipr.bash': bashCompletion(commands),
    _scsipr: zshCompletion(commands),
  };
}

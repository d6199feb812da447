import { runCommandLine } from '../../src/cli/main.ts';
import { wrap } from '../../src/output/layout.ts';
import { Terminal } from '../../src/output/terminal.ts';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];

/** Runs `scsipr` in this process. `output` is all that it prints, on both streams. With `answer`, it can ask, and gets that. */
export async function inProcess(words, answer?) {
  let output = '';
  const terminal = Object.assign(new Terminal(), { write: (_, text) => void (output += text) });
  if (answer !== undefined) {
    Object.defineProperty(terminal, 'interactive', { value: true });
    terminal.ask = async (question) => ((output += `${wrap(question)}\nGo ahead?\n`), answer);
  }
  const before = SIGNALS.flatMap((name) => process.listeners(name));
  const document = await runCommandLine(words, terminal);
  await terminal.flush();
  for (const name of SIGNALS)
    for (const listener of process.listeners(name)) if (!before.includes(listener)) process.off(name, listener);
  return { output, document };
}

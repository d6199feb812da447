/** The client that the library hands out. It gives the commands' jobs to a runner, as the command line does. */
import type { Document } from '../output/document.ts';
import type { Client } from './api.ts';
import { batch, batchSettings, linesOf } from './batch.ts';
import { COMMANDS, type CommandName } from './commands.ts';
import { events } from './events.ts';
import { spc2Reserve } from './hold.ts';
import type { ConnectOptions } from './options.ts';
import { failureOf, Runner } from './runner.ts';
import { watch, WATCH } from './watch.ts';

/** Exactly what `--json` prints: nothing in it is undefined, or shared with another call. */
const asPrinted = <T>(document: T): T => JSON.parse(JSON.stringify(document)) as T;

/** Opens nothing yet. The options are the defaults of every call, and a bad one is thrown. */
export function connect(options?: ConnectOptions): Client {
  const runner = new Runner(options, { longLived: true });
  const method =
    (answer: (subject: unknown, options: unknown) => Promise<Document>) =>
    async (subject: unknown, options?: unknown): Promise<Document> => {
      try {
        runner.refuseIfClosed();
        return asPrinted(await answer(subject, options));
      } catch (error) {
        return asPrinted(failureOf(error));
      }
    };
  const commands = Object.entries(COMMANDS).map(([name, { prepare }]) => [
    name,
    method((devices, options) => runner.run(prepare({ devices, options }, runner.settings))),
  ]);
  return {
    ...(Object.fromEntries(commands) as Pick<Client, CommandName>),
    spc2Reserve: method((devices, options) => {
      const job = COMMANDS.spc2Reserve.prepare({ devices, options }, runner.settings);
      return new Promise((onMade, reject) => void spc2Reserve(runner, job, onMade).catch(reject));
    }),
    batch: method((steps, options) => {
      const settings = batchSettings(runner, options);
      return batch(runner, linesOf(steps, settings), settings);
    }),
    decode: method(async (text, options) => (await import('./decode.ts')).decode(text, options)),
    watch: (devices, options) =>
      events(async (emit, stop) => {
        const signals = [...(runner.settings.signals ?? []), stop];
        const job = WATCH.prepare({ devices, options }, { ...runner.settings, signals });
        await watch(runner, job, (event) => emit(asPrinted(event)));
      }),
    close: () => runner.close(),
  };
}

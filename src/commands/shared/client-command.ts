/** What joins a command to the client: its flags as options, and the terminal, the signals and the environment. */
import type { Call } from '../../client/job.ts';
import { camelCased, dashed } from '../../client/names.ts';
import { Runner } from '../../client/runner.ts';
import { ScsiprCommand } from './base.ts';

/** Up to here V8's defaults do no harm. */
const FEW_DEVICES = 128;
/** From here on, memory matters more than time. */
const MANY_DEVICES = 512;

export interface Parsed {
  readonly args: { readonly device?: string[] };
  readonly flags: Readonly<Record<string, unknown>>;
}

export abstract class ClientCommand extends ScsiprCommand {
  private readonly stopping = new AbortController();

  protected readonly stop = (): void => this.stopping.abort();

  /** From now on a signal asks for an orderly end. Without this it ends the process, which is right for a read. */
  protected catchSignals(): void {
    for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, this.stop);
  }

  /** `beforeQuestion` can print what the user should know by then. */
  protected newRunner(beforeQuestion?: () => Promise<void> | undefined): Runner {
    const { terminal, catalog } = this;
    const { signal } = this.stopping;
    return new Runner(
      { env: process.env, signal },
      {
        async ask(question) {
          if (!terminal.interactive) return null;
          await beforeQuestion?.();
          return terminal.ask(question, signal);
        },
        progress: terminal.progress,
        onFound(devices) {
          if (devices > FEW_DEVICES) void catalog.tuneV8(devices < MANY_DEVICES ? 'sweep' : 'lean');
        },
      },
    );
  }

  /** Each flag is an option of the same name, but for those that say how to print. */
  protected callOf({ args, flags }: Parsed, more: object = {}): Call {
    const given = Object.entries(flags).filter(([name]) => !['json', 'hex', 'quiet', 'verbose'].includes(name));
    const options = Object.fromEntries(given.map(([name, value]) => [camelCased(name), value]));
    const trace = flags.verbose ? this.terminal.trace : undefined;
    return { devices: args.device, options: { ...options, trace, ...more }, spell: (option) => `--${dashed(option)}` };
  }
}

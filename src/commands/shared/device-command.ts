import type { Command, Job } from '../../client/job.ts';
import type { Settings } from '../../client/settings.ts';
import type { Document } from '../../output/document.ts';
import type { Verbosity, View } from '../../output/text/view.ts';
import { ClientCommand, type Parsed } from './client-command.ts';
import { deviceArgs } from './flags.ts';

/** A command that gives one document about its devices, and so can be a line of a batch. */
export abstract class DeviceCommand extends ClientCommand {
  static override args = deviceArgs;

  protected abstract readonly method: Command;

  /** Whether a signal asks for an orderly end. */
  protected readonly catchesSignals: boolean = false;

  protected abstract view(flags: Parsed['flags']): View | Promise<View>;

  /** Checks the command line whole, and sends nothing. */
  async prepare(defaults: Settings): Promise<{ job: Job; view: View; verbosity: Verbosity }> {
    // oclif would miss the flags that a class inherits.
    const parsed = await this.parse({ args: deviceArgs, flags: this.ctor.flags });
    const job = this.method.prepare(this.callOf(parsed), defaults);
    return { job, view: await this.view(parsed.flags), verbosity: this.verbosity };
  }

  async run(): Promise<Document> {
    const runner = this.newRunner();
    const { job, view } = await this.prepare(runner.settings);
    if (this.catchesSignals) this.catchSignals();
    return this.print(await runner.run(job), view);
  }
}

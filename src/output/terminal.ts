/** The streams: the answer goes to standard output, and all else to standard error. */
import type { Warning } from '../errors.ts';
import type { Document } from './document.ts';
import type { ErrorField } from './fields.ts';
import { wrap } from './layout.ts';
import { safeCopy, safeJson, safeLine, safeLines } from './safe-text.ts';
import type { Style, View } from './text/view.ts';

type Stream = 'stdout' | 'stderr';

const asIs = (text: string): string => text;
const PLAIN: Style = { strong: asIs, warning: asIs, error: asIs };

/** Progress shows only when a run is long enough to wonder about. */
const PROGRESS_MS = 200;

export class Terminal {
  /** Called when nobody reads standard output any more. */
  onClosed: () => void = () => undefined;
  private readonly pending = new Map<Stream, Promise<unknown>>();
  private progressShown = false;
  private progressAt = Date.now();

  write(name: Stream, text: string): void {
    if (text === '') return;
    if (this.progressShown) process.stderr.write('\r\x1b[K');
    this.progressShown = false;
    const stream = process[name];
    // A closed pipe is the reader's way of saying "enough".
    if (!this.pending.has(name))
      stream.removeAllListeners('error').on('error', () => name === 'stdout' && this.onClosed());
    this.pending.set(name, new Promise((resolve) => stream.write(text, resolve)));
  }

  async flush(): Promise<void> {
    await Promise.all(this.pending.values());
  }

  readonly trace = (line: string): void => this.write('stderr', `${safeLine(line)}\n`);

  readonly progress = (done: number, total: number): void => {
    if (total < 2 || Date.now() - this.progressAt < PROGRESS_MS || !process.stderr.isTTY) return;
    this.write('stderr', `Read ${done} of ${total} devices`);
    [this.progressShown, this.progressAt] = [true, Date.now()];
  };

  /** Whether someone can be asked. */
  get interactive(): boolean {
    return process.stdin.isTTY && process.stderr.isTTY;
  }

  /** Only a typed "y" or "yes" is consent. */
  async ask(question: string, signal: AbortSignal): Promise<boolean> {
    const { createInterface } = await import('node:readline');
    this.write('stderr', `${wrap(safeLines(question))}\nGo ahead? [y/N] `);
    const lines = createInterface({ input: process.stdin, terminal: false, signal });
    const answer = await new Promise<string>((resolve) => lines.once('line', resolve).once('close', () => resolve('')));
    lines.close();
    return /^y(es)?$/i.test(answer.trim());
  }

  json(value: unknown, indent?: number): void {
    this.write('stdout', `${safeJson(value, indent)}\n`);
  }

  async text(unsafe: Document, view: View | null): Promise<void> {
    const { error, devices } = safeCopy(unsafe);
    const paragraphs = view && !error ? view(devices, await this.style('stdout')).filter(Boolean) : [];
    if (paragraphs.length > 0) this.write('stdout', `${paragraphs.join('\n\n')}\n`);
    const named = (device: string): string => (devices.length > 1 ? `${device}: ` : '');
    for (const device of devices) await this.complain(named(device.device), device.warnings, device.error);
    await this.complain('', [], error);
  }

  private async complain(prefix: string, warnings: readonly Warning[], error: ErrorField | undefined): Promise<void> {
    if (warnings.length === 0 && !error) return;
    const style = await this.style('stderr');
    const labelled = (label: string, paint: (text: string) => string, text: string): string =>
      `${paint(label)}${wrap(`${label} ${prefix}${text}`).slice(label.length)}\n`;
    for (const { message } of warnings) this.write('stderr', labelled('Warning:', style.warning, message));
    if (error) this.write('stderr', labelled('Error:', style.error, `${error.message}\n${error.hint}`));
  }

  /** chalk is loaded only where it has something to do. */
  private async style(name: Stream): Promise<Style> {
    if (!process[name].isTTY || process.env.NO_COLOR || process.env.TERM === 'dumb') return PLAIN;
    const { Chalk } = await import('chalk');
    const { bold } = new Chalk({ level: 1 });
    return { strong: bold, warning: bold.yellow, error: bold.red };
  }
}

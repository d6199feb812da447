/** The streams: the answer goes to standard output, and all else to standard error. */
import { fstatSync } from 'node:fs';
import type { Document } from './document.ts';
import { wrap } from './layout.ts';
import { madeSafe, safeJson, safeLine, safeLines } from './safe-text.ts';
import { compose, type Printing, type Stream } from './text/compose.ts';
import type { Style, View } from './text/view.ts';
import { unwrittenMessage, writeAll } from './write-all.ts';

const asIs = (text: string): string => text;
const PLAIN: Style = { strong: asIs, warning: asIs, error: asIs };

/** Progress shows only when a run is long enough to wonder about. */
const PROGRESS_MS = 200;

const INDENT = 2;
const DEVICES_A_WRITE = 8;

export class Terminal {
  /** Called when standard output takes no more. */
  onClosed: () => void = () => undefined;
  /** Whether some of the answer could not be written, though it was wanted. */
  outputLost = false;
  private readonly pending = new Map<Stream, Promise<unknown>>();
  private streaming: Promise<void> | undefined;
  private outputEnded = false;
  private toFile: boolean | undefined;
  private progressShown = false;
  private progressAt = Date.now();

  write(name: Stream, text: string): void {
    if (text === '') return;
    if (this.progressShown) process.stderr.write('\r\x1b[K');
    this.progressShown = false;
    const done = (error: unknown): void => void (error && name === 'stdout' && this.outputFailed(error));
    // Node's stream for a file ignores a short write, which is how a disk that fills up first shows.
    if (name === 'stdout' && (this.toFile ??= fstatSync(1).isFile())) return done(writeAll(1, text));
    const stream = process[name];
    if (!this.pending.has(name)) stream.removeAllListeners('error').on('error', done);
    this.pending.set(name, new Promise((resolve) => stream.write(text, resolve)).then(done));
  }

  async flush(): Promise<void> {
    await this.streaming;
    // A failure of the first adds to the second.
    await this.pending.get('stdout');
    await this.pending.get('stderr');
  }

  readonly trace = (line: string): void => this.write('stderr', `${safeLine(line)}\n`);

  readonly progress = (done: number, total: number, noun = 'devices'): void => {
    if (total < 2 || Date.now() - this.progressAt < PROGRESS_MS || !process.stderr.isTTY) return;
    this.write('stderr', `Read ${done} of ${total} ${noun}`);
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

  jsonLine(document: Document): void {
    this.write('stdout', `${safeJson(document)}\n`);
  }

  /** It does not wait for the reader, who could otherwise keep a session and its identity busy. `flush` does. */
  json(document: Document): void {
    this.streaming = this.stream(document);
  }

  async text(result: Pick<Document, 'devices' | 'error'>, view: View | null, printing: Printing = {}): Promise<void> {
    const styles = { stdout: await this.style('stdout'), stderr: await this.style('stderr') };
    for (const [name, text] of compose(madeSafe(result), view, printing, styles)) this.write(name, text);
  }

  /** As one string, or written faster than it is read, the text for thousands of devices would all be held in memory. */
  private async stream(document: Document): Promise<void> {
    const { devices } = document;
    if (devices.length <= DEVICES_A_WRITE) return this.write('stdout', `${safeJson(document, INDENT)}\n`);
    // Devices at the depth that they have in the document.
    const inList = (some: readonly unknown[]): string => safeJson([some], INDENT).slice(INDENT + 3, -INDENT - 4);
    const [head, tail] = safeJson({ ...document, devices: [0] }, INDENT).split(inList([0]));
    for (let at = 0; at < devices.length; at += DEVICES_A_WRITE) {
      this.write('stdout', `${at === 0 ? head : ','}${inList(devices.slice(at, at + DEVICES_A_WRITE))}`);
      await this.pending.get('stdout');
    }
    this.write('stdout', `${tail}\n`);
  }

  private outputFailed(error: unknown): void {
    if (this.outputEnded) return;
    const message = unwrittenMessage(error);
    [this.outputEnded, this.outputLost] = [true, message !== null];
    if (message) this.write('stderr', `${wrap(`Error: ${message}`)}\n`);
    this.onClosed();
  }

  /** chalk is loaded only where it has something to do. */
  private async style(name: Stream): Promise<Style> {
    if (!process[name].isTTY || process.env.NO_COLOR || process.env.TERM === 'dumb') return PLAIN;
    const { Chalk } = await import('chalk');
    const { bold } = new Chalk({ level: 1 });
    return { strong: bold, warning: bold.yellow, error: bold.red };
  }
}

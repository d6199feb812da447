/** The text of a batch. Lines that run one command on different devices are told together, as that command would be. */
import { groupBy } from '../../group-by.ts';
import { count, listOf } from '../../text.ts';
import type { DeviceDocument, Document } from '../document.ts';
import type { Terminal } from '../terminal.ts';
import { changeOf, tally } from './total.ts';
import type { Verbosity, View } from './view.ts';

export interface PrintedLine {
  readonly number: number;
  readonly command: string;
  /** As the line names them. */
  readonly devices: readonly string[];
  readonly view: View;
  readonly verbosity: Verbosity;
}

/** Lines that are told together. */
interface Section {
  readonly first: PrintedLine;
  /** The number of its last line. */
  last: number;
  /** The lines that have run, and are not told yet. */
  results: { readonly number: number; readonly devices: readonly DeviceDocument[] }[];
}

function isSameKind(a: PrintedLine, b: PrintedLine): boolean {
  const alone = a.verbosity.verbose === true || b.verbosity.verbose === true;
  return !alone && a.command === b.command && a.view === b.view && a.verbosity.quiet === b.verbosity.quiet;
}

/** By line number. What happens to a device is told in the order in which it happens. */
function sectionsOf(lines: readonly PrintedLine[]): Map<number, Section> {
  const sections: Section[] = [];
  const latestOf = new Map<string, number>();
  const byLine = new Map<number, Section>();
  for (const line of lines) {
    let at = line.verbosity.verbose ? sections.length : 0;
    for (const device of line.devices) at = Math.max(at, (latestOf.get(device) ?? -1) + 1);
    while (at < sections.length && !isSameKind((sections[at] as Section).first, line)) at++;
    const section = (sections[at] ??= { first: line, last: line.number, results: [] });
    section.last = line.number;
    for (const device of line.devices) latestOf.set(device, at);
    byLine.set(line.number, section);
  }
  return byLine;
}

function linesCalled(numbers: readonly number[]): string {
  const [first = 0, last = 0] = [numbers[0], numbers.at(-1)];
  if (numbers.length === 1) return `Line ${first}`;
  const unbroken = numbers.length > 2 && last - first + 1 === numbers.length;
  return `Lines ${unbroken ? `${first} to ${last}` : listOf(numbers.map(String), 'and', 5)}`;
}

/** A device counts once: by its failure, or else by a change. */
function fateOf(entries: readonly DeviceDocument[]): DeviceDocument[] {
  const changed = entries.find((entry) => entry.changed === true || entry.prediction?.changed === true);
  const failed = entries.find(({ ok }) => !ok);
  if (failed) return [changed?.changed === true && failed.changed !== null ? { ...failed, changed: true } : failed];
  return [changed ?? entries.find(({ prediction }) => prediction) ?? entries[0]].filter((entry) => !!entry);
}

export class BatchPrinter {
  private readonly sections: Map<number, Section>;
  /** In the order in which they are told. */
  private readonly waiting: Section[];
  private readonly warned = new Set<string>();
  private readonly namesSeveral: boolean;
  private linesRun = 0;
  private started = false;

  constructor(
    private readonly terminal: Terminal,
    private readonly lines: readonly PrintedLine[],
  ) {
    this.sections = sectionsOf(lines);
    this.waiting = [...new Set(this.sections.values())];
    this.namesSeveral = new Set(lines.flatMap(({ devices }) => devices)).size > 1;
  }

  /** Takes a line's result, and prints each section that is now whole. */
  async add(number: number, { devices }: Document): Promise<void> {
    this.linesRun++;
    this.sections.get(number)?.results.push({ number, devices });
    while (this.waiting[0] && this.waiting[0].last <= number) await this.print(this.waiting.shift() as Section);
  }

  /** Prints all that has happened so far. */
  async flush(): Promise<void> {
    for (const section of this.waiting) await this.print(section);
  }

  /** An error of the batch as a whole, and the closing line if there were several devices or little else was said. */
  async close({ devices, error }: Document, quiet: boolean): Promise<void> {
    await this.terminal.text({ devices: [], error }, null);
    const fates = [...groupBy(devices, ({ device }) => device).values()].flatMap(fateOf);
    if (fates.length < (quiet ? 1 : 2)) return;
    const ran = `Ran ${this.linesRun} of ${count(this.lines.length, 'command')}`;
    const total = (): string => `${ran} on ${tally(fates, changeOf)}.`;
    if (this.started) this.terminal.write('stdout', '\n');
    await this.terminal.text({ devices: [] }, { paragraphs: () => [], total }, { quiet: true });
  }

  private async print(section: Section): Promise<void> {
    const { command, view, verbosity } = section.first;
    const results = section.results.splice(0);
    const told = verbosity.quiet ? results.filter(({ devices }) => devices.some(({ ok }) => !ok)) : results;
    if (results.length === 0 || (told.length === 0 && view.total)) return;
    const numbers = (told.length > 0 ? told : results).map(({ number }) => number);
    this.terminal.write('stdout', `${this.started ? '\n' : ''}${linesCalled(numbers)}: ${command}\n`);
    this.started = true;
    const all = results.flatMap(({ devices }) => devices);
    const once = !verbosity.verbose && (this.namesSeveral || all.length > 1);
    const devices = once ? all.map((device) => this.withNewWarnings(device)) : all;
    await this.terminal.text({ devices }, view, { ...verbosity, part: true });
  }

  private withNewWarnings(device: DeviceDocument): DeviceDocument {
    const warnings = device.warnings.filter(({ message }) => {
      const warning = `${device.device}\n${message}`;
      return !this.warned.has(warning) && this.warned.add(warning);
    });
    return { ...device, warnings };
  }
}

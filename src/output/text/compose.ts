/** Puts a result's text in order: for several devices the errors, the answer, the warnings and last the total. */
import { allDevices, whichOf } from '../../name-list.ts';
import type { DeviceDocument, Document } from '../document.ts';
import type { ErrorField } from '../fields.ts';
import { wrap } from '../layout.ts';
import { groupAlike } from './alike.ts';
import { failuresFirst } from './total.ts';
import { isSeveral, type Page, type Style, type Verbosity, type View } from './view.ts';

export type Stream = 'stdout' | 'stderr';

export interface Printing extends Verbosity {
  /** The result is a part of an output that has a closing line of its own. */
  readonly part?: boolean;
}

const labelled = (label: string, paint: (text: string) => string, text: string): string =>
  `${paint(label)}${wrap(`${label} ${text}`).slice(label.length)}\n`;

const errorText = ({ message, hint }: ErrorField): string => `${message}\n${hint}`;

function errorsOf(devices: readonly DeviceDocument[], page: Page): string {
  return groupAlike(devices, page, ({ error }) => (error ? [errorText(error)] : []))
    .map(({ names, told }) => (isSeveral(page) ? `${whichOf(names, page.names)}: ${told}` : told))
    .map((text) => labelled('Error:', page.error, text))
    .join('');
}

function warningsOf(devices: readonly DeviceDocument[], page: Page): string {
  const all = new Set(page.names).size;
  const about = (names: readonly string[]): string =>
    all > 1 && new Set(names).size === all ? allDevices(all) : whichOf(names, page.names);
  return groupAlike(devices, page, ({ warnings }) => warnings.map(({ message }) => message))
    .map(({ names, told }) => labelled('Warning:', page.warning, isSeveral(page) ? `${about(names)}: ${told}` : told))
    .join('');
}

/** What to write to each stream, in turn. */
export function compose(
  document: Pick<Document, 'devices' | 'error'>,
  view: View | null,
  { quiet, verbose, part }: Printing,
  styles: Readonly<Record<Stream, Style>>,
): [Stream, string][] {
  const { error, devices } = document;
  const pageOn = (stream: Stream): Page => ({
    ...styles[stream],
    quiet,
    verbose,
    names: devices.map(({ device }) => device),
  });
  const [out, err] = [pageOn('stdout'), pageOn('stderr')];
  const { paragraphs, total } = (!error && view) || {};
  const shown = total ? failuresFirst(devices).filter(({ ok }) => !ok || !quiet) : devices;
  const body = paragraphs?.(shown, out).filter(Boolean).join('\n\n');
  const closing = total && !part && (quiet || isSeveral(out)) ? out.strong(wrap(total(devices))) : '';
  const answer: [Stream, string] = ['stdout', body ? `${body}\n${closing && '\n'}` : ''];
  const warnings: [Stream, string] = ['stderr', quiet ? '' : warningsOf(devices, err)];
  const errors: [Stream, string] = ['stderr', errorsOf(failuresFirst(devices), err)];
  return [
    ...(total && isSeveral(out) ? [errors, answer, warnings] : [answer, warnings, errors]),
    ['stderr', error ? labelled('Error:', err.error, errorText(error)) : ''],
    ['stdout', closing && `${closing}\n`],
  ];
}

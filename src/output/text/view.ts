import { whichOf } from '../../name-list.ts';
import type { DeviceDocument } from '../document.ts';
import { wrap } from '../layout.ts';
import { groupAlike } from './alike.ts';

export interface Style {
  readonly strong: (text: string) => string;
  readonly warning: (text: string) => string;
  readonly error: (text: string) => string;
}

export interface Verbosity {
  /** Only failures, and the closing line. */
  readonly quiet?: boolean;
  /** Each device by itself, and in full. */
  readonly verbose?: boolean;
}

/** What a view must know of the output as a whole. */
export interface Page extends Style, Verbosity {
  /** Every device of the command, shown or not. */
  readonly names: readonly string[];
}

export type Paragraphs = (string | false | null | undefined)[];

/** Turns devices into the text for standard output. Errors and warnings are not its business. */
export interface View {
  readonly paragraphs: (devices: readonly DeviceDocument[], page: Page) => Paragraphs;
  /** The closing line. A view without one is for programs to read, and gets every device, in the order given. */
  readonly total?: (devices: readonly DeviceDocument[]) => string;
}

export const isSeveral = ({ names }: Page): boolean => names.length > 1;

/** Whether details must make room for other devices. */
export const isBrief = (page: Page): boolean => isSeveral(page) && !page.verbose;

/** From the text for one device, that for any number. Those with the same text are told once, under their names. */
export function perDevice(text: (device: DeviceDocument, page: Page) => Paragraphs): View['paragraphs'] {
  return (devices, page) => {
    const paragraphsOf = (device: DeviceDocument): Paragraphs => text(device, page).filter(Boolean);
    if (!isSeveral(page)) return devices.flatMap(paragraphsOf);
    return groupAlike(devices, page, (device) => [paragraphsOf(device)]).flatMap(({ names, told: [first, ...rest] }) =>
      first ? [`${wrap(`${whichOf(names, page.names)}:`)}\n${first}`, ...rest] : [],
    );
  };
}

/** The text of `watch`: a line for each event, or one for the same event on several devices at about one time. */
import { PATHS_DISAGREE } from '../../device/state/snapshot.ts';
import { nameList } from '../../name-list.ts';
import { capitalised } from '../../text.ts';
import type { DeviceDocument } from '../document.ts';
import { safeLine } from '../safe-text.ts';
import type { WatchDocument } from '../watch-document.ts';
import { groupAlike } from './alike.ts';
import type { Verbosity } from './view.ts';

/** Each device is polled on its own, so a line waits this long for the next event. */
const GAP_MS = 200;
/** It waits for no more once it is this late. */
const LATEST_MS = 1000;

function sentencesOf({ event, changes }: WatchDocument, { error, summary, warnings }: DeviceDocument): string {
  const disagreement = warnings.find(({ code }) => code === PATHS_DISAGREE);
  const sentences = [
    event === 'back' && 'Reachable again.',
    error && `Cannot be read: ${error.message}`,
    changes.length > 0 && `${capitalised(changes.join('; '))}.`,
    event !== 'change' && summary,
    disagreement && `Warning: ${disagreement.message}`,
  ];
  return sentences.filter(Boolean).join(' ');
}

export class WatchPrinter {
  /** By device, in the order of time. Its `result` is what there is to tell. */
  private readonly waiting = new Map<string, { readonly time: string; readonly device: DeviceDocument }>();
  private timer: NodeJS.Timeout | undefined;
  private since = 0;

  constructor(
    private readonly write: (text: string) => void,
    private readonly verbosity: Verbosity,
  ) {}

  readonly add = (document: WatchDocument): void => {
    const [device] = document.devices;
    if (!device || (this.verbosity.quiet && device.ok)) return;
    if (this.waiting.has(device.device)) this.flush();
    if (this.waiting.size === 0) this.since = Date.now();
    this.waiting.set(device.device, {
      time: document.time,
      device: { ...device, result: sentencesOf(document, device) },
    });
    if (this.verbosity.verbose) return this.flush();
    if (Date.now() - this.since > LATEST_MS) return;
    clearTimeout(this.timer);
    this.timer = setTimeout(this.flush, GAP_MS);
  };

  /** A line has the time of the first of its events. */
  readonly flush = (): void => {
    clearTimeout(this.timer);
    const devices = [...this.waiting.values()].map(({ device }) => device);
    for (const { names, told } of groupAlike(devices, { names: [...this.waiting.keys()] }, ({ result }) => [result]))
      this.write(`${safeLine(`${this.waiting.get(names[0] ?? '')?.time} ${nameList(names)}: ${told}`)}\n`);
    this.waiting.clear();
  };
}

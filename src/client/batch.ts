/** `batch`: commands in turn, over one session for each target. All are checked before anything is sent. */
import { isWithheld, notADevice } from '../device/address.ts';
import { interrupted, located, ScsiprError, usageError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { documentOf, type DeviceDocument, type Document } from '../output/document.ts';
import { COMMANDS, type CommandName } from './commands.ts';
import { documentsOf, type Job, type Work } from './job.ts';
import { dashed } from './names.ts';
import type { Runner } from './runner.ts';
import { CHANGE_SETTINGS, settingsOf, type Settings } from './settings.ts';
import * as is from './values.ts';

export interface BatchLine {
  /** Such as "steps.txt, line 3". */
  readonly where: string;
  readonly number: number;
  /** As the command line spells it. */
  readonly command: string;
  readonly job: Job;
}

export const batchSettings = (runner: Runner, options: unknown, spell?: is.Spelling): Settings =>
  settingsOf(is.parseOptions(CHANGE_SETTINGS, options, spell), runner.settings);

/** In a file, a word that names no device shows that the line is not what it seems. */
export function checkedForBatch(job: Job): Job {
  const stray = job.addresses.findIndex(isWithheld);
  if (stray >= 0) throw notADevice(`device ${stray + 1}`);
  return job;
}

/** Gives the function that takes each line as it is read, so that no more than the limit is ever held. */
export function lineCounter(): <Line extends BatchLine>(line: Line) => Line {
  let devices = 0;
  return (line) => {
    if ((devices += line.job.addresses.length) <= LIMITS.batchDevices) return line;
    throw usageError(
      `${line.where}: the batch names more than the limit of ${LIMITS.batchDevices} devices in all.`,
      'Split it over several runs.',
    );
  };
}

const STEP = { command: is.text, devices: (value: unknown): unknown => value, options: is.optional(is.record) };

function stepOf(step: unknown, defaults: Settings): Pick<BatchLine, 'command' | 'job'> {
  const { command, ...call } = is.parseOptions(STEP, step);
  if (!Object.hasOwn(COMMANDS, command) || command === 'validate')
    throw usageError(
      'That command cannot run in a batch.',
      'Name any method that takes devices, but watch and validate.',
    );
  const job = COMMANDS[command as CommandName].prepare(call, defaults);
  if ('hold' in job && job.hold) throw usageError('A step cannot use hold.', 'Run that command by itself.');
  return { command: dashed(command), job: checkedForBatch(job) };
}

/** The lines that a caller of the library gives. */
export function linesOf(steps: unknown, defaults: Settings): BatchLine[] {
  if (!Array.isArray(steps)) throw usageError('The steps are not an array.', 'Give [{ command, devices, options }].');
  const counted = lineCounter();
  return Array.from(steps, (step, index) => {
    const where = `Step ${index + 1}`;
    return counted({ where, number: index + 1, ...located(where, () => stepOf(step, defaults)) });
  });
}

/** What a job must have the user's word for, in words that follow "this will". */
async function needOf({ settings, addresses }: Job, { change }: Work): Promise<string | null> {
  if (!change || settings.yes || settings.dryRun || settings.confirm) return null;
  if (change.dangerous) return (await import('../operations/change/explain/consent.ts')).dangerOf(change.intent);
  if (!settings.expand) return null;
  const { expands } = await import('../operations/change/change-expanded.ts');
  return expands(addresses) ? 'change every disk beneath a volume or behind a URL' : null;
}

/** A line that would stop for want of --yes must do so before the lines above it have run. */
async function load<Line extends BatchLine>(
  lines: readonly Line[],
  canAsk: boolean,
): Promise<(Line & { work: Work })[]> {
  const loaded: (Line & { work: Work })[] = [];
  for (const line of lines) {
    const work = await line.job.load().catch((error: unknown) =>
      located(line.where, (): never => {
        throw error;
      }),
    );
    loaded.push({ ...line, work });
  }
  for (const { where, job, work } of canAsk ? [] : loaded) {
    const need = await needOf(job, work);
    if (need === null) continue;
    const message = `${where}: this will ${need}. It is not confirmed, so nothing was sent.`;
    throw new ScsiprError('not-confirmed', message, 'Add --yes to that line, or to `scsipr batch`.');
  }
  return loaded;
}

export interface BatchRun<Line> {
  readonly dryRun?: boolean;
  /** The runner's owner can ask the user about each line. */
  readonly canAsk?: boolean;
  /** Hears the result of each line that has run. */
  readonly onLine?: (line: Line, result: Document, index: number) => Promise<void>;
}

/** The first failure stops the rest. */
export async function batch<Line extends BatchLine>(
  runner: Runner,
  lines: readonly Line[],
  { dryRun, canAsk = false, onLine }: BatchRun<Line>,
): Promise<Document> {
  if (lines.length === 0)
    throw usageError('The batch holds no command.', 'Write one on each line, such as: register /dev/sdb --key a1');
  // One session serves all lines, so one that changes anything makes it the stable one.
  const stable = lines.some(({ job }) => job.changes);
  const jobs = lines.map(({ job }) => ({ ...job, stable }));
  const rehearsal = dryRun ? new Map() : null;
  return runner.withDevices(jobs, async () => {
    const loaded = await load(lines, canAsk);
    return async (runFor) => {
      const devices: DeviceDocument[] = [];
      for (const [index, line] of loaded.entries()) {
        const { number, command, job, work } = line;
        const run = { ...runFor({ ...job, stable }), batch: true, rehearsal };
        if (run.signal.aborted) return documentOf(devices, interrupted());
        const results = documentsOf(await work.execute(run), job.settings);
        const result = documentOf(results.map((device) => ({ line: number, command, ...device })));
        devices.push(...result.devices);
        await onLine?.(line, result, index);
        if (!result.ok) break;
      }
      return documentOf(devices);
    };
  });
}

/** Reads a batch file into jobs, with the same parser and checks as a command line gets. */
import { isWithheld, notADevice } from '../../device/address.ts';
import { asScsiprError, ScsiprError, usageError } from '../../errors.ts';
import { readLines, type Line } from '../../input/text-file.ts';
import { splitWords } from '../../input/words.ts';
import { LIMITS } from '../../limits.ts';
import type { Catalog } from '../shared/base.ts';
import { checkJob, DeviceCommand, type Job, type JobSettings } from '../shared/device-command.ts';

export interface BatchLine {
  readonly where: string;
  readonly number: number;
  readonly command: string;
  readonly job: Job;
}

/** Names the lines that were written for another program. */
function refuseForeign(words: readonly string[]): void {
  const [first = '', second = ''] = words;
  const program = ['sudo', 'export', 'env'].includes(first) ? second : first;
  if (/^\w+=/.test(program)) {
    throw usageError(
      'it sets a variable. This file is not a shell script.',
      'Set it in the environment of `scsipr batch`, or give a secret with --chap-secret-file.',
    );
  }
  const named = /(^|[/-])(mpathpersist|sg_persist)$/.test(program);
  if (
    named ||
    (/^[-/]/.test(first) && words.some((word) => /^(--(in|out|param-.*)|-n?[io][a-zA-Z]?|-[dkrs])$/.test(word)))
  ) {
    throw usageError(
      'it is written for mpathpersist or sg_persist, and a batch takes the commands of scsipr.',
      'For "--out --register --param-sark=a1 DEVICE", write "register DEVICE --key a1". docs/sg-persist.md has the rest.',
    );
  }
}

export async function parseBatchLine(
  { where, text }: Line,
  defaults: JobSettings,
  catalog: Catalog,
): Promise<BatchLine> {
  try {
    const words = splitWords(text);
    refuseForeign(words);
    const { name, command, argv } = await catalog.find(words[0] === 'scsipr' ? words.slice(1) : words);
    if (!(command instanceof DeviceCommand)) throw usageError(`${name} cannot run in a batch.`, 'Run it by itself.');
    if (argv.some((word) => word === '--hold' || /^(--[\w-]+=)?-$/.test(word))) {
      throw usageError('a line can neither use --hold nor read standard input.', 'Run that command by itself.');
    }
    const job = await command.job();
    const stray = job.addresses.findIndex(isWithheld);
    if (stray >= 0) throw notADevice(`device ${stray + 1}`);
    const own = Object.entries(job.settings).filter(([, value]) => value !== undefined);
    const settings = { ...defaults, ...Object.fromEntries(own) };
    if (name === 'full-status' && settings['no-full-status'] === true)
      throw usageError('full-status cannot run under --no-full-status.', 'Use `status` or `keys` on that line.');
    checkJob({ ...job, settings });
    return { where, number: Number(/\d+$/.exec(where)?.[0]), command: name, job: { ...job, settings } };
  } catch (error) {
    const { code, message, hint } = asScsiprError(error);
    throw new ScsiprError(code, `${where}: ${message}`, hint);
  }
}

export async function readBatch(path: string, defaults: JobSettings, catalog: Catalog): Promise<BatchLine[]> {
  const lines: BatchLine[] = [];
  let devices = 0;
  for (const line of readLines(path)) {
    const parsed = await parseBatchLine(line, defaults, catalog);
    lines.push(parsed);
    if ((devices += parsed.job.addresses.length) > LIMITS.batchDevices) {
      throw usageError(
        `${line.where}: the batch names more than the limit of ${LIMITS.batchDevices} devices in all.`,
        'Split it over several runs.',
      );
    }
  }
  if (lines.length === 0)
    throw usageError('The batch holds no command.', 'Write one on each line, such as: register /dev/sdb --key a1');
  return lines;
}

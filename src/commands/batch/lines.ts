/** Reads a batch file into jobs, with the same parser and checks as a command line gets. */
import { checkedForBatch, lineCounter, type BatchLine } from '../../client/batch.ts';
import type { Settings } from '../../client/settings.ts';
import { asScsiprError, ScsiprError, usageError } from '../../errors.ts';
import { readLines, type Line } from '../../input/text-file.ts';
import { splitWords } from '../../input/words.ts';
import type { PrintedLine } from '../../output/text/batch.ts';
import type { Catalog } from '../shared/base.ts';
import { DeviceCommand } from '../shared/device-command.ts';

export interface FileLine extends BatchLine, PrintedLine {}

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

export async function parseBatchLine({ where, text }: Line, defaults: Settings, catalog: Catalog): Promise<FileLine> {
  try {
    const words = splitWords(text);
    refuseForeign(words);
    const { name, command, argv } = await catalog.find(words[0] === 'scsipr' ? words.slice(1) : words);
    if (!(command instanceof DeviceCommand)) throw usageError(`${name} cannot run in a batch.`, 'Run it by itself.');
    if (argv.includes('--prometheus')) throw usageError('a line cannot print metrics.', 'Run that command by itself.');
    if (argv.some((word) => word === '--hold' || /^(--[\w-]+=)?-$/.test(word))) {
      throw usageError('a line can neither use --hold nor read standard input.', 'Run that command by itself.');
    }
    const { job, view, verbosity } = await command.prepare(defaults);
    const [number, devices] = [Number(/\d+$/.exec(where)?.[0]), job.addresses.map((address) => address.name)];
    return { where, number, command: name, job: checkedForBatch(job), devices, view, verbosity };
  } catch (error) {
    const { code, message, hint } = asScsiprError(error);
    throw new ScsiprError(code, `${where}: ${message}`, hint);
  }
}

export async function readBatch(path: string, defaults: Settings, catalog: Catalog): Promise<FileLine[]> {
  const lines: FileLine[] = [];
  const counted = lineCounter();
  for (const line of readLines(path)) lines.push(counted(await parseBatchLine(line, defaults, catalog)));
  return lines;
}

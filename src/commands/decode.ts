import { existsSync } from 'node:fs';
import * as Args from '@oclif/core/args';
import type { Command } from '@oclif/core/command';
import { decodeFile, READING_KINDS } from '../client/decode.ts';
import { usageError } from '../errors.ts';
import { readText } from '../input/text-file.ts';
import type { Document } from '../output/document.ts';
import { pasteView } from '../output/text/reading.ts';
import { ScsiprCommand } from './shared/base.ts';
import { json } from './shared/flags.ts';

export default class Decode extends ScsiprCommand {
  static override summary = 'Decode what is in a ticket: hex, sg_persist output or log lines. It needs no device.';
  static override description =
    'It reads hex dumps, the text of sg_persist and mpathpersist, lines of a Linux or ESXi log, and sense triples. Prompts, mail quoting and other text may stand around them.';
  static override examples = [
    'scsipr decode ticket.txt',
    'scsipr decode full-status dump.txt',
    'dmesg | scsipr decode',
    'echo 05/26/04 | scsipr decode',
  ];
  static override args = {
    kind: Args.string({
      description: 'What the bytes are. It can be left out where the text shows it.',
      options: [...READING_KINDS],
      ignoreStdin: true,
    }),
    file: Args.string({ description: 'The text. By default, or for "-", standard input.', ignoreStdin: true }),
  };
  static override flags = { json };

  /** The first word may be the file, so parsing must not hold it to the kinds that help and completion offer. */
  protected override get ctor(): typeof Command {
    const args = { ...Decode.args, kind: { ...Decode.args.kind, options: undefined } };
    return Object.create(Decode, { args: { value: args } }) as typeof Command;
  }

  async run(): Promise<Document> {
    const { kind: first, file: second } = (
      await this.parse({ args: this.ctor.args as typeof Decode.args, flags: Decode.flags })
    ).args;
    const kind = READING_KINDS.find((name) => name === first);
    if (!kind && first !== undefined && (second !== undefined || (/^\w[\w-]*$/.test(first) && !existsSync(first)))) {
      throw usageError(
        `The first argument is ${second === undefined ? 'no file, and ' : ''}not one of: ${READING_KINDS.join(', ')}.`,
        'Run `scsipr decode [KIND] [FILE]`.',
      );
    }
    const file = (kind ? second : first) ?? '-';
    return this.print(decodeFile(readText(file), file, kind), pasteView, { verbose: true });
  }
}

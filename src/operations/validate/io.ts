/** A trial's real reads and writes. A write only ever carries the bytes that the block was just read to have. */
import { ScsiprError } from '../../errors.ts';
import type { Outcome } from '../../model/outcome.ts';
import {
  conflicted,
  describeVerdict,
  isIllegalRequest,
  refusalError,
  succeeded,
  type Answer,
} from '../../scsi/answer.ts';
import { READ_CAPACITY, readBlock, type Block } from '../../scsi/block.ts';
import { NO_BYTES, type ScsiCommand } from '../../scsi/command.ts';
import { blockToWriteBack, everyWriteBack, writeBack } from '../../scsi/write-back.ts';
import { listOf } from '../../text.ts';
import { isRefusal } from './deviation.ts';
import type { Host } from './hosts.ts';
import type { Trial } from './trial.ts';

/** For asking the model, which minds only the operation code. */
const NO_BLOCK: Block = { address: 0, bytes: 0 };
const [ANY_READ, ANY_WRITE] = [readBlock(NO_BLOCK), writeBack(NO_BLOCK, NO_BYTES)];

const dueFor = (trial: Trial, host: Host, { cdb }: ScsiCommand): Outcome => trial.predict(host, { kind: 'other', cdb });

/** A host that may write is the surest to be given the true bytes. While it is away, nobody may be able to read. */
function readerIn(trial: Trial): Host | undefined {
  const hosts = trial.hosts.filter((host) => !trial.away.has(host));
  const oneThatMay = (command: ScsiCommand): Host | undefined =>
    hosts.find((host) => !dueFor(trial, host, command).rule);
  return oneThatMay(ANY_WRITE) ?? oneThatMay(ANY_READ);
}

function judge(trial: Trial, host: Host, commands: string, answer: Answer, due: Outcome): void {
  // A bad block or a busy disk says nothing of reservations.
  if (!succeeded(answer) && !conflicted(answer) && (!due.rule || !isIllegalRequest(answer)))
    throw refusalError(commands, answer);
  trial.judge(host, commands, answer, due);
  trial.bench.enforced ||= conflicted(answer);
}

async function read(trial: Trial, host: Host, command: ScsiCommand): Promise<Buffer> {
  const due = dueFor(trial, host, command);
  const answer = await trial.timed((deadline, signal) => host.path.send(command, deadline, signal));
  // Another host's doing is no fault of the disk.
  if (answer.status !== due.status) await trial.glance(host);
  judge(trial, host, command.name, answer, due);
  return answer.data;
}

/** LIO tells its size only to a host that may read. */
const blockOf = async (trial: Trial, host: Host): Promise<Block> =>
  (trial.bench.block ??= blockToWriteBack(await read(trial, readerIn(trial) ?? host, READ_CAPACITY)));

/** A faulty path can answer a read with GOOD and zeros. So bytes count as the block's own only while all reads agree. */
async function ownBytes(trial: Trial, reader: Host, writer: Host, block: Block): Promise<Buffer> {
  const data = await read(trial, reader, readBlock(block));
  // After the read, so that a rival who has written since then is seen before we write.
  await trial.glance(writer);
  // A read that is cut short is refused where the write is made.
  if (data.length !== block.bytes || data.equals((trial.bench.bytes ??= data))) return data;
  throw new ScsiprError(
    'guard-refused',
    `Block ${block.address} has other bytes for ${reader.name} than in an earlier read, so the tests stopped. Those bytes were not written.`,
    'Either a host without a key is writing to the disk, or a path gives wrong data. Find out which before you use it.',
  );
}

/** Before any write, gives each host's path the chance to contradict the others about the block. */
export async function compareReads(trial: Trial): Promise<void> {
  if (!trial.bench.writes) return;
  for (const host of trial.hosts) await ownBytes(trial, host, host, await blockOf(trial, host));
}

/** The one way to a write. It sends none without `--write`. Gives each command's name and answer. */
async function write(
  trial: Trial,
  host: Host,
  commandsFor: (block: Block, data: Buffer) => ScsiCommand[],
): Promise<{ name: string; answer: Answer }[]> {
  const reader = readerIn(trial);
  if (!trial.bench.writes || !reader) return [];
  const block = await blockOf(trial, host);
  const commands = commandsFor(block, await ownBytes(trial, reader, host, block));
  const results = [];
  for (const command of commands) {
    const answer = await trial.timed((deadline, signal) =>
      trial.lookout.write(host.path, command, block, deadline, signal),
    );
    if (!isRefusal(answer) || !dueFor(trial, host, command).rule) await trial.glance(host);
    results.push({ name: command.name, answer });
  }
  return results;
}

/** Tries a read from `host`, and a write if the user allows that. */
export async function tryAccess(trial: Trial, host: Host): Promise<void> {
  await read(trial, host, readBlock(await blockOf(trial, host)));
  for (const { name, answer } of await write(trial, host, (block, data) => [writeBack(block, data)]))
    judge(trial, host, name, answer, dueFor(trial, host, ANY_WRITE));
}

/** If `host` may not write, tries it with every command that does. Nobody can write with one that the disk lacks. */
export async function tryEveryWrite(trial: Trial, host: Host): Promise<void> {
  const due = dueFor(trial, host, ANY_WRITE);
  const results = due.rule ? await write(trial, host, everyWriteBack) : [];
  const wrong = results.find(({ answer }) => succeeded(answer)) ?? results.find(({ answer }) => !isRefusal(answer));
  if (!wrong) return;
  const alike = results.filter(({ answer }) => describeVerdict(answer) === describeVerdict(wrong.answer));
  const names = alike.map(({ name }) => name);
  judge(trial, host, listOf(names, 'and', Infinity), wrong.answer, due);
}

/**
 * What this agent remembers from one run to the next, in a folder of its own under state_dir. docs/fence-agent.md lists the
 * files. Each is small and has one subject, so that runs at the same time need no lock.
 */
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { FenceLog, OwnRegistration, Unfinished } from '../client/agent.ts';
import { asScsiprError, ScsiprError } from '../errors.ts';
import { append, linesIn, read, remove, replace } from './files.ts';
import type { Warn } from './given.ts';
import type { NodeLists } from './node-lists.ts';
import { NAME } from './parameters.ts';
import { parseNodeKey } from './request.ts';

/** By then, a PREEMPT AND ABORT that has not removed its key never will. */
const LONGEST_COMMAND_MS = 600_000;

type LogLine =
  | { readonly sent: string; readonly hosts: readonly string[]; readonly keys: readonly string[] }
  | { readonly good: string }
  | { readonly refused: string };

const hex = (key: bigint): string => key.toString(16);
const keyIn = (text: string): bigint => BigInt(`0x${text}`);
const fileNameOf = (disk: string): string => createHash('sha256').update(disk).digest('hex').slice(0, 16);

/** The state folder is usually emptied by a reboot, but need not be. */
const bootId = (): string => read('/proc/sys/kernel/random/boot_id').trim();

function parsed<T>(path: string, text: string): T {
  try {
    return JSON.parse(text) as T;
  } catch {
    throw new ScsiprError('cannot-open', `${path} is damaged.`, 'Remove it, and unfence every node again.');
  }
}

/** A GOOD proves the abort. A refusal speaks only for its own try. */
function unfinishedIn(lines: readonly LogLine[]): Unfinished {
  const open = new Map<string, number>();
  for (const line of lines) {
    if ('sent' in line) open.set(line.sent, (open.get(line.sent) ?? 0) + 1);
    else if ('good' in line) open.delete(line.good);
    else open.set(line.refused, Math.max(0, (open.get(line.refused) ?? 0) - 1));
  }
  const sent = lines.filter((line) => 'sent' in line);
  return {
    unproven: [...open].flatMap(([key, tries]) => (tries > 0 ? keyIn(key) : [])),
    hosts: sent.flatMap(({ hosts }) => hosts),
    keys: sent.flatMap(({ keys }) => keys.map(keyIn)),
  };
}

export class Records {
  private readonly folder: string;
  private warned = false;

  constructor(
    stateDir: string,
    private readonly warn: Warn,
  ) {
    this.folder = join(stateDir, NAME);
  }

  get nodeListsPath(): string {
    return join(this.folder, 'node-lists');
  }

  get fencedPath(): string {
    return join(this.folder, 'fenced');
  }

  /** Whether an `on` has found, since this boot, that the node was being fenced. */
  get stoppedAsFenced(): boolean {
    return read(this.fencedPath) === `${bootId()}\n`;
  }

  saveFenced(): void {
    this.tryTo(() => replace(this.fencedPath, `${bootId()}\n`));
  }

  /** The key that this node had before an `on` which has not succeeded yet. Some disks may still have it. */
  previousKey(): bigint | undefined {
    const text = read(join(this.folder, 'previous-key')).trim();
    return text ? parseNodeKey(text) : undefined;
  }

  savePreviousKey(key: bigint | undefined): void {
    const path = join(this.folder, 'previous-key');
    this.tryTo(() => (key === undefined ? remove(path) : replace(path, `${hex(key)}\n`)));
  }

  nodeLists(): NodeLists | undefined {
    return this.readJson<NodeLists>(this.nodeListsPath);
  }

  saveNodeLists(lists: NodeLists | undefined): void {
    this.tryTo(() => (lists ? replace(this.nodeListsPath, `${JSON.stringify(lists)}\n`) : remove(this.nodeListsPath)));
  }

  readonly registrationOn = (disk: string): OwnRegistration | undefined => {
    const saved = this.readJson<{ key: string; nexuses: string[] }>(this.diskPath(disk));
    return saved && { key: keyIn(saved.key), nexuses: saved.nexuses };
  };

  readonly saveRegistration = (disk: string, { key, nexuses }: OwnRegistration): void =>
    this.tryTo(() => replace(this.diskPath(disk), `${JSON.stringify({ disk, key: hex(key), nexuses })}\n`));

  /** The keys whose last fence has not succeeded. */
  unfinishedVictims(): bigint[] {
    const names = existsSync(this.folder) ? readdirSync(this.folder) : [];
    return [...new Set(names.flatMap((name) => /^off-([0-9a-f]+)-/.exec(name)?.[1] ?? []))].map(keyIn);
  }

  fenceLog(victim: bigint): FenceLog {
    const prefix = join(this.folder, `off-${hex(victim)}-`);
    const pathOf = (disk: string): string => `${prefix}${fileNameOf(disk)}`;
    const add = (disk: string, line: LogLine): void =>
      this.tryTo(() => append(pathOf(disk), `${JSON.stringify(line)}\n`));
    const finish = (disk: string): void => this.tryTo(() => remove(pathOf(disk)));
    return {
      read(disk, listed) {
        const path = pathOf(disk);
        const lines = linesIn(read(path)).map((text) => parsed<LogLine>(path, text));
        if (lines.length === 0) return undefined;
        const unfinished = unfinishedIn(lines);
        const isBack = [victim, ...unfinished.unproven].every((key) => listed.has(key));
        const changed = statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
        if (!isBack || Date.now() - changed < LONGEST_COMMAND_MS) return unfinished;
        finish(disk);
        return undefined;
      },
      sending: (disk, key, { hosts, keys }) => add(disk, { sent: hex(key), hosts, keys: keys.map(hex) }),
      answered: (disk, key, answer) => add(disk, answer === 'good' ? { good: hex(key) } : { refused: hex(key) }),
      finish,
      howToClear: `Then remove ${prefix}* and repeat the action.`,
    };
  }

  private diskPath(disk: string): string {
    return join(this.folder, `disk-${fileNameOf(disk)}`);
  }

  private readJson<T>(path: string): T | undefined {
    const text = read(path);
    return text ? parsed<T>(path, text) : undefined;
  }

  /** A full or read-only folder must not keep a node from being fenced. */
  private tryTo(write: () => void): void {
    try {
      write();
    } catch (error) {
      if (!this.warned) this.warn(`${asScsiprError(error).message} A later action will not know what this one found.`);
      this.warned = true;
    }
  }
}

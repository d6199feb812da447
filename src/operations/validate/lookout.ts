/** The tests' readings, changes and writes pass here, to watch for a rival: another host that starts to use the disk. */
import type { Deadline } from '../../deadline.ts';
import type { Path } from '../../device/path.ts';
import type { Snapshot } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import { ScsiprError } from '../../errors.ts';
import { conflicted, isIllegalRequest, type Answer } from '../../scsi/answer.ts';
import type { Block } from '../../scsi/block.ts';
import type { ScsiCommand } from '../../scsi/command.ts';
import { persistentReserveOut, type PrOut } from '../../scsi/pr-out.ts';
import { listOf } from '../../text.ts';
import { TransportError } from '../../transport/transport.ts';
import { readSnapshot } from '../run/read-snapshot.ts';
import { isUnchanged, KEYS_ONLY } from '../run/read-state.ts';
import { foreignIn } from './keys.ts';
import { riskOfWrite, risksOfChange, type Risk } from './risks.ts';

/** Each path is read by itself, so that one which shows another state hides nothing. */
export const readThrough = (unit: Unit, path: Path, deadline: Deadline): Promise<Snapshot> =>
  readSnapshot({ ...unit, paths: [path] }, deadline, KEYS_ONLY);

const UNSEEN_CHANGE = 'a change that the tests did not make';

/** What is known of one path since its last reading. */
interface Watch {
  readonly reading?: Snapshot;
  /** Null if there is none to compare with. */
  generation: number | null;
  readonly foreign: readonly string[];
  /** How many changes we have sent, through any path. */
  changes: number;
  /** Of the commands that went through this path. */
  readonly risks: Risk[];
}

export class Lookout {
  /** Whether a command that got no answer may be carried out yet. */
  pending = false;
  private readonly sightings = new Set<string>();
  private readonly losses = new Set<string>();
  private readonly watches = new Map<Path, Watch>();
  /** The paths whose last reading had a generation that our own changes do not explain. */
  private readonly jumped = new Set<Path>();

  constructor(
    private readonly unit: Unit,
    private readonly keys: readonly bigint[],
  ) {}

  /** The error to end with, once a rival has been seen. */
  get rival(): ScsiprError | undefined {
    if (this.sightings.size === 0) return undefined;
    const seen = `Another host is using the disk, so the tests stopped: ${listOf([...this.sightings])} appeared.`;
    return new ScsiprError(
      'guard-refused',
      [seen, ...this.losses].join(' '),
      "Find it with `scsipr status`, and test a disk that no other host uses. The tests' reservations end with them, so a host that joined under one must join again.",
    );
  }

  /** Where the state is `likelySame` as at the path's last reading, half the commands can show that it is. */
  async read(path: Path, deadline: Deadline, likelySame = false): Promise<Snapshot> {
    const last: Watch = this.watches.get(path) ?? { generation: null, foreign: [], changes: 0, risks: [] };
    const known = likelySame ? last.reading : undefined;
    const now =
      known && (await isUnchanged({ unit: { ...this.unit, paths: [path] }, now: known }, deadline))
        ? known
        : await readThrough(this.unit, path, deadline);
    const foreign = foreignIn(now, this.keys);
    this.watches.set(path, { reading: now, generation: now.generation, foreign, changes: 0, risks: [] });

    const jumped =
      now.generation !== null && last.generation !== null && ((now.generation - last.generation) | 0) > last.changes;
    if (jumped) this.jumped.add(path);
    else this.jumped.delete(path);
    // An array may count one change of ours twice, so that alone is taken for a rival only where no key could show one.
    const moved = jumped && (last.changes === 0 || last.risks.some(({ removesKeys }) => removesKeys));
    for (const each of moved && foreign.length === 0 ? [UNSEEN_CHANGE] : foreign) this.sightings.add(each);
    if (moved || foreign.some((each) => !last.foreign.includes(each)))
      for (const { loss, removesKeys, ruledOut } of last.risks)
        if (removesKeys ? moved : !ruledOut?.(now)) this.losses.add(loss);
    return now;
  }

  /** Side by side. No reading is still under way when it fails, as a late one would hide a later command's risk. */
  async readAll(paths: readonly Path[], deadline: Deadline): Promise<Map<Path, Snapshot>> {
    const readings = paths.map(async (path) => [path, await this.read(path, deadline)] as const);
    await Promise.allSettled(readings);
    return new Map(await Promise.all(readings));
  }

  /** For a step that went wrong. If the generation has just jumped, that is a rival's doing and not the disk's. */
  suspect(): void {
    if (this.jumped.size > 0) this.sightings.add(UNSEEN_CHANGE);
  }

  /** The end of a session may move the generation, by the disk's own fault. */
  forgetGenerations(): void {
    for (const watch of this.watches.values()) watch.generation = null;
  }

  change(path: Path, request: PrOut, deadline: Deadline, signal?: AbortSignal): Promise<Answer> {
    for (const watch of this.watches.values()) watch.changes++;
    const risks = risksOfChange(request, this.watches.get(path)?.reading);
    return this.send(path, persistentReserveOut(request), risks, deadline, signal);
  }

  write(path: Path, command: ScsiCommand, block: Block, deadline: Deadline, signal?: AbortSignal): Promise<Answer> {
    return this.send(path, command, [riskOfWrite(block)], deadline, signal);
  }

  private async send(
    path: Path,
    command: ScsiCommand,
    risks: readonly Risk[],
    deadline: Deadline,
    signal?: AbortSignal,
  ): Promise<Answer> {
    const noteRisk = (): void => void this.watches.get(path)?.risks.push(...risks);
    try {
      const answer = await path.send(command, deadline, signal);
      if (!conflicted(answer) && !isIllegalRequest(answer)) noteRisk();
      return answer;
    } catch (error) {
      const sent = !(error instanceof TransportError) || error.sent;
      if (sent) noteRisk();
      this.pending ||= sent && error instanceof TransportError && error.code === 'timeout';
      throw error;
    }
  }
}

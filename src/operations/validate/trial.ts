/** Sends each step to both the disk and the model, and stops where they differ or another host appears. */
import type { Deadline } from '../../deadline.ts';
import type { Path } from '../../device/path.ts';
import { quirksOf } from '../../device/quirks.ts';
import { persistentIn, type Snapshot } from '../../device/state/snapshot.ts';
import { asScsiprError, interrupted, ScsiprError } from '../../errors.ts';
import { apply, type Request } from '../../model/apply.ts';
import { ALL_FEATURES } from '../../model/features.ts';
import type { Outcome } from '../../model/outcome.ts';
import { EMPTY, holderKey, type State } from '../../model/state.ts';
import {
  conflicted,
  describeVerdict,
  isCommunicationFailure,
  refusalError,
  succeeded,
  type Answer,
} from '../../scsi/answer.ts';
import { middleBlock, READ_CAPACITY, readBlock, writeBack, type Block } from '../../scsi/block.ts';
import type { ScsiCommand } from '../../scsi/command.ts';
import { formatKey } from '../../scsi/key.ts';
import { persistentReserveOut, type PrOut } from '../../scsi/pr-out.ts';
import { isAllRegistrants } from '../../scsi/reservation-type.ts';
import { capitalised, listOf } from '../../text.ts';
import { TransportError } from '../../transport/transport.ts';
import { within, type Run } from '../run/context.ts';
import { readThrough, foreignIn, type Host, type Setup } from './setup.ts';

/** The disk did not do what the model does. */
export class Deviation extends Error {
  constructor(
    message: string,
    readonly answer?: Answer,
  ) {
    super(message);
  }
}

/** After a signal, how long a command under way may still take. */
const GRACE_MS = 4000;

export const rivalError = (what: string): ScsiprError =>
  new ScsiprError(
    'guard-refused',
    `Another host is using the disk, so the tests stopped: ${what}.`,
    'Find it with `scsipr status`, and test a disk that no other host uses.',
  );

export class Trial {
  /** The paths that must show each change. */
  pathsToCompare: readonly Path[];
  /** The last reading through host A. */
  now: Snapshot;
  /** The type of the reservation that our hosts may hold. */
  reserved: number | null = null;
  /** Whether a change was sent, and whether one may be carried out yet. */
  touched = false;
  pending = false;
  /** Whether the disk has rightly refused any I/O. */
  enforced = false;
  private state: State = EMPTY;
  private block: Block | undefined;

  constructor(
    readonly setup: Setup,
    private readonly run: Run,
    readonly writes: boolean,
  ) {
    [this.pathsToCompare, this.now] = [setup.paths, setup.first];
  }

  /** For a disk that has been made free. */
  begin(): void {
    [this.state, this.pathsToCompare, this.reserved] = [EMPTY, this.setup.paths, null];
  }

  register(host: Host, aptpl = this.setup.first.capabilities?.ptplA): Promise<void> {
    return this.change(host, { action: 'register', key: 0n, serviceActionKey: host.key, aptpl });
  }

  unregister(host: Host): Promise<void> {
    return this.change(host, { action: 'register', aptpl: this.setup.first.capabilities?.ptplA });
  }

  /** Reads, sends and reads back. */
  async change(host: Host, fields: Omit<PrOut, 'key'> & Partial<PrOut>): Promise<void> {
    const request = { key: host.key, ...fields };
    const command = persistentReserveOut(request);
    const expected = this.predict(host, { kind: 'pr-out', ...request });
    await this.readEveryPath();
    const [{ generation }, { reserved }] = [this.now, this];
    const reserves = request.action === 'reserve' && succeeded(expected);
    if (reserves) this.reserved = request.type ?? null;
    this.touched = true;
    const answer = await this.send(host, command).catch((error: unknown) => {
      this.pending ||= error instanceof TransportError && error.sent && error.code === 'timeout';
      throw error;
    });
    if (reserves && !succeeded(answer)) this.reserved = reserved;
    if (['release', 'clear'].includes(request.action) && succeeded(answer)) this.reserved = null;
    const readings = await this.readEveryPath();
    // No CLEAR is conditional. Only the generation shows a key that came after the last reading.
    if (request.action === 'clear' && generation !== null && (this.now.generation ?? 0) > generation + 1)
      throw rivalError('it made a change just as CLEAR was sent, and may have lost its key to it');
    const excused =
      quirksOf(this.setup.unit.identity).notReadyForConflict &&
      expected.rule === 'not-registered' &&
      isCommunicationFailure(answer);
    if (!excused) this.judge(host, command, answer, expected);
    this.state = expected.state;
    const { registrants, reservation } = this.state;
    const due = this.describe(
      registrants.map(({ key }) => key),
      reservation && { type: reservation.type, key: holderKey(this.state) },
    );
    for (const [path, now] of readings) {
      const seen = this.describe(
        (now.registrations ?? []).map(({ key }) => key),
        persistentIn(now),
      );
      const viewer = this.setup.hosts.find((each) => each.path === path)?.name ?? path.name;
      if (seen !== due && this.pathsToCompare.includes(path))
        throw new Deviation(`After ${command.name} from ${host.name}, ${viewer} sees ${seen}. It should see ${due}.`);
    }
  }

  /** Tries real I/O from `host`. `reader` is one that may read, for the bytes to write back. */
  async tryAccess(host: Host, reader: Host): Promise<void> {
    this.block ??= middleBlock(await this.fetch(reader, READ_CAPACITY));
    await this.attempt(host, readBlock(this.block));
    if (!this.writes) return;
    await this.readEveryPath();
    await this.attempt(host, writeBack(this.block, await this.fetch(reader, readBlock(this.block))));
  }

  private async fetch(host: Host, command: ScsiCommand): Promise<Buffer> {
    return (await this.attempt(host, command)).data;
  }

  private async attempt(host: Host, command: ScsiCommand): Promise<Answer> {
    const expected = this.predict(host, { kind: 'other', cdb: command.cdb });
    const answer = await this.send(host, command);
    // Another host's doing is no fault of the disk, and a bad or protected block says nothing of reservations.
    if (answer.status !== expected.status) await this.readEveryPath();
    if (succeeded(expected) && !succeeded(answer) && !conflicted(answer)) throw refusalError(command.name, answer);
    this.judge(host, command, answer, expected);
    this.enforced ||= conflicted(answer);
    return answer;
  }

  private predict(host: Host, request: Request): Outcome {
    const initiator = { protocol: 'iscsi', name: formatKey(host.key), isid: null } as const;
    return apply(ALL_FEATURES, this.state, { initiator, targetPort: 1 }, request);
  }

  private judge(host: Host, command: ScsiCommand, answer: Answer, expected: Outcome): void {
    if (succeeded(expected) ? succeeded(answer) : answer.status === expected.status) return;
    const under = this.state.reservation ? `under type ${this.state.reservation.type}, ` : '';
    const who = `${host.name}${expected.rule === 'not-registered' ? ', which has no key,' : ''}`;
    const said = `${command.name} from ${who} got ${describeVerdict(answer)}`;
    throw new Deviation(`${capitalised(under + said)}. It should get ${describeVerdict(expected)}.`, answer);
  }

  /** Some arrays list a key once for each port, and some name a holder under the all registrants types. */
  private describe(keys: readonly bigint[], held: { type: number; key: bigint } | null): string {
    const owner = (key: bigint): string =>
      ['A', 'B'][this.setup.hosts.findIndex((host) => host.key === key)] ?? formatKey(key);
    const owners = [...new Set(keys.map(owner))].sort();
    const listed = owners.length > 0 ? listOf(owners.map((name) => `${name}'s key`)) : 'no key';
    if (!held) return `${listed}, with no reservation`;
    return `${listed}, with type ${held.type} held by ${isAllRegistrants(held.type) ? 'all' : owner(held.key)}`;
  }

  private async readEveryPath(): Promise<Map<Path, Snapshot>> {
    const { unit, paths, hosts } = this.setup;
    const readings = new Map(
      await this.timed((deadline) =>
        Promise.all(paths.map(async (path) => [path, await readThrough(unit, path, deadline)] as const)),
      ),
    );
    const foreign = new Set([...readings.values()].flatMap((now) => foreignIn(now, hosts)));
    if (foreign.size > 0) throw rivalError(`${listOf([...foreign])} appeared`);
    this.now = readings.get(hosts[0].path) ?? this.now;
    return readings;
  }

  private send({ path }: Host, command: ScsiCommand): Promise<Answer> {
    return this.timed((deadline) => path.send(command, deadline, this.run.signal));
  }

  private async timed<T>(work: (deadline: Deadline) => Promise<T>): Promise<T> {
    const { run } = this;
    if (run.signal.aborted) throw interrupted();
    return within(run.timeoutMs, GRACE_MS, run, work).catch((error: unknown) => Promise.reject(asScsiprError(error)));
  }
}

/** Answers the engine's questions from real devices, each within its own time. */
import type { Reading } from '../../../assess/registration.ts';
import { Deadline, sleep } from '../../../deadline.ts';
import type { Snapshot } from '../../../device/state/snapshot.ts';
import { asScsiprError, interrupted, ScsiprError, type ErrorCode } from '../../../errors.ts';
import type { Verdict } from '../../../scsi/answer.ts';
import { STATUS } from '../../../scsi/status.ts';
import { TransportError } from '../../../transport/transport.ts';
import { within, type Run } from '../../run/context.ts';
import { isUnchanged, probeAccess, readState, type Detail } from '../../run/read-state.ts';
import { PROMISES } from '../engine/promises.ts';
import type { MutableDiskRun } from '../engine/disk-state.ts';
import type { Asking, Question, Reply, Silence } from '../engine/questions.ts';
import { commandOf, givesNewKey, type Change, type Order } from '../plan.ts';
import { answerWaves } from './stragglers.ts';

/** A device that has been opened and read. */
export interface Opened extends Reading {
  /** How it is read. */
  detail: Detail;
  /** Why `now` could not be read. */
  readonly unreadable: ErrorCode | null;
  remainingMs: number;
}

/** Hears what a change does to real devices. */
export interface Observer {
  /** The first reading of each disk that could be opened. */
  readonly opened?: (readings: readonly Reading[]) => void;
  /** Directly before an order leaves. The reading is the disk's first. */
  readonly sending?: (first: Reading, order: Order) => void;
  /** Directly after its reply, or after it could not leave. */
  readonly answered?: (first: Reading, order: Order, reply: Verdict | Silence | ScsiprError) => void;
  /** The disks that could be opened, and whether another host has removed one of the run's keys. */
  readonly ended?: (disks: readonly MutableDiskRun[], fenced: boolean) => void;
}

/** After a signal, how long a command under way and its read-back may still take. */
const GRACE_MS = 4000;
/** How long a wave waits for its last replies, at most, before the run goes on without them. */
const PATIENCE_MS = 2000;
const READ_ATTEMPTS = 4;
const PAUSE_MS = 200;
/** What an abort leaves of the time, for reading the state that it is reported with. */
const LAST_READING_MS = 1000;

async function read(
  { unit, detail }: Opened,
  { probe, since }: Question,
  deadline: Deadline,
  run: Run,
): Promise<Snapshot> {
  if (since && probe) {
    const { now, moved } = await probeAccess({ unit, now: since }, 'verify', deadline);
    if (!moved) return now;
  } else if (since && (await isUnchanged({ unit, now: since }, deadline))) return since;
  for (let left = READ_ATTEMPTS; ; left--) {
    try {
      return await readState(run, unit, deadline.share(left > 1 ? 1 / 2 : 1), {
        ...detail,
        probes: probe ? 'verify' : undefined,
      });
    } catch (error) {
      if (left === 1 || deadline.expired) throw error;
      await sleep(Math.min(PAUSE_MS, deadline.remaining / 4));
    }
  }
}

/** A change gets half of the time, which keeps the rest for reading it back. One that only its GOOD can prove gets more. */
async function send({ path, request }: Order, deadline: Deadline, signal: AbortSignal): Promise<Verdict | Silence> {
  if (signal.aborted) throw interrupted();
  const time = deadline.share(
    PROMISES.needsGood(request) ? Math.max(3 / 4, 1 - LAST_READING_MS / deadline.remaining) : 1 / 2,
  );
  if (givesNewKey(request)) path.newToTarget = false;
  try {
    if (request.kind !== 'reset') return await path.send(commandOf(request), time, signal);
    await path.reset(time, signal);
    return { status: STATUS.good, sense: null };
  } catch (error) {
    if (error instanceof ScsiprError && !(error instanceof TransportError && error.sent)) throw error;
    return { silence: asScsiprError(error) };
  }
}

export async function askDevices(
  waves: Asking,
  opened: readonly Opened[],
  run: Run,
  { sending, answered, needsNames }: Observer & Pick<Change, 'needsNames'>,
): Promise<void> {
  async function sendObserved(device: Opened, order: Order, deadline: Deadline): Promise<Reply> {
    sending?.(device, order);
    const reply = await send(order, deadline, run.signal).catch(asScsiprError);
    answered?.(device, order, reply);
    return reply;
  }
  async function readClosely(device: Opened, question: Question, deadline: Deadline): Promise<Snapshot> {
    const now = await read(device, question, deadline, run);
    if (device.detail.names || needsNames?.({ unit: device.unit, now }, false) !== true) return now;
    device.detail = { ...device.detail, names: true };
    return read(device, { ...question, since: undefined }, deadline, run);
  }
  const devices = new Map(opened.map((device) => [device.unit, device]));
  let grace: Deadline | undefined;
  const hurry = (): void => void (grace ??= new Deadline(GRACE_MS));
  run.signal.addEventListener('abort', hurry);
  await answerWaves(waves, Math.min(run.timeoutMs / 4, PATIENCE_MS), (question) => {
    const { unit, order, again } = question;
    const device = devices.get(unit) as Opened;
    const milliseconds = Math.min(again ? run.timeoutMs : device.remainingMs, grace?.remaining ?? Infinity);
    return within(milliseconds, GRACE_MS, run, async (deadline) => {
      const reply = order ? sendObserved(device, order, deadline) : readClosely(device, question, deadline);
      return reply.catch(asScsiprError).finally(() => (device.remainingMs = deadline.remaining));
    });
  });
  run.signal.removeEventListener('abort', hurry);
}

/** `check --wait`: reads the devices again and again, until all of them pass together. */
import { momentOf } from '../../assess/sameness.ts';
import { Deadline, sleep } from '../../deadline.ts';
import type { DeviceAddress } from '../../device/address.ts';
import type { Run } from '../run/context.ts';
import type { Report } from '../run/report.ts';
import { Absentees, disksBehind, latecomers } from './comings-and-goings.ts';

const POLL_MS = 250;

export interface Rounds {
  /** Reads all the devices, and judges them. */
  readonly round: () => Promise<Report[]>;
  /** A cheaper reading, where a round costs a flush or READ FULL STATUS. A round then waits for it to show a change. */
  readonly poll?: () => Promise<Report[]>;
  /** The names that a round starts from. Absent where the round itself knows which disks must be there. */
  readonly listed?: () => readonly DeviceAddress[] | Promise<readonly DeviceAddress[]>;
  /** The names that the user gave. */
  readonly named?: readonly DeviceAddress[];
}

/** Equal for two polls between which nothing that bears on a condition has changed. */
const pollText = (reports: readonly Report[]): string =>
  JSON.stringify(
    reports.map(({ device, error, overview, hosts }) => [
      [device, error?.message, overview && momentOf(overview.snapshot)],
      [overview?.paths.map(({ route, state, mayWrite }) => [route, state, mayWrite]), hosts?.map(({ paths }) => paths)],
    ]),
  );

export async function untilPassed(waitMs: number, run: Run, rounds: Rounds): Promise<Report[]> {
  const { round, poll, listed, named = [] } = rounds;
  if (waitMs === 0) return round();
  const patience = new Deadline(waitMs);
  const isOver = (): boolean => patience.expired || run.signal.aborted;
  const anew = <T>(read: () => T): T => {
    run.devices.forgetDisks();
    return read();
  };
  const absentees = new Absentees(named);
  for (let seen = ''; ;) {
    const found = await anew(round);
    const reports = listed ? [...found, ...absentees.after(found)] : found;
    if (listed && reports.every(({ error }) => !error)) {
      const disks = await disksBehind(await anew(listed), run);
      reports.push(...absentees.missingFrom(disks), ...(await latecomers(disks, found, run)));
      seen = '';
    }
    if (isOver() || reports.every(({ error }) => !error || error.code === 'usage')) return reports;
    for (const before = seen; ;) {
      await sleep(Math.min(POLL_MS, patience.remaining), run.signal);
      if (!poll || isOver() || (seen = pollText(await anew(poll))) !== before) break;
    }
  }
}

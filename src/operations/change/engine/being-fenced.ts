/**
 * Promise 2. A run that has lost a key to another host is fenced: it registers nothing more, takes back what it
 * registered, and fails on every disk. This file says when that is so.
 */
import { ownershipOf } from '../../../assess/ownership.ts';
import { namedKeys } from '../../../assess/registration.ts';
import { departures, isPrintedAlike, momentOf } from '../../../assess/sameness.ts';
import { isListed, persistentIn, type Registration, type Snapshot } from '../../../device/state/snapshot.ts';
import type { ChangeRequest } from '../../../model/apply.ts';
import { actionOf, givesNewKey, type Change, type DiskRun, type Reason, type Sent, type Stop } from '../plan.ts';
import { end, type MutableDiskRun } from './disk-state.ts';
import { reach } from './effects.ts';
import type { Promises } from './promises.ts';

/** The key of ours that a GOOD should have left, and that is missing. A fence may have come right after it. */
function vanishedKey({ request, ending }: Sent, now: Snapshot): bigint | undefined {
  if (request.kind !== 'pr-out' || (ending !== 'mismatch' && ending !== 'idle')) return undefined;
  const { key, serviceActionKey } = request;
  if (actionOf(request) === 'preempt') return isListed(now, key) === true ? undefined : key;
  return givesNewKey(request) ? serviceActionKey : undefined;
}

/** Another host's nexus had one of our keys, and has changed to another. Nodes do so when their derived keys shift. */
const isOthersNewKey = ({ unit }: DiskRun, gone: Registration, now: Snapshot): boolean =>
  ownershipOf(unit, gone).owner === 'other' && (now.registrations ?? []).some((entry) => isPrintedAlike(entry, gone));

export class OwnKeys {
  /** Those that another host has removed. */
  readonly taken = new Set<bigint>();
  private readonly all: Set<bigint>;

  constructor(
    private readonly change: Change,
    private readonly disks: readonly MutableDiskRun[],
    private readonly promises: Promises,
  ) {
    this.all = new Set([...change.keys, ...disks.flatMap(namedKeys)]);
  }

  get fenced(): boolean {
    return this.taken.size > 0;
  }

  /** Sees which keys have gone in a new reading. `ours` are the orders that can account for that. */
  afterReading(disk: MutableDiskRun, now: Snapshot, ours: readonly ChangeRequest[]): void {
    const gone = new Map<bigint, number>();
    const lost = departures(disk.now, now).filter(
      (entry) => this.all.has(entry.key) && !isOthersNewKey(disk, entry, now),
    );
    for (const { key } of lost) gone.set(key, (gone.get(key) ?? 0) + 1);
    const removable = (key: bigint): number => ours.reduce((sum, request) => sum + reach(request, key, disk.now), 0);
    if (now.disagreement === null && !this.change.leaves)
      for (const key of this.promises.takenFromUs(gone, removable)) this.taken.add(key);
    // A key that has gone takes its proofs with it. So does one that may have, while it came to another path.
    const moved = momentOf(now) !== momentOf(disk.now);
    const keys = new Map([...disk.proofs.keys].filter(([, key]) => !gone.has(key) && !(moved && removable(key) > 0)));
    disk.proofs = { keys, holder: gone.has(persistentIn(disk.now)?.key ?? 0n) ? null : disk.proofs.holder };
  }

  /** Learns from a plan's order. True if the key that it should have left is missing. */
  afterOrder(sent: Sent, now: Snapshot): boolean {
    const { request, ending } = sent;
    if (ending === 'done' && givesNewKey(request) && request.key !== 0n) this.all.add(request.key);
    const vanished = vanishedKey(sent, now);
    if (vanished) this.taken.add(vanished);
    return Boolean(vanished);
  }

  /** A plan can see a fence that its own command hides from the readings. */
  afterPlan(stop: Stop | undefined): void {
    if (stop === 'fenced' && !this.fenced) for (const key of this.change.keys) this.taken.add(key);
  }

  /** Why a disk's plan must stop, once the run is fenced. */
  stopOf(disk: DiskRun): Reason | undefined {
    if (!this.fenced) return undefined;
    return this.change.beaten?.(disk) ? 'beaten' : 'fenced';
  }

  /** A fence goes through the disks in our order, so it shows first on the first that has our key. */
  whereFenceShows(among: (disk: MutableDiskRun) => boolean): MutableDiskRun | undefined {
    const hasKey = ({ now }: DiskRun): boolean => [...this.all].some((key) => isListed(now, key) === true);
    return this.disks.find((disk) => disk.started && disk.current && among(disk) && hasKey(disk));
  }

  /** What a disk showed before the fence reached it is no success. */
  failDisksIfFenced(): void {
    if (this.fenced) for (const disk of this.disks.filter(this.promises.failsWhenFenced)) end(disk, this.stopOf(disk));
  }
}

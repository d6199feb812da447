/** Which of a failed change's steps can be taken back, and how. */
import { registrationOf } from '../../../assess/registration.ts';
import { arrivals, departures, reservationText } from '../../../assess/sameness.ts';
import { ScsiprError } from '../../../errors.ts';
import { conflicted } from '../../../scsi/answer.ts';
import type { PrOut } from '../../../scsi/pr-out.ts';
import { actionOf, givesNewKey, isGood, type DiskRun, type Sent, type Stop } from '../plan.ts';

/** After a surprise the user decides. And nothing brings a victim back, so what came with that stays too. */
export function isUndoable({ steps }: DiskRun, why: Stop): boolean {
  if (why === 'unmet' || why === 'bystander-changed' || (why instanceof ScsiprError && why.code === 'interrupted'))
    return false;
  return steps.every(
    ({ ending, result, request }) =>
      ['conflict', 'declined'].includes(ending) ||
      (ending === 'done' && (result !== 'changed' || actionOf(request) === 'register')),
  );
}

/** The key that a path had before a step gave it a new one. Null if that is unknown. */
function keyBefore({ path, request, earlier, later, result }: Sent): bigint | null {
  if (request.kind !== 'pr-out' || later instanceof ScsiprError) return null;
  if (request.action === 'register') return request.key;
  return (
    registrationOf(path, earlier).own?.key ??
    (result === 'changed' && departures(earlier, later).length === 0 ? 0n : null)
  );
}

/** The REGISTER that takes a step back. A key in `taken` has been fenced, so no path returns to it. */
export function wayBack({ now }: DiskRun, step: Sent, taken: ReadonlySet<bigint>): PrOut | null {
  const { request, earlier, result } = step;
  if (!givesNewKey(request) || !(result === 'changed' || (isGood(step) && taken.size > 0))) return null;
  // After a conflict, the key that appeared may be another host's.
  if (!(step.answer instanceof ScsiprError) && conflicted(step.answer)) return null;
  const { serviceActionKey: key = 0n, allTargetPorts } = request;
  const before = keyBefore(step) ?? (taken.size > 0 ? 0n : null);
  if (before === null || before === key) return null;
  // A host that has acted since has set APTPL as it wants it.
  const alone =
    reservationText(now) === reservationText(earlier) && arrivals(earlier, now).every((entry) => entry.key === key);
  const aptpl = (alone ? earlier : now).capabilities?.ptplA ?? request.aptpl;
  const fenced = taken.has(before) || taken.has(key);
  return { action: 'register', key, serviceActionKey: fenced ? 0n : before, aptpl, allTargetPorts };
}

/** Whether the path is as it was before a step. `undo` is the REGISTER that did that, unless a rival came first. */
export function isRestored(step: Sent, undo: Sent | undefined): boolean {
  if (step.request.kind !== 'pr-out' || step.request.transportIds?.length) return false;
  const key = undo?.ending === 'done' && undo.request.kind === 'pr-out' ? undo.request.serviceActionKey : 0n;
  return key === keyBefore(step);
}

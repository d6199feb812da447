/** Tells multipathd what a change has left a map with, and sees what it does about that. */
import { keyHolds } from '../../assess/goals.ts';
import { holds, type Reading } from '../../assess/registration.ts';
import type { Told } from '../../device/linux/multipathd.ts';
import { UNREADABLE, type Snapshot } from '../../device/state/snapshot.ts';
import { routesOf } from '../../device/unit.ts';
import { ScsiprError, type Warning } from '../../errors.ts';
import { formatKey } from '../../scsi/key.ts';
import { within, type Run } from '../run/context.ts';
import { readState } from '../run/read-state.ts';
import type { Change } from './plan.ts';

const DAEMON_MS = 10_000;

export interface Aftermath {
  readonly warnings: readonly Warning[];
  /** The state, if the daemon may have changed it. */
  readonly now?: Snapshot;
  readonly error?: ScsiprError;
}

const COST = 'so a path that returns or is added stays unregistered until this command runs again';
const notTold = (message: string): Warning => ({ code: 'multipathd-not-told', message });
const onOff = (aptpl: boolean): string => (aptpl ? 'on' : 'off');

function warningsOnKey({ daemon }: Told, key: bigint | null): Warning[] {
  if (daemon === 'told') return [];
  if (daemon === 'absent')
    return key === null ? [] : [{ code: 'no-multipathd', message: `multipathd is not running, ${COST}.` }];
  if (key === null)
    return [notTold('multipathd did not confirm that it has forgotten the key, so it may register a path again.')];
  return [
    notTold(
      daemon === 'keyless'
        ? `This multipathd is older than 0.7.3 and cannot be told a key. It registers a path that returns only if multipath.conf has "reservation_key ${formatKey(key)}", and then switches APTPL off.`
        : `multipathd did not take the key ${formatKey(key)}, ${COST}. Set "reservation_key file" in multipath.conf.`,
    ),
  ];
}

/** Where the device names no initiators, the key decides. mpathpersist checks the key again before it acts. */
const isHolding = ({ keys }: Change, { unit, now }: Reading): boolean =>
  routesOf(unit).some((route) => holds(route, now) ?? keys.some((key) => keyHolds(now, key) === true));

/** Every REGISTER sets APTPL for the whole device, and 0.14 sends its own as soon as it is told. */
async function afterOtherAptpl(
  { intent, namesOptional }: Change,
  { unit }: Reading,
  theirs: boolean,
  run: Run,
): Promise<Aftermath> {
  const cure = `Set "reservation_key file" in multipath.conf, or ${theirs ? 'take ":aptpl" off' : 'add ":aptpl" to'} the key there${theirs ? '' : '; either needs multipathd 0.7.8 or later'}.`;
  const now = await within(run.timeoutMs, 0, run, (deadline) =>
    readState(run, unit, deadline, { names: !namesOptional, probes: 'verify' }),
  ).catch(() => UNREADABLE);
  const found = now.capabilities?.ptplA;
  const effect =
    found === theirs
      ? `has just switched it ${onOff(theirs)}`
      : found === undefined
        ? `may have switched it ${onOff(theirs)}: the device could not be read again`
        : `will switch it ${onOff(theirs)} when a path returns`;
  const message = `multipathd registers this key ${theirs ? 'with' : 'without'} APTPL, and ${effect}.`;
  const asked = 'aptpl' in intent ? intent.aptpl : undefined;
  if (asked === undefined || asked === found)
    return { now, warnings: [{ code: 'multipathd-aptpl', message: `${message} ${cure}` }] };
  const code = found === undefined ? 'outcome-unknown' : 'state-mismatch';
  return { now, warnings: [], error: new ScsiprError(code, `${message} The rest of the change was made.`, cure) };
}

export async function informMultipathd(change: Change, reading: Reading, run: Run): Promise<Aftermath> {
  const { map } = reading.unit;
  const { mapKey } = change;
  if (map === null || change.legacy) return { warnings: [] };
  const { tellHold, tellKey } = await import('../../device/linux/multipathd.ts');
  const aptpl = reading.now.capabilities?.ptplA;
  const warnings: Warning[] = [];
  const theirs = await within(Math.min(run.timeoutMs, DAEMON_MS), 0, run, async (deadline) => {
    const told = mapKey === undefined ? null : await tellKey(map, mapKey, aptpl ?? false, deadline);
    if (told) warnings.push(...warningsOnKey(told, mapKey ?? null));
    // unsetprstatus ends the hold too.
    if (mapKey !== null && told?.daemon !== 'absent' && !(await tellHold(map, isHolding(change, reading), deadline)))
      warnings.push(notTold('multipathd did not take note of the holder, so release with scsipr, not mpathpersist.'));
    return told?.aptpl;
  });
  if (theirs === undefined || aptpl === undefined || theirs === aptpl) return { warnings };
  const aftermath = await afterOtherAptpl(change, reading, theirs, run);
  return { ...aftermath, warnings: [...warnings, ...aftermath.warnings] };
}

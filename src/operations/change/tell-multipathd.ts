/** Tells multipathd what a change has left its maps with, and sees what it does about that. */
import { keyHolds } from '../../assess/goals.ts';
import { holds, type Reading } from '../../assess/registration.ts';
import { MultipathdClient } from '../../device/linux/multipathd-client.ts';
import { isRunning, tellHold, tellKey, type Told } from '../../device/linux/multipathd.ts';
import { UNREADABLE, type Snapshot } from '../../device/state/snapshot.ts';
import { routesOf, type Unit } from '../../device/unit.ts';
import { ScsiprError, type Warning } from '../../errors.ts';
import { formatKey } from '../../scsi/key.ts';
import { within, type Run } from '../run/context.ts';
import { inParallel } from '../run/each-unit.ts';
import { readState } from '../run/read-state.ts';
import type { Change } from './plan.ts';

/** How long the daemon may leave every command unanswered. */
const DAEMON_MS = 10_000;
/** Each command is a process, and the daemon takes one command at a time. */
const MAPS_AT_ONCE = 8;

export interface Aftermath {
  readonly warnings: readonly Warning[];
  /** The state, if the daemon may have changed it. */
  readonly now?: Snapshot;
  readonly error?: ScsiprError;
}

interface Mapped {
  readonly reading: Reading;
  readonly map: string;
}

/** What came of telling the daemon of one map. */
interface Heard extends Pick<Told, 'aptpl'> {
  readonly warnings: readonly Warning[];
}

const COST = 'so a path that returns or is added stays unregistered until this command runs again';
const WHEN_IT_ANSWERS = 'Run this command again when `multipathd show maps` answers.';
const NOT_RUNNING: Warning = { code: 'no-multipathd', message: `multipathd is not running, ${COST}.` };
const notTold = (message: string): Warning => ({ code: 'multipathd-not-told', message });
const onOff = (aptpl: boolean): string => (aptpl ? 'on' : 'off');

function warningsOnKey({ daemon }: Told, key: bigint | null, { failure }: MultipathdClient): Warning[] {
  if (daemon === 'told') return [];
  if (daemon === 'unanswered') {
    const risk =
      key === null
        ? 'It may still have the key, and register a path again.'
        : `It may not have the key ${formatKey(key)}, and then a path that returns or is added stays unregistered.`;
    return [notTold(`multipathd ${failure}. ${risk} ${WHEN_IT_ANSWERS}`)];
  }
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

function warningsOnHold(daemon: Told['daemon'], { failure }: MultipathdClient): Warning[] {
  if (daemon === 'told') return [];
  const cause = daemon === 'unanswered' ? `${failure}. It may not know the holder` : 'did not take note of the holder';
  return [notTold(`multipathd ${cause}, so release with scsipr, not mpathpersist.`)];
}

/** Where the device names no initiators, the key decides. mpathpersist checks the key again before it acts. */
const isHolding = ({ keys }: Change, { unit, now }: Reading): boolean =>
  routesOf(unit).some((route) => holds(route, now) ?? keys.some((key) => keyHolds(now, key) === true));

/** Every REGISTER sets APTPL for the whole device, and 0.14 sends its own as soon as it is told. */
async function afterOtherAptpl(
  { intent, needsNames }: Change,
  { unit }: Reading,
  theirs: boolean,
  run: Run,
): Promise<Aftermath> {
  const cure = `Set "reservation_key file" in multipath.conf, or ${theirs ? 'take ":aptpl" off' : 'add ":aptpl" to'} the key there${theirs ? '' : '; either needs multipathd 0.7.8 or later'}.`;
  const now = await within(run.timeoutMs, 0, run, (deadline) =>
    readState(run, unit, deadline, { names: !needsNames, probes: 'verify' }),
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

/** Tells the daemon of one map. `running` is what it said when asked whether it runs. */
async function tellMap(
  client: MultipathdClient,
  running: boolean | null,
  change: Change,
  reading: Reading,
  map: string,
): Promise<Heard> {
  const { mapKey } = change;
  if (running === false) return { warnings: typeof mapKey === 'bigint' ? [NOT_RUNNING] : [] };
  const aptpl = reading.now.capabilities?.ptplA ?? false;
  const told = mapKey === undefined ? null : await tellKey(client, map, mapKey, aptpl);
  const warnings = told ? warningsOnKey(told, mapKey ?? null, client) : [];
  // unsetprstatus ends the hold too.
  if (mapKey !== null && told?.daemon !== 'unanswered')
    warnings.push(...warningsOnHold(await tellHold(client, map, isHolding(change, reading)), client));
  return { warnings, aptpl: told?.aptpl };
}

async function tellMaps(change: Change, maps: readonly Mapped[], run: Run): Promise<Map<Reading, Heard>> {
  const client = new MultipathdClient(Math.min(run.timeoutMs, DAEMON_MS), run.signal);
  try {
    const running = await isRunning(client);
    const heard = new Map<Reading, Heard>();
    const queue = maps.values();
    const takeTurns = async (): Promise<void> => {
      for (const { reading, map } of queue) heard.set(reading, await tellMap(client, running, change, reading, map));
    };
    await Promise.all(Array.from({ length: MAPS_AT_ONCE }, takeTurns));
    return heard;
  } finally {
    client.close();
  }
}

async function aftermathOf(change: Change, reading: Reading, { warnings, aptpl }: Heard, run: Run): Promise<Aftermath> {
  const ours = reading.now.capabilities?.ptplA;
  if (aptpl === undefined || ours === undefined || aptpl === ours) return { warnings };
  const aftermath = await afterOtherAptpl(change, reading, aptpl, run);
  return { ...aftermath, warnings: [...warnings, ...aftermath.warnings] };
}

/** `readings` are those of the units on which the change succeeded. The result has an entry for each that is a map. */
export async function informMultipathd(
  change: Change,
  readings: readonly Reading[],
  run: Run,
): Promise<Map<Unit, Aftermath>> {
  const maps = readings.flatMap((reading) => (reading.unit.map === null ? [] : { reading, map: reading.unit.map }));
  if (maps.length === 0 || change.legacy) return new Map();
  const entries = await inParallel(
    [...(await tellMaps(change, maps, run))],
    async ([reading, heard]) => [reading.unit, await aftermathOf(change, reading, heard, run)] as const,
  );
  return new Map(entries);
}

import { hasKey, holds, isListed, persistentIn, type Snapshot } from '../../device/snapshot.ts';
import { routesOf, type Unit } from '../../device/unit.ts';
import { asScsiprError, ScsiprError } from '../../errors.ts';
import { formatKey } from '../../scsi/key.ts';
import { describeType, isAllRegistrants } from '../../scsi/reservation-type.ts';
import { Refusal, type Attempt } from '../attempt.ts';
import type { Change } from '../change.ts';
import { commandFor, holderOf } from '../phrases.ts';
import { enrolAll, noteWhoseRegistration } from './enrol.ts';
import { evict } from './fence.ts';
import { orphanWillDo, refuseUnderSpc2 } from './join.ts';
import { sendPreempt } from './preempt.ts';
import { sendRelease } from './release.ts';
import { heldAs, sendReserve } from './reserve.ts';

export interface TakeoverOptions {
  readonly key: bigint;
  readonly type: number;
  readonly expectHolder?: bigint;
  readonly aptpl?: boolean;
}

/** The keys that hold the reservation. */
function holdersIn(snapshot: Snapshot): bigint[] {
  const held = persistentIn(snapshot);
  if (!held) return [];
  return isAllRegistrants(held.type) ? (snapshot.registrations ?? []).map(({ key }) => key) : [held.key];
}

/** Whether one of our paths holds it under our key. Null if the device does not say. */
function isOurs(unit: Unit, snapshot: Snapshot, key: bigint): boolean | null {
  const verdicts = routesOf(unit).map(
    (route) => holdersIn(snapshot).includes(key) && hasKey(route, snapshot, key) !== false && holds(route, snapshot),
  );
  return verdicts.includes(true) || (verdicts.includes(null) ? null : false);
}

function someoneElse(unit: Unit, snapshot: Snapshot, { key, type }: TakeoverOptions, lead: string): ScsiprError {
  const held = persistentIn(snapshot);
  return new ScsiprError(
    'guard-refused',
    `${lead}: it is held by ${held ? holderOf(held) : 'nobody'}.`,
    `Leave it to that host. Only if it is down:\n${commandFor(unit, 'takeover', { key, type, 'expect-holder': held?.key })}`,
    ['held-by-another'],
  );
}

const beaten = ({ unit, now }: Attempt, options: TakeoverOptions): ScsiprError =>
  someoneElse(unit, now, options, 'Another host took it first');

/** Only those who held it at the first look may be removed. If one is gone, another host has won a race. */
function incumbentsRemain({ before, now }: Attempt, key: bigint): boolean {
  const incumbents = holdersIn(before).filter((holder) => holder !== key || persistentIn(before)?.key === key);
  return incumbents.length > 0 && incumbents.every((holder) => holdersIn(now).includes(holder));
}

function isExpected(snapshot: Snapshot, { expectHolder }: TakeoverOptions): boolean {
  const held = persistentIn(snapshot);
  return expectHolder === undefined || !held || held.key === expectHolder || holdersIn(snapshot).includes(expectHolder);
}

function guard(unit: Unit, snapshot: Snapshot, options: TakeoverOptions): void {
  refuseUnderSpc2(unit, snapshot);
  const { key, expectHolder = 0n } = options;
  // Where the device cannot say whose nexus has our key, `run` finds out.
  const maybeOurs =
    isOurs(unit, snapshot, key) !== false || (unit.paths[0].stranger && holdersIn(snapshot).includes(key));
  if (!isExpected(snapshot, options) && !maybeOurs)
    throw someoneElse(unit, snapshot, options, `${formatKey(expectHolder)} is not the holder`);
}

/** Two hosts can both RESERVE an all registrants type, so the race is run for its single-holder twin. */
async function takeFree(attempt: Attempt, { key, type }: TakeoverOptions): Promise<void> {
  const twin = isAllRegistrants(type) ? type - 2 : type;
  const supported = attempt.now.capabilities?.types?.includes(twin) ?? true;
  await sendReserve(attempt, { key, type: supported ? twin : type });
  if (twin === type || !supported) return;
  attempt.undoWith(() => sendRelease(attempt, { key }));
  await sendPreempt(attempt, { key, victim: key, type, abort: false });
}

/** RESERVE of the type held changes nothing, and is GOOD only for the holder. */
async function provesOurs(attempt: Attempt, key: bigint, type: number): Promise<boolean> {
  try {
    await sendReserve(attempt, { key, type });
    return true;
  } catch (error) {
    if (error instanceof Refusal && attempt.current) return false;
    throw error;
  }
}

async function seize(attempt: Attempt, options: TakeoverOptions): Promise<void> {
  const { unit, before, now } = attempt;
  const { key, type, expectHolder } = options;
  const held = persistentIn(now);
  if (!held) return takeFree(attempt, options);

  // Under an all registrants type, registering has just made us a holder. That is no takeover.
  const wasOurs = isAllRegistrants(held.type)
    ? isOurs(unit, before, key) !== false && !(expectHolder !== key && expectHolder && isListed(now, expectHolder))
    : isOurs(unit, now, key);
  const ours = wasOurs ?? (await provesOurs(attempt, key, held.type));
  const onLivePath = unit.paths.some((path) => holds(path, now) !== false);
  if (ours && onLivePath && held.type === type && held.element === null) return;
  if (!ours) {
    if (!incumbentsRemain(attempt, key)) throw beaten(attempt, options);
    if (!isExpected(now, options))
      throw someoneElse(unit, now, options, `${formatKey(expectHolder ?? 0n)} is not the holder`);
  }
  // Aborting our own key's tasks would hit this host's own I/O.
  if (ours || held.key === key || held.key === 0n)
    await sendPreempt(attempt, { key, victim: held.key, type, abort: false });
  else await evict(attempt, { key, victim: held.key, allowNoAbort: true }, type);
  // The holder may have let go just before, and then the preempt only removed its key.
  if (!attempt.now.reservation) await takeFree(attempt, options);
}

async function contend(attempt: Attempt, options: TakeoverOptions): Promise<void> {
  const { key, aptpl } = options;
  const lostRace = (): boolean =>
    attempt.current && persistentIn(attempt.now) !== null && !incumbentsRemain(attempt, key);
  try {
    await enrolAll(attempt, key, aptpl);
  } catch (error) {
    // The winner's preempt of all registrants can remove our registration before we have seen it.
    if (asScsiprError(error).code !== 'state-mismatch' || !lostRace() || isListed(attempt.now, key) !== false)
      throw error;
    attempt.overtaken();
    throw beaten(attempt, options);
  }
  try {
    await seize(attempt, options);
  } catch (error) {
    throw error instanceof Refusal && error.code === 'reservation-conflict' && lostRace()
      ? beaten(attempt, options)
      : error;
  }
  if (!heldAs(attempt, options)(attempt.now)) throw beaten(attempt, options);
}

export function takeover(options: TakeoverOptions): Change {
  const { key, type, expectHolder } = options;
  return {
    key,
    contended: true,
    mapKey: key,
    danger: expectHolder === undefined ? 'take the reservation from whoever holds it' : undefined,
    guard: (unit, snapshot) => guard(unit, snapshot, options),
    async run(attempt) {
      const held = persistentIn(attempt.now);
      const rivalGone =
        expectHolder === undefined || expectHolder === key || !holdersIn(attempt.now).includes(expectHolder);
      if (!(orphanWillDo(attempt, key) && held?.type === type && holdersIn(attempt.now).includes(key) && rivalGone)) {
        await contend(attempt, options);
      }
      noteWhoseRegistration(attempt);
      const holding = `${formatKey(key)} ${attempt.changed ? '' : 'already '}holds it as ${describeType(type)}.`;
      return attempt.changed
        ? `Took over${held && held.key !== key ? ` from ${held.key === 0n ? 'all registrants' : formatKey(held.key)}` : ''}: ${holding}`
        : holding;
    },
  };
}

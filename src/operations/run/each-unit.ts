/** Runs a read on many devices at once, each under a deadline of its own. */
import { Deadline } from '../../deadline.ts';
import { isSingle, type DeviceAddress } from '../../device/address.ts';
import { expandUrl, type Unlisted } from '../../device/expand.ts';
import { tooManyDevices } from '../../device/luns.ts';
import type { Unit } from '../../device/unit.ts';
import { asScsiprError, ScsiprError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import { failure, reportOn, type Findings, type Report } from './report.ts';
import { untilSignal, type Run } from './context.ts';

/** Enough to keep a target's command window full. More would only cost memory. */
const AT_ONCE = 128;

/** A device that takes longer gives its place to the next, so that hung ones hold up nobody. */
const PLACE_MS = 250;

export async function inParallel<T, R>(items: readonly T[], work: (item: T) => Promise<R>): Promise<R[]> {
  if (items.length <= AT_ONCE) return Promise.all(items.map(work));
  const results: Promise<R>[] = [];
  const takeTurns = async (): Promise<void> => {
    while (results.length < items.length) {
      const result = work(items[results.length] as T);
      results.push(result);
      await new Deadline(PLACE_MS).race(result, () => new Error('slow')).catch(() => undefined);
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, takeTurns));
  return Promise.all(results);
}

/** Puts the disks in place of each volume, and of an identity that several have. */
export async function expandLocal(
  addresses: readonly DeviceAddress[],
  run: Run,
): Promise<readonly (DeviceAddress | Unlisted)[]> {
  if (addresses.every(({ kind }) => kind === 'iscsi')) return addresses;
  const { expandTwins, expandVolumes } = await import('../../device/linux/local-names.ts');
  return expandVolumes(addresses).flatMap<DeviceAddress | Unlisted>((entry) =>
    'error' in entry ? entry : expandTwins(entry, run.devices.facts),
  );
}

/** The logical units behind a URL. Any other name is one already. */
export async function expand(address: DeviceAddress | Unlisted, run: Run): Promise<(DeviceAddress | Unlisted)[]> {
  if ('error' in address || address.kind === 'kernel' || isSingle(address)) return [address];
  const found = await untilSignal(run, (deadline) => expandUrl(address, run.devices, run.login, deadline)).catch(
    (error: unknown) => [{ name: address.name, error: asScsiprError(error) }],
  );
  if (found.length > LIMITS.devices) return [{ name: address.name, error: tooManyDevices() }];
  run.onFound?.(found.length);
  return found.length > 0 ? found : [noUnits(address)];
}

/** The report on a device that was not opened still says which name led to it. */
export const unopened = (address: DeviceAddress, error: ScsiprError): Report => ({
  ...failure(address.name, error),
  warnings: address.kind === 'kernel' && address.origin ? [address.origin.warning] : [],
});

export function noUnits({ name }: DeviceAddress): Unlisted {
  const hint = 'Check that the target maps any to this initiator, or give another --initiator-name.';
  return { name, error: new ScsiprError('device-not-found', 'No disk or tape was found there.', hint) };
}

/** A target's own controller LUN is no storage, and nobody who lists a target means it. */
export const isController = (unit: Unit): boolean => unit.identity.type === 'controller';

/** `found` is set for a device that the user did not name. */
export type ReadUnit = (unit: Unit, deadline: Deadline, found: boolean) => Promise<Findings>;

async function visit(address: DeviceAddress, found: boolean, run: Run, read: ReadUnit): Promise<Report | null> {
  let unit: Unit | undefined;
  try {
    return await untilSignal(run, async (deadline) => {
      unit = await run.devices.open(address, run.login, deadline);
      return found && isController(unit) ? null : reportOn(unit, await read(unit, deadline, found));
    });
  } catch (caught) {
    const error = asScsiprError(caught);
    return unit ? reportOn(unit, { error }) : unopened(address, error);
  } finally {
    if (unit) run.devices.release(unit);
  }
}

export async function eachUnit(addresses: readonly DeviceAddress[], run: Run, read: ReadUnit): Promise<Report[]> {
  const entries = await expandLocal(addresses, run);
  run.onFound?.(entries.length);
  let [done, total] = [0, entries.length];
  const lists = await inParallel(entries, async (address) => {
    if ('error' in address) {
      run.progress(++done, total);
      return [failure(address.name, address.error)];
    }
    const units = await expand(address, run);
    const found = address.kind === 'kernel' ? address.siblings === 'wwid' : !isSingle(address);
    total += units.length - 1;
    const reports = await inParallel(units, async (unit) => {
      const report = 'error' in unit ? failure(unit.name, unit.error) : await visit(unit, found, run, read);
      run.progress(++done, total);
      return report;
    });
    const storage = reports.filter((report) => report !== null);
    return storage.length > 0 ? storage : [failure(address.name, noUnits(address).error)];
  });
  return lists.flat();
}

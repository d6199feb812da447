/** The fence agent's `monitor`. It runs every `off` that this node could be asked for against the model, and sends none. */
import { barredPaths } from '../../assess/goals.ts';
import { listedKeys, type ListedKeys } from '../../assess/listed-keys.ts';
import { nexusNameOf } from '../../assess/ownership.ts';
import type { Reading } from '../../assess/registration.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { isListed } from '../../device/state/snapshot.ts';
import { isKernelUnit, type Unit } from '../../device/unit.ts';
import { ScsiprError } from '../../errors.ts';
import { formatKey } from '../../scsi/key.ts';
import { listOf } from '../../text.ts';
import type { Opened } from '../change/drivers/devices.ts';
import { askModel } from '../change/drivers/model.ts';
import { Engine } from '../change/engine/engine.ts';
import { describeStop } from '../change/explain/stops.ts';
import { openAll } from '../change/open-devices.ts';
import { within, type Run } from '../run/context.ts';
import { inParallel } from '../run/each-unit.ts';
import { probeAccess } from '../run/read-state.ts';
import { reportOn, type Report } from '../run/report.ts';
import { hasNewPath, saveRegistration, type OwnNode, type Victim } from './node.ts';
import { fenceOf, hostsOfVictim, leftOpen } from './off.ts';

export interface MonitorOptions {
  readonly allowNoAbort: boolean;
  /** The nodes that may have to be fenced from a disk with these keys. */
  readonly victimsOn: (keys: ListedKeys) => readonly Victim[];
  /** Whether the keys alone leave open what `off` would do. */
  readonly needsNames: (keys: ListedKeys) => boolean;
}

const UNFENCE = 'If this node is meant to be in the cluster, unfence it with the action on.';

/** A virtual machine does not know the names under which its hypervisor reaches the disk. */
const knowsItsNames = (unit: Unit): boolean => unit.paths.every((path) => nexusNameOf(path) !== '');

function unfitToWrite(reading: Reading, key: bigint): ScsiprError | undefined {
  const { unit, now } = reading;
  const failed = (message: string): ScsiprError => new ScsiprError('check-failed', message, UNFENCE);
  if (now.disagreement !== null)
    return new ScsiprError('paths-disagree', now.disagreement, '`scsipr status` shows the state.');
  if (isListed(now, key) === false) return failed(`This node's key ${formatKey(key)} is not registered.`);
  const barred = isKernelUnit(unit) ? barredPaths(reading, key).map(({ name }) => name) : [];
  if (barred.length === 0) return undefined;
  return failed(
    `${formatKey(key)} is on the disk, but does not let ${listOf(barred)} in. That happens after a new login.`,
  );
}

function unfitToFence(
  device: Opened,
  node: OwnNode,
  victim: Victim,
  hosts: readonly string[],
  allowNoAbort: boolean,
): ScsiprError | undefined {
  const change = fenceOf(node, victim, () => hosts, allowNoAbort);
  const engine = new Engine(change, [device], { batch: false, shown: false });
  askModel(engine.run(), [device], node.key);
  const context = { culprit: '', touched: false, taken: [] };
  const [stop] = engine.disks.map((disk) => describeStop(change.intent, disk, context));
  const error = stop ?? leftOpen(node, victim, { ...device, first: device.now }, allowNoAbort);
  return error && new ScsiprError('would-fail', `off would fail for ${victim.name}. ${error.message}`, error.hint);
}

export async function monitor(
  addresses: readonly DeviceAddress[],
  run: Run,
  node: OwnNode,
  options: MonitorOptions,
): Promise<Report[]> {
  const needsNames = (reading: Reading): boolean =>
    options.needsNames(listedKeys(reading)) ||
    (isKernelUnit(reading.unit) && knowsItsNames(reading.unit) && hasNewPath(node, reading) !== false);
  const results = await openAll(addresses, { needsNames }, run);
  const opened = results.filter((result) => 'unit' in result);
  const hosts = new Map<bigint, string[]>();
  function hostsOf(victim: Victim): string[] {
    const names = hosts.get(victim.key) ?? hostsOfVictim(victim, opened);
    hosts.set(victim.key, names);
    return names;
  }

  const reports = await inParallel(results, async (device) => {
    if (!('unit' in device)) return device;
    const { unit } = device;
    const probes = knowsItsNames(unit) ? 'verify' : 'all';
    const { now } = await within(run.timeoutMs, 0, run, (deadline) => probeAccess(device, probes, deadline));
    let error = unfitToWrite({ unit, now }, node.key);
    if (!error && isKernelUnit(unit) && hasNewPath(node, device) !== false) saveRegistration(node, device);
    for (const victim of options.victimsOn(listedKeys(device)))
      error ??= unfitToFence(device, node, victim, hostsOf(victim), options.allowNoAbort);
    run.devices.release(unit);
    return reportOn(unit, { error });
  });
  if (opened.length === addresses.length && opened.every(({ now }) => now.complete))
    node.sawKeys(opened.map(listedKeys));
  return reports;
}

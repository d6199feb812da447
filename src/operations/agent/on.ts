/** The fence agent's `on`. */
import { listedKeys } from '../../assess/listed-keys.ts';
import type { Reading } from '../../assess/registration.ts';
import { identityKey } from '../../assess/same-disk.ts';
import { isNamed } from '../../assess/sameness.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { usesOf } from '../../device/linux/uses.ts';
import { isListed } from '../../device/state/snapshot.ts';
import { isKernelUnit, type Unit } from '../../device/unit.ts';
import { DEFAULT_TYPE } from '../../scsi/reservation-type.ts';
import { changeDevices } from '../change/change-devices.ts';
import type { MutableDiskRun } from '../change/engine/disk-state.ts';
import { unfence } from '../change/plans/unfence.ts';
import type { Run } from '../run/context.ts';
import type { Report } from '../run/report.ts';
import { saveRegistration, type OwnNode } from './node.ts';

export interface OnOptions {
  readonly aptpl: true | undefined;
  /** The key of this node's last `on`, if it has had one since it booted. */
  readonly previousKey: bigint | undefined;
  /** Keys are positions in the node list, so another node may have had this one. */
  readonly keysShift: boolean;
  /** Hears that another node has fenced this one during the run. */
  readonly onFenced: () => void;
  /** Hears a path in /dev for each device that was named by its identity. */
  readonly onPath: (name: string, path: string) => void;
}

function isIdle(unit: Unit): boolean {
  const { found, complete } = usesOf([unit]);
  return found.length === 0 && (complete || !isKernelUnit(unit));
}

export async function on(
  addresses: readonly DeviceAddress[],
  run: Run,
  node: OwnNode,
  options: OnOptions,
): Promise<Report[]> {
  const { key } = node;
  const { aptpl, previousKey, keysShift } = options;
  const changesKey = ({ unit }: Reading): boolean =>
    (node.registrationOn(identityKey(unit))?.key ?? previousKey ?? key) !== key;
  const mayMeetOthers = (first: Reading): boolean =>
    changesKey(first) || (keysShift && previousKey === undefined && isListed(first.now, key) === true);
  const byIdentity = new Set(
    addresses.flatMap((address) => (address.kind === 'kernel' && address.wanted ? address.name : [])),
  );

  const ended = (disks: readonly MutableDiskRun[], fenced: boolean): void => {
    // Without names, a node that gives up our new key looks like a fence. The repeat has to pass.
    if (fenced && !disks.some((disk) => mayMeetOthers({ ...disk, now: disk.first }) && !isNamed(disk.first)))
      options.onFenced();
    const joined = disks.filter(({ stop }) => !stop);
    for (const disk of joined) {
      const { name, map, paths } = disk.unit;
      saveRegistration(node, disk);
      if (byIdentity.has(name)) options.onPath(name, map === null ? paths[0].name : `/dev/mapper/${map}`);
    }
    if (joined.length === addresses.length) node.sawKeys(joined.map(listedKeys));
  };
  const change = unfence({ key, type: DEFAULT_TYPE, aptpl, mayMeetOthers, isIdle });
  // Nodes are unfenced at the same time as a rule, and all with the same parameters.
  return (await changeDevices(addresses, run, change, { ended })).map((report) => ({
    ...report,
    warnings: report.warnings.filter(({ code }) => code !== 'concurrent-change'),
  }));
}

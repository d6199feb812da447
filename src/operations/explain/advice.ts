/** How to get a device back, mildest way first. Each command works in the state that it is given for. */
import { isFree, isReservedAs } from '../../assess/goals.ts';
import { ownershipOf, routesThatMayBe } from '../../assess/ownership.ts';
import { kernelRoutesTo } from '../../device/linux/kernel-routes.ts';
import type { ReportedNexus } from '../../device/nexus.ts';
import { quirksOf } from '../../device/quirks.ts';
import {
  anySpc2,
  holderKeys,
  persistentIn,
  spc2In,
  type Snapshot,
  type Spc2Reservation,
} from '../../device/state/snapshot.ts';
import { isKernelUnit, type Unit } from '../../device/unit.ts';
import type { Advice } from '../../errors.ts';
import { typeOf } from '../../scsi/reservation-type.ts';
import { shellQuoted } from '../../text.ts';
import type { Overview } from '../run/report.ts';
import { commandFor, holderOf, takeoverCommand } from './phrases.ts';

const advice = (when: string, command: string): Advice => ({ when, command: command.trim() });

/** The name that udev gives this logical unit on every host. scsi_id puts the designator's type in front. */
export function elsewhere({ identity: { wwid, serial, type } }: Pick<Unit, 'identity'>): Pick<Unit, 'reference'> {
  const [, kind, digits] = /^(naa|eui)\.([0-9a-f]+)$/.exec(wwid ?? '') ?? [];
  if (!digits)
    return { reference: serial ? shellQuoted(`serial:${serial}`) : wwid ? shellQuoted(`wwid:${wwid}`) : 'DEVICE' };
  if (kind === 'naa' && type !== 'tape') return { reference: `/dev/disk/by-id/wwn-0x${digits}` };
  return { reference: `/dev/${type === 'tape' ? 'tape' : 'disk'}/by-id/scsi-${kind === 'naa' ? 3 : 2}${digits}` };
}

/** The kernel's name for the path that a holder on this host uses. */
function holdingPath(unit: Unit, held: ReportedNexus): Pick<Unit, 'reference'> {
  const [only, ...more] = routesThatMayBe(kernelRoutesTo(unit), held);
  return only && more.length === 0 ? { reference: only.name } : elsewhere(unit);
}

const findSpc2Holder = (unit: Unit): Advice =>
  advice(
    'To find the holder, ask the hosts that can reach it',
    commandFor(unit, 'holder', { hosts: 'HOST1,HOST2', sudo: true }),
  );

/** `held` is null for one that only a conflict gives away. */
function forSpc2(unit: Unit, held: Spc2Reservation | null): Advice[] {
  if (held?.heldHere === true)
    return [advice('To release it, once nothing here needs it', commandFor(unit, 'spc2 release'))];
  const release =
    held && ownershipOf(unit, held).owner === 'kernel'
      ? advice('Another path of this host holds it. To release it', commandFor(holdingPath(unit, held), 'spc2 release'))
      : advice(
          `To release it, run this on ${held?.initiator ? `the host of ${holderOf(held)}` : 'that host'}`,
          commandFor(elsewhere(unit), 'spc2 release'),
        );
  const reset = advice(
    'As a last resort, reset the logical unit. That aborts all I/O, and a tape may rewind',
    commandFor(unit, 'reset'),
  );
  return [
    ...(held?.initiator ? [] : [findSpc2Holder(unit)]),
    release,
    ...(quirksOf(unit.identity).spc2AsPersistent ? [] : [reset]),
  ];
}

/** How a holder that is this host, but not this path, lets go. Null if the holder is not known to be this host. */
export function freeFromThisHost(unit: Unit, snapshot: Snapshot): Advice | null {
  const held = persistentIn(snapshot);
  const { owner = null } = held ? ownershipOf(unit, held) : {};
  if (!held || owner === null || owner === 'other') return null;
  const release = (device: Pick<Unit, 'reference'>): string => commandFor(device, 'release', { key: held.key });
  if (owner === 'path') return advice('This host holds it. To release it', release(unit));
  if (owner === 'kernel')
    return advice('Another path of this host holds it. To release it', release(holdingPath(unit, held)));
  const through = owner === 'scsipr' ? "scsipr's own iSCSI session" : 'a session that has ended';
  return advice(
    `This host holds it, through ${through}. To move it to this path, where it can be released`,
    takeoverCommand(unit, snapshot, held.key, held.type),
  );
}

export function adviceOn(unit: Unit, { snapshot, paths }: Overview): Advice[] {
  if (anySpc2(snapshot)) return forSpc2(unit, spc2In(snapshot));
  if (isFree(snapshot) === true) return [];
  const held = persistentIn(snapshot);
  // A URL's nexus is scsipr's own, so whoever wants to use the disk must go through the kernel.
  const [user, key] = isKernelUnit(unit) ? [unit, paths.find((path) => path.key !== null)?.key] : [elsewhere(unit)];
  const join = (type?: number): string => commandFor(user, 'join', { key: key ?? 'YOUR_KEY', type });
  const ownKey = paths.find((path) => path.key !== null)?.key;
  const clear = commandFor(unit, 'clear');
  if (!held) {
    return [
      ...(ownKey ? [advice("To remove this path's key", commandFor(unit, 'unregister', { key: ownKey }))] : []),
      advice('Keys alone bar nobody. To admit only registered hosts, run this on one that uses the disk', join()),
      advice('To remove every key, if no host is using the device', clear),
    ];
  }
  if (paths.some(({ holder }) => holder === true))
    return [advice('To release it', commandFor(unit, 'release', { key: ownKey }))];
  const here = freeFromThisHost(unit, snapshot);
  const shares =
    typeOf(held.type)?.write === 'registrants' &&
    isReservedAs(snapshot, held.type) &&
    paths.every(({ mayWrite }) => mayWrite !== true);
  const take = `To take it, if the holder is down${isKernelUnit(unit) ? '' : ". That gives no host's kernel access"}`;
  return [
    here ??
      advice(
        "To release it, run this on the holder's host",
        commandFor(elsewhere(unit), 'release', { key: holderKeys(snapshot)[0] }),
      ),
    ...(shares
      ? [
          advice(
            `To share it, ${isKernelUnit(unit) ? 'if this host' : 'run this on a host that'} belongs to that cluster`,
            join(held.type),
          ),
        ]
      : []),
    ...(here ? [] : [advice(take, takeoverCommand(unit, snapshot, ownKey ?? 'YOUR_KEY', held.type))]),
    advice('To remove it with every registration, if no host is using the device', clear),
  ];
}

/** Shows what a dangerous change would cost, and gets the user's word for it. */
import type { Effect } from '../../../assess/access.ts';
import type { Loss } from '../../../assess/losses.ts';
import { ScsiprError } from '../../../errors.ts';
import { groupBy } from '../../../group-by.ts';
import { FEW_NAMES, nameList, whichOf } from '../../../name-list.ts';
import { formatTransportId } from '../../../scsi/transport-id-text.ts';
import { listOf } from '../../../text.ts';
import { keyAndOwner } from '../../explain/phrases.ts';
import type { Intent } from '../plan.ts';

const MOST_SHOWN = 20;

const LOST: Readonly<Record<Loss['loses'][number], string>> = {
  registration: 'its registration',
  reservation: 'the reservation',
  read: 'read access',
  write: 'write access',
};

export function describeLoss({ key, initiator, loses }: Loss): string {
  const unnamed = loses.includes('reservation') ? 'The SPC-2 holder' : 'Every host that is not registered';
  const who = key !== null ? keyAndOwner({ key, initiator }) : initiator ? formatTransportId(initiator) : unnamed;
  return `${who} loses ${listOf(loses.map((what) => LOST[what]))}.`;
}

export interface Cost {
  readonly losses: readonly Loss[];
  /** Set for a change by URL that bears on this host's kernel, which knows the disk as `device`. */
  readonly kernel?: { readonly device: string; readonly effect: Effect };
}

const EFFECTS: Readonly<Record<Effect, string>> = {
  takes: "This change takes away the access of this host's kernel",
  gives: "This change gives this host's kernel its access back",
  unknown:
    "The device does not say which key is that of this host's kernel, so this change may take away or give back its access",
  shared:
    "LIO keeps one record of access for all sessions of an initiator name, so this change can take away or give back that of this host's kernel",
};

export const describeKernelCost = ({ device, effect }: NonNullable<Cost['kernel']>): string =>
  `${EFFECTS[effect]}. To act as this host, give ${device} in place of the URL.`;

function linesOf({ losses, kernel }: Cost): string[] {
  return [
    ...(kernel ? [describeKernelCost(kernel)] : []),
    ...losses.slice(0, MOST_SHOWN).map(describeLoss),
    ...(losses.length > MOST_SHOWN ? [`So do ${losses.length - MOST_SHOWN} more.`] : []),
  ];
}

export interface DeviceCost extends Cost {
  readonly device: string;
}

/** Devices on which it costs the same are told together. */
export function describeCosts(danger: string, costs: readonly DeviceCost[]): string {
  const all = costs.map(({ device }) => device);
  const alike = groupBy(costs, ({ losses, kernel }) => [kernel?.effect, ...losses.map(describeLoss)].join('\n'));
  const parts = [...alike.values()].flatMap((group) => {
    const { losses = [], kernel } = group[0] ?? {};
    const device = nameList(group.flatMap((cost) => cost.kernel?.device ?? []));
    const lines = linesOf({ losses, kernel: kernel && { ...kernel, device } });
    const names = whichOf(
      group.map((cost) => cost.device),
      all,
    ).replace(/^(All|Both) /, (word) => word.toLowerCase());
    return lines.length > 0 ? [`On ${names}:`, ...lines] : [];
  });
  return [`This will ${danger}.`, ...parts].join('\n');
}

/** Every disk is named, as the list is what the user agrees to. */
export function describeExpansion(disks: readonly { name: string; from: readonly string[] }[]): string {
  const lines = [...groupBy(disks, ({ from }) => listOf(from))].flatMap(([from, group]) => {
    const names = group.map(({ name }) => name);
    // A long list is not indented, so that it is wrapped.
    const lists = names.length > FEW_NAMES ? [nameList(names)] : names.map((name) => `  ${name}`);
    return lists.map((list) => (from ? `${list}, from ${from}` : list));
  });
  return [
    `This will change ${disks.length === 1 ? 'this whole disk' : `these ${disks.length} whole disks`}:`,
    ...lines,
  ].join('\n');
}

export function notConfirmed(cost: string, asked: boolean): ScsiprError {
  return asked
    ? new ScsiprError(
        'not-confirmed',
        'You did not confirm it, so nothing was changed.',
        'Run it again and answer "yes" to go ahead.',
      )
    : new ScsiprError(
        'not-confirmed',
        `${cost}\nIt was not confirmed, so nothing was changed.`,
        'Add --yes to go ahead, or run it on a terminal.',
      );
}

const DANGERS: Partial<Record<Intent['verb'], string>> = {
  clear: 'remove the reservation and every registration, so that any host may write',
  preempt: "remove every other host's registration and take the reservation",
  evict: 'remove these registrations, so that their hosts are shut out wherever there is a reservation',
  takeover: 'take the reservation from whoever holds it',
  'replace-lost':
    "drop every registration that the device may have had, and make this path the holder. Other hosts' I/O must have stopped",
  reset: "reset the logical unit. That aborts every host's I/O, ends an SPC-2 reservation, and may rewind a tape",
};

/** What a dangerous change does, in words that follow "This will". */
export const dangerOf = ({ verb }: Intent): string => DANGERS[verb] ?? verb;

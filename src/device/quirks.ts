/** Where particular targets depart from the standard in a way that no reply reveals. Only this file knows their names. */
import type { Capabilities } from '../scsi/capabilities.ts';
import type { PrOutAction } from '../scsi/pr-out.ts';
import type { TransportId } from '../scsi/transport-id.ts';
import { nodeName } from '../scsi/transport-id-text.ts';
import { LIMITS } from '../limits.ts';
import { USUAL_ALLOCATION } from '../scsi/pr-in.ts';
import type { Identity } from './identify.ts';

/** A target that keeps to the standard, as far as is known. */
const STANDARD = {
  /** The probe that it is known to refuse to every path that may not write. */
  refusedProbe: null as 'verify' | 'flush' | null,
  /** Sessions that have one initiator name and portal group share their access, whichever of them is registered. */
  sharesAccessByName: false,
  /** The commands by which a host without a key can still write, or get a key. */
  commandsPastFence: [] as readonly string[],
  /** Each login is a new initiator, even under the same name and ISID. */
  forgetsNexus: false,
  /** Every host that runs it gives its disks the same WWIDs. */
  repeatsWwids: false,
  lacksFullStatus: false,
  lackingActions: [] as readonly PrOutAction[],
  lacksElementScope: false,
  /** When it refuses SPEC_I_PT, though it claims to have it. */
  refusesSpecIPt: 'never' as 'never' | 'with-ignore' | 'always',
  /** It never answers a longer allocation length. */
  mostReplyBytes: LIMITS.replyBytes as number,
  /** The order of the bytes in the ISIDs that it prints. Null if that has to be worked out from them. */
  isidOrder: null as 'standard' | 'reversed' | null,
  /** When a nexus that preempts its own key keeps it, besides when it holds the reservation. */
  sparesPreempter: 'never' as 'never' | 'under-all-registrants' | 'always',
  /** PREEMPT AND ABORT may abort nothing, unless the victim is the one holder. */
  abortsOnlyHolder: false,
  /** A command from a nexus that is not registered may end in 02/08/00, where the standard has a conflict. */
  notReadyForConflict: false,
  /** The generation does not count a host that unregisters. */
  uncountedUnregister: false,
  /** Changing or removing a registration gives other nexuses the wrong keys, even if the key is changed to itself. */
  registerShiftsKeys: false,
  /** A type 7 or 8 reservation can end once the nexus that made it has been preempted. */
  losesAllRegistrants: false,
  /** It grants an SPC-2 reservation whatever keys there are, and only a refused TEST UNIT READY shows it. */
  hidesSpc2: false,
  /** Under an SPC-2 reservation it refuses PERSISTENT RESERVE IN to the holder too. */
  refusesHolderReads: false,
  /** It makes an SPC-2 RESERVE a persistent one under a key of its own making, which outlives a reset. */
  spc2AsPersistent: false,
  /** It is a disk that a hypervisor makes up, and not a LUN that it passes through. */
  emulated: false,
};

export type Quirks = Readonly<typeof STANDARD>;

const TGT: Quirks = {
  ...STANDARD,
  refusedProbe: 'flush',
  commandsPastFence: ['WRITE SAME', 'WRITE AND VERIFY', 'ORWRITE', 'UNMAP'],
  forgetsNexus: true,
  repeatsWwids: true,
  lacksFullStatus: true,
  lackingActions: ['preempt-and-abort', 'register-and-move'],
  lacksElementScope: true,
  sparesPreempter: 'always',
  losesAllRegistrants: true,
  hidesSpc2: true,
};

const ISTGT: Quirks = {
  ...STANDARD,
  refusedProbe: 'flush',
  commandsPastFence: ['RESERVE(6)'],
  lackingActions: ['register-and-move'],
  refusesSpecIPt: 'always',
  mostReplyBytes: USUAL_ALLOCATION,
  isidOrder: 'standard',
  uncountedUnregister: true,
  registerShiftsKeys: true,
  spc2AsPersistent: true,
};

const LIO: Quirks = {
  ...STANDARD,
  refusedProbe: 'verify',
  sharesAccessByName: true,
  lacksElementScope: true,
  refusesSpecIPt: 'with-ignore',
  isidOrder: 'standard',
  sparesPreempter: 'under-all-registrants',
  abortsOnlyHolder: true,
  notReadyForConflict: true,
  refusesHolderReads: true,
  uncountedUnregister: true,
};

const SCST: Quirks = { ...STANDARD, refusedProbe: 'flush', isidOrder: 'reversed' };

const EMULATED: Quirks = { ...STANDARD, emulated: true };

const BY_VENDOR = new Map<string | null, Quirks>([
  ['IET', TGT],
  ['LIO-ORG', LIO],
  ['SCST_FIO', SCST],
  ['SCST_BIO', SCST],
  ['QEMU', EMULATED],
  ['VMware', EMULATED],
  ['VMware,', EMULATED],
  ['VBOX', EMULATED],
  ['Msft', EMULATED],
]);

/** What SCST always reports. Other targets may too, so it proves nothing alone. */
export const hasScstCapabilities = (found: Capabilities | null): boolean =>
  found?.allowCommands === 4 && found.crh && found.sipC && found.atpC && !found.rlrC && !found.pirh;

/** The same for LIO, which is sold under other vendors' names. */
const hasLioCapabilities = (found: Capabilities | null): boolean =>
  found?.allowCommands === 1 && found.crh && found.sipC && found.atpC && !found.rlrC && !found.pirh;

/** SCST can be given any vendor's name, so a name does not count beside SCST's `capabilities`. */
export function quirksOf(
  { vendor, product }: Pick<Identity, 'vendor' | 'product'>,
  capabilities: Capabilities | null = null,
): Quirks {
  const named = vendor === 'FreeBSD' && product === 'iSCSI DISK' ? ISTGT : (BY_VENDOR.get(vendor) ?? STANDARD);
  return named !== SCST && hasScstCapabilities(capabilities) ? STANDARD : named;
}

/** The same, but taking a device with LIO's capabilities for LIO. It is a reason for caution, and proves nothing. */
export function likelyQuirksOf(identity: Identity, capabilities: Capabilities | null): Quirks {
  const known = quirksOf(identity, capabilities);
  return known === STANDARD && hasLioCapabilities(capabilities) ? LIO : known;
}

/**
 * The key that istgt makes up for an SPC-2 RESERVE: the last 7 bytes of MD5("initiator name,unit id"), then a zero
 * byte. The unit id ends its WWID.
 */
export async function isMadeUpKey(key: bigint, initiator: TransportId, { wwid }: Identity): Promise<boolean> {
  const unit = /^naa\.30000000([0-9a-f]{8})$/.exec(wwid ?? '')?.[1];
  if (!unit || initiator.protocol !== 'iscsi' || (key & 0xffn) !== 0n) return false;
  const { createHash } = await import('node:crypto');
  return [initiator.name, nodeName(initiator)].some((name) => {
    const digest = createHash('md5')
      .update(`${name},${unit.padStart(16, '0')}`)
      .digest();
    return BigInt.asUintN(64, digest.readBigUInt64BE(8) << 8n) === key;
  });
}

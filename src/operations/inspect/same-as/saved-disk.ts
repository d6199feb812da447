/** A disk as a saved status has it, and how it is recognised. */
import type { DeviceAddress } from '../../../device/address.ts';
import type { Identity } from '../../../device/identify.ts';
import type { Snapshot } from '../../../device/state/snapshot.ts';
import { shellQuoted } from '../../../text.ts';

export interface SavedDisk {
  readonly name: string;
  readonly address: DeviceAddress;
  /** Null if it has neither a WWID nor a serial number. */
  readonly identity: Identity | null;
  /** Or else the sentence that says why the file has none. */
  readonly state: Snapshot | string;
}

/** Equal for one disk under all its names. An upgrade changes the revision, and LIO's WWIDs can need the serial number. */
export function identityText(identity: Identity | null | undefined): string | null {
  if (!identity) return null;
  const { wwid, serial, vendor } = identity;
  if (wwid) return serial ? `${wwid}, serial number ${serial}` : wwid;
  return serial ? `${vendor ?? 'no vendor'}, serial number ${serial}` : null;
}

/** Ready for a shell. Unlike udev's link, it stands for all of a host's paths to the disk. */
export const nameOnAnyHost = ({ wwid, serial }: Identity): string =>
  shellQuoted(wwid ? `wwid:${wwid}` : `serial:${serial}`);

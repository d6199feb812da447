/** Which names may lead to one disk. That is an inference: two disks can have one identity. */
import { quirksOf } from '../device/quirks.ts';
import type { Unit } from '../device/unit.ts';

/** The same for all paths to a logical unit, and on every host. Those without a WWID sort last. */
export const identityKey = ({ identity: { wwid, serial }, place, name }: Unit): string =>
  wwid ? `${wwid} ${serial}` : `~${place || name}`;

/** The best guess without a change. Every tgt host counts its WWIDs from the same start, so there the place counts too. */
export const diskKey = (unit: Unit): string =>
  `${identityKey(unit)} ${quirksOf(unit.identity).repeatsWwids ? unit.place : ''}`;

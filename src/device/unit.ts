import type { ScsiprError } from '../errors.ts';
import type { IdleState } from '../scsi/alua.ts';
import type { TransportId } from '../scsi/transport-id.ts';
import type { HostFacts } from './host-facts.ts';
import type { Identity } from './identify.ts';
import type { Notes } from './notes.ts';
import type { Path, Route } from './path.ts';
import { quirksOf } from './quirks.ts';

export interface DeadPath extends Route {
  readonly error: ScsiprError;
  /** Set if the target answers on it, and names this state as its reason to refuse. */
  readonly state?: IdleState;
}

/** One logical unit, with every way to it that the user's name for it covers. */
export interface Unit {
  readonly name: string;
  /** The arguments that reach it again as the same initiator, ready for a shell. For hints. */
  readonly reference: string;
  readonly identity: Identity;
  /** Its target, LUN and portal, spelled alike on every host. That tells disks of one WWID apart. Empty if unknown. */
  readonly place: string;
  readonly paths: readonly [Path, ...Path[]];
  readonly deadPaths: readonly DeadPath[];
  /** Its device-mapper name, if it is a multipath map. */
  readonly map: string | null;
  /** The map that it is merely one path of. */
  readonly partOf: string | null;
  readonly host?: HostNames;
  /** What the run that opened it has read of this host. */
  readonly facts?: HostFacts;
  readonly notes: Notes;
}

/** What the host that reaches a unit goes by, beside the names of the unit's own paths. */
export interface HostNames {
  /** Every port through which its kernel is connected. */
  readonly ports: readonly TransportId[];
  /** The name that scsipr's own iSCSI client has by default. */
  readonly initiatorName?: string;
}

export const spellPlace = (...parts: readonly (string | number | null)[]): string => parts.join(' ').toLowerCase();

export const routesOf = (unit: Unit): Route[] => [...unit.paths, ...unit.deadPaths];

export const isDisk = ({ identity }: Unit): boolean => identity.type === 'disk';

export const isKernelUnit = (unit: Unit): boolean => unit.paths[0].kind === 'kernel';

/** Whether a registration made now is orphaned when this run logs out. */
export const forgetsUs = (unit: Unit): boolean => !isKernelUnit(unit) && quirksOf(unit.identity).forgetsNexus;

/** Whether an SPC-2 reservation would look like none at all to the path that holds it. */
export const hidesOwnSpc2 = (unit: Unit, supported: boolean): boolean =>
  isKernelUnit(unit) && unit.paths.length === 1 && (quirksOf(unit.identity).hidesSpc2 || !supported);

/** What a reply, a dump or a log says. */
import type { Registration, ReportedReservation } from '../device/state/snapshot.ts';
import { ScsiprError, type Advice, type Warning } from '../errors.ts';
import type { Capabilities } from '../scsi/capabilities.ts';
import type { PrInAction } from '../scsi/pr-in.ts';
import type { Sense } from '../scsi/sense.ts';
import type { TransportId } from '../scsi/transport-id.ts';

export interface LoggedSense {
  readonly sense: Sense;
  readonly device: string | null;
}

/** What a log says was refused on one device. */
export interface Conflict {
  readonly device: string | null;
  readonly commands: readonly string[];
}

export interface DecodedReply {
  readonly kind: PrInAction | 'sense' | 'transport-id';
  readonly bytes: Buffer;
  /** It was read from a tool's words, so there are no bytes. */
  readonly inWords?: boolean;
  readonly generation?: number | null;
  readonly registrations?: readonly Registration[];
  readonly reservations?: readonly ReportedReservation[];
  readonly capabilities?: Capabilities;
  /** The capabilities that those words leave out. */
  readonly unstated?: readonly (keyof Capabilities)[];
  readonly sense?: Sense;
  readonly senses?: readonly LoggedSense[];
  readonly conflicts?: readonly Conflict[];
  readonly transportIds?: readonly TransportId[];
}

/** One of the things that a text holds. `device` says where in the text, if there are several. */
export interface DecodedPart extends Decoding {
  readonly device: string;
  readonly warnings: readonly Warning[];
}

export interface Decoding {
  readonly reading: DecodedReply;
  readonly error?: ScsiprError;
  readonly warnings?: readonly Warning[];
  readonly advice?: readonly Advice[];
}

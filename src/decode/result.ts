/** What a reply, a dump or a log says. */
import type { Registration, ReportedReservation } from '../device/state/snapshot.ts';
import type { Advice, ScsiprError, Warning } from '../errors.ts';
import type { Capabilities } from '../scsi/capabilities.ts';
import type { PrInAction } from '../scsi/pr-in.ts';
import type { Sense } from '../scsi/sense.ts';
import type { TransportId } from '../scsi/transport-id.ts';

type Place = Readonly<Record<'host' | 'device', string | null>>;
export type LoggedSense = Place & { readonly sense: Sense };
/** What a log says was refused on one device. `probable` says that it shows only an error that a conflict causes. */
export type Conflict = Place & { readonly commands: readonly string[]; readonly probable: boolean };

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
export type DecodedPart = Decoding & { readonly device: string; readonly warnings: readonly Warning[] };

export interface Decoding {
  readonly reading: DecodedReply;
  readonly error?: ScsiprError;
  readonly warnings?: readonly Warning[];
  readonly advice?: readonly Advice[];
}

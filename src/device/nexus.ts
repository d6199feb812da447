import type { TransportId } from '../scsi/transport-id.ts';

/** What is known of one of our own I_T nexuses. */
export interface OwnNexus {
  /** The names that its initiator port may go by, the likeliest first. */
  readonly ports: readonly TransportId[];
  /** It goes by no other name, so a registration under another is not its own. */
  readonly certain: boolean;
  /** Null or 0 if the target does not number its ports. */
  readonly targetPort: number | null;
  /** How many of this host's paths to the unit start at this initiator port. It is 1 if unset. */
  readonly pathsFromPort?: number;
  /** It leads into this host's own LIO, through tcm_loop. */
  readonly loopback?: boolean;
}

/** The nexus of a registration or an SPC-2 reservation, as a device reports it. */
export interface ReportedNexus {
  readonly initiator: TransportId | null;
  /** Null if unknown, or if it stands for all target ports. */
  readonly targetPort: number | null;
}

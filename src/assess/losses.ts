/** Who loses what between two states of the model. */
import { barrier } from '../model/access.ts';
import type { Features } from '../model/features.ts';
import { nexusLabel, same, type Nexus, type State } from '../model/state.ts';
import type { TransportId } from '../scsi/transport-id.ts';
import { knownInitiatorOf } from './model-units.ts';

export interface Loss {
  /** Null for all the hosts that are not registered. */
  readonly key: bigint | null;
  readonly initiator: TransportId | null;
  readonly loses: readonly ('registration' | 'reservation' | 'read' | 'write')[];
}

const OUTSIDER: Nexus = { initiator: { protocol: 'other', bytes: Buffer.from('outsider') }, targetPort: 1 };

export function lossesBetween(features: Features, before: State, after: State): Loss[] {
  const [had, has] = [rightsIn(features, before), rightsIn(features, after)];
  const { registrants, spc2Holder } = before;
  const parties = [...registrants, ...(spc2Holder ? [{ ...spc2Holder, key: null }] : []), { ...OUTSIDER, key: null }];
  return parties
    .map((party) => ({
      key: party.key,
      initiator: knownInitiatorOf(party),
      loses: had(party).filter((right) => !has(party).includes(right)),
    }))
    .filter(({ loses }) => loses.length > 0);
}

function rightsIn(features: Features, state: State): (nexus: Nexus) => Loss['loses'] {
  const registered = new Map(state.registrants.map((entry) => [nexusLabel(entry), entry]));
  return (nexus) => {
    const own = registered.get(nexusLabel(nexus));
    // The other registrations have no bearing on this one's access, and there can be thousands.
    const alone = { ...state, registrants: own ? [own] : [] };
    const rights = {
      registration: own !== undefined,
      reservation: same(nexus, state.spc2Holder ?? state.reservation?.holder),
      read: barrier(features, alone, nexus, 'read') === null,
      write: barrier(features, alone, nexus, 'write') === null,
    };
    return (['registration', 'reservation', 'read', 'write'] as const).filter((right) => rights[right]);
  };
}

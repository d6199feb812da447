/** A driver that sends nothing: the model answers in the device's place. */
import type { Path } from '../device/path.ts';
import type { Snapshot } from '../device/snapshot.ts';
import type { Unit } from '../device/unit.ts';
import { barrier } from '../model/access.ts';
import type { ChangeRequest } from '../model/apply.ts';
import { same, type Nexus, type State } from '../model/state.ts';
import type { Verdict } from '../scsi/answer.ts';
import type { TransportId } from '../scsi/transport-id.ts';
import type { Driver } from './driver.ts';
import { outcomeIn } from './explain.ts';
import { likeliestWorld, nameOf, snapshotOf, type World } from './worlds.ts';

export interface Loss {
  /** Null for all the hosts that are not registered. */
  readonly key: bigint | null;
  readonly initiator: TransportId | null;
  readonly loses: readonly ('registration' | 'reservation' | 'read' | 'write')[];
}

export interface Prediction {
  readonly snapshot: Snapshot;
  readonly losses: readonly Loss[];
  /** The device does not say which registration is this path's, so that was guessed from the key. */
  readonly assumed: boolean;
}

const OUTSIDER: Nexus = { initiator: { protocol: 'other', bytes: Buffer.from('outsider') }, targetPort: 1 };

export class Simulator implements Driver {
  private readonly first: World & { readonly assumed: boolean };
  private world: World;

  constructor(
    unit: Unit,
    private readonly start: Snapshot,
    key: bigint | undefined,
    lost: boolean,
  ) {
    this.first = likeliestWorld(unit, start, key);
    this.world = { ...this.first, state: { ...this.first.state, lost } };
  }

  send(path: Path, request: ChangeRequest): Promise<Verdict> {
    const outcome = outcomeIn(this.world, path, request);
    this.world = { ...this.world, state: outcome.state };
    return Promise.resolve(outcome);
  }

  look(): Promise<Snapshot> {
    return Promise.resolve(this.snapshot);
  }

  get prediction(): Prediction {
    const { registrants, spc2Holder } = this.first.state;
    const parties = [...registrants, ...(spc2Holder ? [{ ...spc2Holder, key: null }] : []), { ...OUTSIDER, key: null }];
    const losses = parties.map((party) => ({ key: party.key, initiator: nameOf(party), loses: this.lostBy(party) }));
    return {
      snapshot: this.snapshot,
      losses: losses.filter(({ loses }) => loses.length > 0),
      assumed: this.first.assumed,
    };
  }

  private get snapshot(): Snapshot {
    const parts = ['registrants', 'reservation', 'spc2Holder'] as const;
    const untouched = parts.every((part) => this.world.state[part] === this.first.state[part]);
    return untouched ? this.start : snapshotOf(this.world, this.start);
  }

  private lostBy(nexus: Nexus): Loss['loses'] {
    const { features } = this.world;
    const has = {
      registration: (state: State) => state.registrants.some((entry) => same(entry, nexus)),
      reservation: (state: State) => same(nexus, state.spc2Holder ?? state.reservation?.holder),
      read: (state: State) => barrier(features, state, nexus, 'read') === null,
      write: (state: State) => barrier(features, state, nexus, 'write') === null,
    };
    return (['registration', 'reservation', 'read', 'write'] as const).filter(
      (what) => has[what](this.first.state) && !has[what](this.world.state),
    );
  }
}

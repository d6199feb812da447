import { EMPTY, type Nexus, type State } from '../model/state.ts';

const session = (host: string, number: number): Nexus => ({
  initiator: { protocol: 'iscsi', name: `iqn.2026-01.org.example:${host}`, isid: `00023d00000${number}` },
  targetPort: number,
});

/** The states that every LUN of the practice target can start in. */
export const SCENARIOS = {
  empty: EMPTY,
  /** A cluster node with two paths has died, and its reservation keeps everyone else from writing. */
  stuck: {
    ...EMPTY,
    generation: 2,
    registrants: [1, 2].map((path) => ({ ...session('node-1', path), key: 0xa1n })),
    reservation: { holder: session('node-1', 1), type: 5, element: null },
  },
  /** A backup host has left a RESERVE behind. */
  spc2: { ...EMPTY, spc2Holder: session('backup-7', 1) },
} as const satisfies Record<string, State>;

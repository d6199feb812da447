/** What happens to a logical unit other than by a command. */
import { EMPTY, same, type Nexus, type State } from './state.ts';

/** Persistent reservations outlive it. */
export const afterReset = (state: State): State => ({
  ...state,
  spc2Holder: null,
  faulted: [],
  tasks: [],
  preventers: [],
});

/** The generation starts again either way. */
export const afterPowerCycle = (state: State): State =>
  state.aptpl ? { ...afterReset(state), generation: 0 } : { ...EMPTY, lost: state.lost };

/** The store that APTPL relies on has failed. */
export const afterLoss = (): State => ({ ...EMPTY, lost: true });

const except = <T extends Nexus>(list: readonly T[], nexus: Nexus): T[] => list.filter((entry) => !same(entry, nexus));

export const afterClearAca = (state: State, nexus: Nexus): State => ({
  ...state,
  faulted: except(state.faulted, nexus),
});

/** A command with NACA set ended in CHECK CONDITION. */
export const afterFault = (state: State, nexus: Nexus): State => ({
  ...state,
  faulted: [...except(state.faulted, nexus), nexus],
});

export const afterPreventAllow = (state: State, nexus: Nexus, prevent: boolean): State => ({
  ...state,
  preventers: [...except(state.preventers, nexus), ...(prevent ? [nexus] : [])],
});

/** A logout, or a lost connection. */
export const afterNexusLoss = (state: State, nexus: Nexus): State => ({
  ...afterPreventAllow(afterClearAca(state, nexus), nexus, false),
  spc2Holder: same(nexus, state.spc2Holder) ? null : state.spc2Holder,
  tasks: except(state.tasks, nexus),
});

/** What the standard leaves to each device. */
import type { Capabilities } from '../scsi/capabilities.ts';
import { PR_OUT_ACTIONS, type PrOut, type PrOutAction } from '../scsi/pr-out.ts';
import { ELEMENT_SCOPE, LU_SCOPE, RESERVATION_TYPES, typeOf } from '../scsi/reservation-type.ts';
import type { Rule } from './outcome.ts';

export interface Features extends Omit<Capabilities, 'ptplA'> {
  readonly actions: readonly PrOutAction[];
  readonly elementScope: boolean;
  /** SPC-3's table 33 allows SPEC_I_PT with REGISTER AND IGNORE EXISTING KEY. SPC-4 does not. */
  readonly sipWithIgnore: boolean;
  readonly targetPorts: readonly number[];
  readonly maxRegistrations: number;
  /** The Control mode page's TST: each nexus has a task set of its own. */
  readonly tst: boolean;
  /** Its TAS: a task that another nexus aborts ends with TASK ABORTED. */
  readonly tas: boolean;
}

export const ALL_FEATURES: Features = {
  rlrC: true,
  pirh: true,
  crh: true,
  sipC: true,
  atpC: true,
  ptplC: true,
  allowCommands: 3,
  types: RESERVATION_TYPES.map(({ code }) => code),
  actions: PR_OUT_ACTIONS,
  elementScope: true,
  sipWithIgnore: true,
  targetPorts: [1, 2],
  maxRegistrations: Infinity,
  tst: false,
  tas: true,
};

export const isRegister = ({ action }: PrOut): boolean =>
  action === 'register' || action === 'register-and-ignore-existing-key';

/** What is wrong with the scope and type of a reservation that is about to be made. */
export function badReservation(features: Features, { scope = LU_SCOPE, type = 0 }: PrOut): Rule | null {
  if (scope !== LU_SCOPE && !(scope === ELEMENT_SCOPE && features.elementScope)) return 'unsupported-scope';
  return typeOf(type) && (features.types?.includes(type) ?? true) ? null : 'unsupported-type';
}

/** The features that a request asks for and the device lacks. */
export function missingFeatures(features: Features, request: PrOut): Rule[] {
  const { action, aptpl, allTargetPorts, transportIds = [] } = request;
  const registers = isRegister(request);
  const moves = action === 'register-and-move';
  const sip = features.sipC && (action === 'register' || features.sipWithIgnore);
  const lacks: [boolean | undefined, Rule][] = [
    [
      !features.actions.includes(action) || (action === 'replace-lost-reservation' && !features.rlrC),
      'unsupported-action',
    ],
    [(registers || moves || action === 'replace-lost-reservation') && aptpl && !features.ptplC, 'unsupported-aptpl'],
    [registers && allTargetPorts && !features.atpC, 'unsupported-all-target-ports'],
    [registers && transportIds.length > 0 && !sip, 'unsupported-transport-ids'],
    [!registers && !moves && transportIds.length > 0, 'misplaced-transport-ids'],
  ];
  return lacks.filter(([applies]) => applies).map(([, rule]) => rule);
}

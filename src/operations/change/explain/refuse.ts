/** What the explanations of a stop have in common. */
import type { Unit } from '../../../device/unit.ts';
import { ScsiprError } from '../../../errors.ts';
import type { Rule } from '../../../model/outcome.ts';
import { commandFor } from '../../explain/phrases.ts';
import type { Intent, Intents, Victims } from '../plan.ts';

/** Any option of any verb. Each reason knows which ones its verbs have. */
export type Asked = Pick<Intent, 'verb'> &
  Pick<Intents['fence'], 'key' | 'victim' | 'type' | 'unattended' | 'several'> &
  Partial<Intents['takeover'] & Intents['evict']>;

export const victimsIn = ({ several, victims = [], victimInitiators = [] }: Asked): Victims =>
  several ?? { victims, victimInitiators };

export const refuse = (message: string, hint: string, ...causes: Rule[]): ScsiprError =>
  new ScsiprError('guard-refused', message, hint, causes);

export const lookAt = (unit: Unit, lead: string): string => `${lead}\n${commandFor(unit, 'status')}`;

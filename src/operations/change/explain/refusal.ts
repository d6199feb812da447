/** Names the rule behind a refusal, by asking the model which of the possible states would have answered so. */
import type { Path } from '../../../device/path.ts';
import type { Registration, Snapshot } from '../../../device/state/snapshot.ts';
import { outcomeIn, possibleModelUnits } from '../../../assess/model-units.ts';
import type { Unit } from '../../../device/unit.ts';
import { ScsiprError } from '../../../errors.ts';
import type { ChangeRequest } from '../../../model/apply.ts';
import { ALL_FEATURES, missingFeatures } from '../../../model/features.ts';
import { RULES, type Outcome, type Rule } from '../../../model/outcome.ts';
import {
  conflicted,
  describeVerdict,
  isIllegalRequest,
  refusalError,
  succeeded,
  type Verdict,
} from '../../../scsi/answer.ts';
import { ASC } from '../../../scsi/sense.ts';
import { capitalised } from '../../../text.ts';
import { meansConflict } from '../plan.ts';
import { commandFor } from '../../explain/phrases.ts';
import { EXPLANATIONS } from '../../explain/rule-texts.ts';

export interface Refused {
  readonly unit: Unit;
  readonly path: Path;
  readonly name: string;
  readonly request: ChangeRequest;
  readonly verdict: Verdict;
  readonly snapshot: Snapshot;
}

/** Targets differ in the additional sense code that they give for one rule. */
function fits(outcome: Outcome, { verdict, request }: Refused): boolean {
  return conflicted(outcome)
    ? meansConflict(verdict, request)
    : outcome.status === verdict.status && outcome.sense?.key === verdict.sense?.key;
}

/** The rules that no snapshot shows, but the answer itself does. */
function rulesByAnswer({ request, verdict }: Refused): Rule[] {
  const telling: Rule[] = ['no-room', 'reservation-lost', 'aca-active', 'aca-elsewhere'];
  return telling.filter((rule) => {
    const { status, sense } = RULES[rule];
    return request.kind !== 'reset' && status === verdict.status && sense?.additional === verdict.sense?.additional;
  });
}

/** For an illegal request that the device's own claims do not explain: the optional things that it asked for. */
function suspects({ request, verdict }: Refused): Rule[] {
  if (request.kind !== 'pr-out' || !isIllegalRequest(verdict)) return [];
  const actions = ALL_FEATURES.actions.filter(
    (action) => action !== 'preempt-and-abort' && action !== 'register-and-move',
  );
  const bare = { ...ALL_FEATURES, actions, rlrC: false, sipC: false, atpC: false, ptplC: false };
  const inList = verdict.sense?.additional === ASC.invalidFieldInParameterList;
  return [
    ...missingFeatures(bare, request).filter((rule) => !inList || rule !== 'unsupported-action'),
    ...(inList && request.action === 'register-and-move' ? ['bad-destination' as const] : []),
    ...(request.scope ? ['unsupported-scope' as const] : []),
    ...(request.action === 'reserve' && !request.scope ? ['unsupported-type' as const] : []),
  ];
}

function rulesBehind(refused: Refused): Map<Rule, Registration[]> {
  const { unit, path, request, verdict, snapshot } = refused;
  const rules = new Map<Rule, Registration[]>(rulesByAnswer(refused).map((rule) => [rule, []]));
  if (rules.size > 0) return rules;
  const named = request.kind === 'pr-out' ? [request.key, request.serviceActionKey ?? 0n] : [];
  // Without a readable state, every state of the model would be made up.
  const models = snapshot.registrations || snapshot.reservation ? possibleModelUnits(unit, snapshot, path, named) : [];
  const outcomes = models.map(({ model, own }) => ({ own, outcome: outcomeIn(model, path, request) }));
  const fitting = outcomes.filter(({ outcome }) => outcome.rule && fits(outcome, refused));
  // Targets depart from the standard's answer too: LIO gives a conflict for a release of the wrong type.
  const certain =
    outcomes.every(({ outcome }) => outcome.rule) &&
    (succeeded(verdict) || meansConflict(verdict, request) || isIllegalRequest(verdict));
  for (const { own, outcome } of fitting.length === 0 && certain ? outcomes : fitting) {
    if (outcome.rule) rules.set(outcome.rule, [...(rules.get(outcome.rule) ?? []), ...own]);
  }
  return rules.size > 0 ? rules : new Map(suspects(refused).map((rule) => [rule, []]));
}

/** The error for a change that was refused, or that the device called GOOD without the effect. */
export function explain(refused: Refused): ScsiprError {
  const { unit, path, name, request, verdict, snapshot } = refused;
  const plain = succeeded(verdict)
    ? new ScsiprError(
        'state-mismatch',
        `The device answered ${name} with GOOD, but the state is not as asked.`,
        `Another host may have changed it since, or the device is at fault. Do not rely on the change, and look:\n${commandFor(unit, 'status')}`,
      )
    : refusalError(name, verdict);
  const rules = rulesBehind(refused);
  if (rules.size === 0) return plain;
  const fields = request.kind === 'pr-out' ? request : { key: 0n };
  const causes = [...rules].map(([rule, own]) => {
    const [message, hint, code = rule] = EXPLANATIONS[rule]({ unit, path, snapshot, request: fields, own });
    return { message, hint, code };
  });
  const reasons = causes.map(({ message }) => message).join('; or ');
  const answered = `The device answered ${name} with ${describeVerdict(verdict)}`;
  return new ScsiprError(
    meansConflict(verdict, request) ? 'reservation-conflict' : plain.code,
    causes.length > 1
      ? `${answered}, and does not show which cause applies: either ${reasons}.`
      : `${capitalised(reasons)}. ${answered}.`,
    [...new Set(causes.map(({ hint }) => hint))].join('\n'),
    causes.map(({ code }) => code),
  );
}

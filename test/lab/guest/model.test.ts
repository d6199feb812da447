// Random commands from several nexuses go to the model and to LIO. Each difference must be one of LIO's known ones.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { apply } from '../../../src/model/apply.ts';
import { ALL_FEATURES } from '../../../src/model/features.ts';
import { EMPTY, isHolder, registrantOf, same } from '../../../src/model/state.ts';
import { spc2Command, TEST_UNIT_READY } from '../../../src/scsi/command.ts';
import { decodeCapabilities } from '../../../src/scsi/capabilities.ts';
import { decodeFullStatus, decodeReservation, persistentReserveIn } from '../../../src/scsi/pr-in.ts';
import { persistentReserveOut } from '../../../src/scsi/pr-out.ts';
import { logIn, READ, WRITE } from '../../support/initiator.ts';
import { nexus } from '../../support/nexus.ts';
import { RUNS } from '../../support/property.ts';
import { lioUrl, must } from '../guest.ts';
import { LIO_DIFFERENCES } from './lio-differences.ts';

const STEPS = 4000;
const FEATURES = { ...ALL_FEATURES, rlrC: false, pirh: false, elementScope: false, sipWithIgnore: false };
const NEXUSES = [
  ['p', 1],
  ['p', 2],
  ['q', 1],
  ['r', 2],
].map(([host, port]) => nexus(host, port, `80000000000${port}`));

const weighted = (weights) =>
  fc.oneof(...Object.entries(weights).map(([value, weight]) => ({ weight, arbitrary: fc.constant(value) })));
const step = fc.record({
  from: fc.nat(3),
  to: fc.nat(3),
  action: weighted({
    register: 8,
    'register-and-ignore-existing-key': 5,
    reserve: 7,
    release: 3,
    clear: 1,
    preempt: 4,
    'preempt-and-abort': 2,
    'register-and-move': 3,
    'replace-lost-reservation': 1,
    'spc2-reserve': 2,
    'spc2-release': 2,
    read: 3,
    write: 3,
  }),
  honest: fc.nat(7),
  key: fc.bigInt(0n, 3n),
  other: fc.bigInt(0n, 3n),
  type: fc.constantFrom(1, 3, 5, 6, 7, 8),
  flag: fc.boolean(),
});

/** Mostly with the right key and type, so that sequences get somewhere. */
function requestFor({ from, to, action, honest, key, other, type, flag }, state) {
  if (state.spc2Holder && honest < 3) return [{ kind: 'spc2', action: 'release' }, spc2Command('release', flag)];
  if (action === 'read' || action === 'write')
    return [{ kind: 'other', cdb: (action === 'read' ? READ : WRITE).cdb }, action === 'read' ? READ : WRITE];
  if (action.startsWith('spc2')) return [{ kind: 'spc2', action: action.slice(5) }, spc2Command(action.slice(5), flag)];
  const fields = {
    action,
    key: honest ? (registrantOf(state, NEXUSES[from])?.key ?? 0n) : key,
    serviceActionKey: other,
    type: honest > 3 ? (state.reservation?.type ?? type) : type,
    ...(action === 'register-and-move' && {
      transportIds: [NEXUSES[to].initiator],
      relativeTargetPort: NEXUSES[to].targetPort,
      unregister: flag,
    }),
  };
  return [{ kind: 'pr-out', ...fields }, persistentReserveOut(fields)];
}

const indexOf = (entry) => NEXUSES.findIndex((other) => same(other, entry));
const answerOf = ({ status, sense }) =>
  sense ? `${sense.key}/${sense.additional.toString(16)}` : status === 0 ? 'GOOD' : 'CONFLICT';

function view(verdict, state, attentions) {
  const { reservation, registrants, spc2Holder } = state;
  return {
    answer: answerOf(verdict),
    keys: registrants
      .map((entry) => `${indexOf(entry)}=${entry.key}`)
      .sort()
      .join(' '),
    held: spc2Holder
      ? `spc2 ${indexOf(spc2Holder)}`
      : reservation && `${reservation.holder ? indexOf(reservation.holder) : 'all'} type ${reservation.type}`,
    generation: state.generation,
    told: attentions.sort().join(' '),
  };
}

/** LIO's state, and the unit attentions that were waiting. */
async function observe(sessions, earlier) {
  const ready = await Promise.all(sessions.map((session) => session.send(TEST_UNIT_READY)));
  const attentions = ready.flatMap((answer, index) => answer.attentions.map((code) => `${index}:${code.toString(16)}`));
  const [status, held] = await Promise.all(
    ['full-status', 'reservation'].map((action) => sessions[0].send(persistentReserveIn(action, 8192))),
  );
  if (status.status !== 0)
    return { attentions, state: { ...earlier, spc2Holder: NEXUSES[ready.findIndex((answer) => answer.status === 0)] } };
  const { descriptors, generation } = decodeFullStatus(status.data);
  const [reservation] = decodeReservation(held.data).reservations;
  const holder = reservation?.type < 7 ? descriptors.find((entry) => entry.holder) : null;
  const registrants = descriptors.map(({ initiator, targetPort, key }) => ({ initiator, targetPort, key }));
  return {
    attentions,
    state: {
      ...EMPTY,
      generation,
      registrants,
      reservation: reservation ? { holder, type: reservation.type, element: null } : null,
    },
  };
}

test(`the model and LIO agree over ${STEPS} random commands, but for LIO's known differences`, async () => {
  await must('wipe');
  const sessions = await Promise.all(
    NEXUSES.map(({ initiator, targetPort }) =>
      logIn(lioUrl({ portal: targetPort - 1 }), initiator.name.at(-1), initiator.isid),
    ),
  );
  expect(decodeCapabilities((await sessions[0].send(persistentReserveIn('capabilities', 8))).data)).toMatchObject({
    crh: true,
    pirh: false,
    rlrC: false,
  });
  let { state } = await observe(sessions, EMPTY);
  const [tally, unexplained, rules] = [{ agreed: 0 }, [], new Set()];
  for (const choice of fc.sample(step, { seed: RUNS.seed, numRuns: STEPS, unbiased: true })) {
    const [request, command] = requestFor(choice, state);
    const from = NEXUSES[choice.from];
    const expected = apply(FEATURES, state, from, request);
    const verdict = await sessions[choice.from].send(command);
    const seen = await observe(sessions, state);
    const model = view(
      expected,
      expected.state,
      expected.attentions.map((entry) => `${indexOf(entry)}:${entry.additional.toString(16)}`),
    );
    const lio = view(verdict, seen.state, seen.attentions);
    const own = registrantOf(state, from);
    const facts = {
      request,
      rule: expected.rule,
      model,
      lio,
      before: view(verdict, state, []),
      own,
      holds: isHolder(state, own),
      from: choice.from,
      type: state.reservation?.type,
    };
    let left = Object.keys(model).filter((part) => model[part] !== lio[part]);
    if (left.length === 0) tally.agreed++;
    for (const { name, parts, applies } of LIO_DIFFERENCES) {
      if (!left.some((part) => parts.includes(part)) || !applies(facts)) continue;
      tally[name] = (tally[name] ?? 0) + 1;
      left = left.filter((part) => !parts.includes(part));
    }
    if (left.length > 0)
      unexplained.push(
        JSON.stringify(
          {
            left,
            ...facts,
            own: own?.key,
            request: { ...request, cdb: undefined, transportIds: request.transportIds && choice.to },
          },
          (_, value) => (typeof value === 'bigint' ? Number(value) : value),
        ),
      );
    rules.add(expected.rule);
    state = seen.state;
  }
  console.log(tally);
  expect(unexplained.slice(0, 5)).toEqual([]);
  expect(
    LIO_DIFFERENCES.filter(({ name }) => !tally[name]),
    'a listed difference that no longer shows',
  ).toEqual([]);
  expect(rules.size).toBeGreaterThan(14);
});

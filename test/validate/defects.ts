/**
 * What a target could get wrong. Most of it is found by running the model, so a new rule, command or part of the state
 * is a new defect. A defect has `terms`, the words by which docs/validate.md can list it.
 */
import { apply } from '../../src/model/apply.ts';
import { accessClassOf } from '../../src/model/access.ts';
import { afterNexusLoss } from '../../src/model/events.ts';
import { ALL_FEATURES } from '../../src/model/features.ts';
import { done, stopped } from '../../src/model/outcome.ts';
import { EMPTY, isHolder, registrantOf, reservationFor, same, withKeys, without } from '../../src/model/state.ts';
import { spc2Command } from '../../src/scsi/command.ts';
import { PR_OUT_ACTIONS, prOutName } from '../../src/scsi/pr-out.ts';
import { RESERVATION_TYPES } from '../../src/scsi/reservation-type.ts';

/** The commands of SBC and SPC that change what a disk holds. */
export const WRITING = {
  'WRITE(6)': 0x0a,
  'WRITE(10)': 0x2a,
  'WRITE(12)': 0xaa,
  'WRITE(16)': 0x8a,
  'WRITE AND VERIFY(10)': 0x2e,
  'WRITE AND VERIFY(12)': 0xae,
  'WRITE AND VERIFY(16)': 0x8e,
  'WRITE SAME(10)': 0x41,
  'WRITE SAME(16)': 0x93,
  'ORWRITE(16)': 0x8b,
  'COMPARE AND WRITE': 0x89,
  UNMAP: 0x42,
  'FORMAT UNIT': 0x04,
  SANITIZE: 0x48,
  'REASSIGN BLOCKS': 0x07,
  'WRITE LONG': 0x3f,
  'WRITE ATOMIC': 0x9c,
  'WRITE STREAM': 0x9a,
  'EXTENDED COPY': 0x83,
  '32-byte writes': 0x7f,
  'MODE SELECT': 0x15,
  'WRITE BUFFER': 0x3b,
};
const OTHERS = { ...WRITING, 'READ(10)': 0x28, 'READ(16)': 0x88, 'MODE SENSE': 0x1a, 'TEST UNIT READY': 0x00 };
const NAMES = new Map(Object.entries(OTHERS).map(([name, opcode]) => [opcode, name]));

function commandOf(request) {
  if (request.kind === 'pr-out') return prOutName(request.action);
  if (request.kind === 'spc2') return spc2Command(request.action, request.ten).name;
  if (request.kind === 'other') return NAMES.get(request.cdb[0]);
  return { 'pr-in': 'PERSISTENT RESERVE IN', 'prevent-allow': 'PREVENT ALLOW MEDIUM REMOVAL', reset: 'a reset' }[
    request.kind
  ];
}

const [ME, PEER, FAR] = ['me', 'peer', 'far'].map((name) => ({
  initiator: { protocol: 'iscsi', name: `iqn.2026-01.org.example:${name}`, isid: '800000000001' },
  targetPort: 1,
}));

/** Enough states, requests and devices to meet every rule. The test checks that they do. */
function* cases() {
  const [mine, peers] = [
    { ...ME, key: 1n },
    { ...PEER, key: 2n },
  ];
  const both = { ...EMPTY, registrants: [mine, peers] };
  const busy = { tasks: [{ ...PEER, tag: 1 }], preventers: [PEER] };
  const states = [
    ...[EMPTY, both, { ...EMPTY, registrants: [peers] }, { ...EMPTY, lost: true }],
    ...[ME, PEER].flatMap((nexus) => [
      { ...EMPTY, spc2Holder: nexus },
      { ...both, faulted: [nexus] },
      ...[3, 6, 8].map((type) => ({ ...both, ...busy, reservation: reservationFor(nexus, type, null) })),
    ]),
    { ...EMPTY, registrants: [peers], reservation: reservationFor(PEER, 6, null) },
  ];
  const extras = [{}, { aptpl: true }, { allTargetPorts: true }, { scope: 1 }, { transportIds: [FAR.initiator] }];
  const fields = [0n, 1n, 9n].flatMap((key) =>
    [0n, 2n, 9n].flatMap((serviceActionKey) =>
      [2, 3, 6].flatMap((type) =>
        extras.map((extra) => ({ key, serviceActionKey, type, relativeTargetPort: 1, ...extra })),
      ),
    ),
  );
  const requests = [
    ...PR_OUT_ACTIONS.flatMap((action) => fields.map((each) => ({ kind: 'pr-out', action, ...each }))),
    ...['reserve', 'release'].flatMap((action) => [false, true].map((ten) => ({ kind: 'spc2', action, ten }))),
    ...Object.values(OTHERS).map((opcode) => ({ kind: 'other', cdb: Buffer.from([opcode, 0]) })),
    ...[{ kind: 'pr-in' }, { kind: 'prevent-allow', prevent: true }, { kind: 'reset' }],
  ];
  const poor = {
    ...ALL_FEATURES,
    rlrC: false,
    pirh: false,
    sipC: false,
    atpC: false,
    ptplC: false,
    maxRegistrations: 1,
  };
  for (const features of [ALL_FEATURES, poor, { ...ALL_FEATURES, maxRegistrations: 1 }])
    for (const state of states) for (const request of requests) yield [features, state, ME, request];
}

export const text = (value) => JSON.stringify(value, (_, part) => (typeof part === 'bigint' ? `${part}` : part));
const differs = (one, other) => one !== other && text(one) !== text(other);

/** The parts of the state that an outcome changes, and what else it does. */
const effectsOf = (state, outcome) => [
  ...Object.keys(EMPTY).filter((part) => differs(state[part], outcome.state[part])),
  ...['attentions', 'aborted'].filter((part) => outcome[part].length > 0),
];

/** What a device that lacks the rule does. Where nothing else makes sense, it answers GOOD and does nothing. */
function despite(rule, [features, state, nexus, request]) {
  const own = registrantOf(state, nexus);
  if (request.kind === 'spc2')
    return done(request.action === 'reserve' ? { ...state, spc2Holder: nexus } : { ...state, reservation: null });
  if (request.kind !== 'pr-out') return done(state);
  if (rule === 'wrong-key') return apply(features, state, nexus, { ...request, key: own.key });
  if (rule === 'not-registered') return apply(features, withKeys(state, [nexus], request.key), nexus, request);
  if (request.action === 'release') return done({ ...state, reservation: null });
  if (rule === 'held-by-another' || rule === 'type-differs')
    return apply(features, { ...state, reservation: null }, nexus, request);
  return done(state);
}

/** `when(outcome, call)` says whether it shows in a call of the model, and `instead` gives the wrong outcome. */
const inRules = (name, terms, when, instead) => ({ name, terms, when, instead });

function fromTheModel() {
  const defects = new Map();
  for (const call of cases()) {
    const [, state, , request] = call;
    const [outcome, command] = [apply(...call), commandOf(request)];
    const add = (name, term, when, instead) =>
      defects.has(name) ||
      defects.set(
        name,
        inRules(name, [term, command], (...given) => commandOf(given[1][3]) === command && when(...given), instead),
      );
    const { rule } = outcome;
    if (rule)
      add(
        `${command} ignores ${rule}`,
        rule,
        (outcome) => outcome.rule === rule,
        (_, call) => despite(rule, call),
      );
    for (const part of effectsOf(state, outcome))
      add(
        `${command} has no effect on ${part}`,
        part,
        (outcome, [, state]) => effectsOf(state, outcome).includes(part),
        (outcome, [, state]) =>
          part in EMPTY ? { ...outcome, state: { ...outcome.state, [part]: state[part] } } : { ...outcome, [part]: [] },
      );
  }
  return [...defects.values()];
}

const pass = (_, [, state]) => done(state);
const isAccess = (kind, request) =>
  request.kind === 'other' && request.cdb[0] === (kind === 'read' ? 0x28 : 0x2a) && accessClassOf(request.cdb) === kind;

function roleOf(state, nexus) {
  const own = registrantOf(state, nexus);
  return !own ? 'an outsider' : isHolder(state, own) ? 'a holder' : 'a registrant';
}

/** Each cell of the table of access, turned round. */
const inOneType = RESERVATION_TYPES.flatMap(({ code: type, allRegistrants }) => [
  ...['an outsider', 'a holder', ...(allRegistrants ? [] : ['a registrant'])].flatMap((role) =>
    ['read', 'write'].map((kind) =>
      inRules(
        `type ${type} is wrong about a ${kind} from ${role}`,
        [],
        (_, [, state, nexus, request]) =>
          state.reservation?.type === type && isAccess(kind, request) && roleOf(state, nexus) === role,
        (outcome, [, state]) => (outcome.rule ? done(state) : stopped(state, 'held-by-another')),
      ),
    ),
  ),
  inRules(
    `type ${type} lets WRITE SAME(16) through`,
    [],
    ({ rule }, [, state, , request]) => rule && state.reservation?.type === type && request.cdb?.[0] === 0x93,
    pass,
  ),
  inRules(
    `under type ${type}, PREEMPT does nothing`,
    [],
    ({ rule }, [, state, , { action }]) => !rule && state.reservation?.type === type && action === 'preempt',
    pass,
  ),
]);

const sly = [
  inRules(
    'a refused RESERVE(6) registers its sender',
    [],
    ({ rule }, [, , , { kind, action }]) => rule && kind === 'spc2' && action === 'reserve',
    (outcome, [, state, nexus]) => ({ ...outcome, state: withKeys(state, [nexus], 0x1234500n) }),
  ),
  inRules(
    'a refused PREEMPT is carried out',
    [],
    ({ rule }, [, , , { action }]) => rule === 'not-registered' && action === 'preempt',
    (outcome, call) => ({ ...outcome, state: despite(outcome.rule, call).state }),
  ),
  inRules(
    'an all registrants reservation ends with any one of them',
    [],
    (outcome, [, state, , { action }]) =>
      action === 'register' &&
      state.reservation?.holder === null &&
      outcome.state.registrants.length < state.registrants.length,
    (outcome) => ({ ...outcome, state: { ...outcome.state, reservation: null } }),
  ),
  inRules(
    'a reset ends a persistent reservation',
    ['a reset'],
    (_, [, , , { kind }]) => kind === 'reset',
    () => done(EMPTY),
  ),
];

const holds = (state, nexus) => isHolder(state, registrantOf(state, nexus));
const unregistered = (state, nexus) =>
  without(
    state,
    state.registrants.filter((entry) => same(entry, nexus)),
  );

/** What is left of the state once a session has ended. */
const LOSSES = {
  "the holder's reservation": (state, nexus) => (holds(state, nexus) ? { ...state, reservation: null } : state),
  "the holder's key": (state, nexus) => (holds(state, nexus) ? unregistered(state, nexus) : state),
  "a registrant's key": (state, nexus) => (holds(state, nexus) ? state : unregistered(state, nexus)),
  "another host's reservation": (state, nexus) => (holds(state, nexus) ? state : { ...state, reservation: null }),
  everything: () => EMPTY,
};

const withSession = [
  ...Object.entries(LOSSES).flatMap(([what, lose]) =>
    ['logout', 'lost connection'].map((how) => ({
      name: `a ${how} loses ${what}`,
      terms: [],
      lose: (state, nexus, disk) => (disk.ending === how ? lose(state, nexus) : state),
    })),
  ),
  ...RESERVATION_TYPES.map(({ code: type }) => ({
    name: `type ${type} ends with its holder's session`,
    terms: [],
    lose: (state, nexus) =>
      state.reservation?.type === type ? LOSSES["the holder's reservation"](state, nexus) : state,
  })),
  {
    name: 'everything is lost with the last session',
    terms: [],
    lose: (state, _, disk) => (disk.sessions === 0 ? EMPTY : state),
  },
];

export const DEFECTS = [...fromTheModel(), ...inOneType, ...sly, ...withSession];

/** The practice target lacks most ways to write, so one that the rules let through is taken here. */
const takesEveryWrite = (cdb, real) => {
  const answer = real();
  return Object.values(WRITING).includes(cdb[0]) && answer.sense[12] === 0x20
    ? { ...answer, status: 0, sense: Buffer.alloc(0) }
    : answer;
};

/** Gives a disk the defect on one target port. */
export function afflict(disk, { when, instead, lose }, port) {
  disk.answer = takesEveryWrite;
  disk.unit.rules = {
    apply(...call) {
      const outcome = apply(...call);
      return call[2].targetPort === port && when?.(outcome, call) ? instead(outcome, call) : outcome;
    },
    afterNexusLoss: (state, nexus) =>
      afterNexusLoss(lose && nexus.targetPort === port ? lose(state, nexus, disk) : state, nexus),
  };
}

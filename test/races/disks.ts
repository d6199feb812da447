// The true state of a disk, on each kind of target. States are interned, so each step is worked out once.
import { joinRegistrations } from '../../src/device/state/registrations.ts';
import { UNREADABLE } from '../../src/device/state/snapshot.ts';
import { ScsiprError } from '../../src/errors.ts';
import { apply } from '../../src/model/apply.ts';
import { ALL_FEATURES, isRegister } from '../../src/model/features.ts';
import { done } from '../../src/model/outcome.ts';
import { descriptorsOf, reservationsOf } from '../../src/model/report.ts';
import { EMPTY, nextGeneration, registrantOf, reservationFor, same, without } from '../../src/model/state.ts';
import { nexus } from '../support/nexus.ts';

/** A and B run scsipr, and C is the rival. Each has two nexuses. */
export const NEXUSES = Object.fromEntries(
  [...'ABC'].flatMap((host) =>
    [1, 2].map((port) => [host + port, nexus(host.toLowerCase(), port, `00023d00000${port}`)]),
  ),
);

const LABELS = new Map(Object.entries(NEXUSES).map(([label, { initiator }]) => [initiator, label]));
const labelOf = (entry) => entry && (LABELS.get(entry.initiator) ?? '?');

const NOT_READY = { status: 2, sense: { key: 2, additional: 0x0800 } };
const is = (request, word) => request.action?.startsWith(word);
const heldByAll = (state) => state.reservation?.holder === null;

/** Neither LIO under type 7 or 8, nor tgt, removes the registration that a preempt comes from. */
function sparingSender(state, own, request) {
  const victims = state.registrants.filter((entry) => entry.key === request.serviceActionKey && entry !== own);
  return nextGeneration(without(state, victims));
}

/** From target_core_pr.c. `maker` is the nexus that LIO keeps as the holder of an all registrants type. */
function lio(state, from, request, outcome) {
  const own = registrantOf(state, from);
  if (outcome.rule === 'not-registered' && !is(request, 'register')) return { ...outcome, ...NOT_READY };
  if (outcome.rule === 'release-type-differs') return { ...outcome, status: 0x18, sense: null };
  if (outcome.rule) return outcome;
  let next = outcome.state;
  let takes =
    state.reservation && registrantOf(state, state.reservation.holder ?? state.maker)?.key === request.serviceActionKey;
  if (is(request, 'preempt') && heldByAll(state) && request.serviceActionKey !== 0n) {
    next = sparingSender(state, own, request);
    next = { ...next, reservation: takes ? reservationFor(own, request.type, null) : state.reservation };
  }
  takes &&= is(request, 'preempt');
  const made = takes || !state.reservation || (is(request, 'preempt') && request.serviceActionKey === 0n);
  const maker = made
    ? from
    : next.registrants.some((entry) => same(entry, state.maker))
      ? state.maker
      : next.registrants[0];
  return {
    ...outcome,
    state: {
      ...next,
      aptpl: request.action === 'clear' ? false : next.aptpl,
      generation: own && !registrantOf(next, from) && isRegister(request) ? state.generation : next.generation,
      maker: heldByAll(next) ? maker : undefined,
    },
    abortsNothing: !takes,
  };
}

/** From tgt's spc.c. */
function tgt(state, from, request, outcome, features) {
  const own = registrantOf(state, from);
  if (outcome.rule === 'wrong-key' && request.action === 'reserve')
    return apply(features, state, from, { ...request, key: own.key });
  if (outcome.rule === 'zero-key' && !state.reservation) return done(nextGeneration(state));
  const spared = !outcome.rule && is(request, 'preempt') && !registrantOf(outcome.state, from);
  return spared ? done(sparingSender(state, own, request)) : outcome;
}

const STANDARD = { ...ALL_FEATURES, pirh: true };
const LIO = {
  vendor: 'LIO-ORG',
  names: (label) => label,
  features: { ...STANDARD, rlrC: false, elementScope: false },
  departs: lio,
};

/** `names` gives the nexus that READ FULL STATUS shows for one. */
export const TARGETS = {
  standard: { names: (label) => label },
  nameless: {},
  lio: LIO,
  tgt: {
    vendor: 'IET',
    departs: tgt,
    features: {
      ...STANDARD,
      ...{ rlrC: false, elementScope: false, ptplC: false, sipC: false, atpC: false },
      actions: STANDARD.actions.filter((action) => !['preempt-and-abort', 'register-and-move'].includes(action)),
    },
  },
  /** LIO without the folder for its APTPL file. */
  unsaved: {
    ...LIO,
    faulty: true,
    departs: (state, from, request, outcome) => ({
      ...lio(state, from, request, outcome),
      ...(request.action === 'register' && !outcome.rule && outcome.state !== state && NOT_READY),
    }),
  },
  /** It shows A's first nexus and C's second under each other's names. */
  misnaming: { faulty: true, names: (label) => ({ A1: 'C2', C2: 'A1' })[label] ?? label },
};

const hex = (key) => key.toString(16);

export class Disk {
  private readonly outcomes = new Map();

  constructor(
    readonly family,
    readonly state,
    readonly text,
  ) {
    const { registrants, reservation, spc2Holder } = state;
    this.id = family.disks.size;
    this.keys = Object.fromEntries(registrants.map((entry) => [labelOf(entry), entry.key]));
    this.type = reservation?.type ?? 0;
    this.holders = !reservation ? [] : reservation.holder ? [labelOf(reservation.holder)] : Object.keys(this.keys);
    this.spc2 = labelOf(spc2Holder);
  }

  mayWrite(label) {
    if (this.spc2) return this.spc2 === label;
    return !this.type || (this.type >= 5 ? label in this.keys : this.holders.includes(label));
  }

  /** What a command does here. `name` stands for the request. */
  send(label, request, name) {
    const id = `${label} ${name}`;
    if (!this.outcomes.has(id)) {
      const { features = STANDARD, departs } = this.family.target;
      const standard = apply(features, this.state, NEXUSES[label], request);
      const outcome =
        departs && request.kind === 'pr-out'
          ? departs(this.state, NEXUSES[label], request, standard, features)
          : standard;
      const { status, sense, abortsNothing } = outcome;
      const answer = sense ? `${sense.key}/${hex(sense.additional)}` : status ? 'CONFLICT' : 'GOOD';
      const aborted = request.action === 'preempt-and-abort' && status === 0 && !abortsNothing;
      this.outcomes.set(id, { disk: this.family.intern(outcome.state), verdict: { status, sense }, answer, aborted });
    }
    return this.outcomes.get(id);
  }

  /** What a host reads, and a number that is equal for equal readings. */
  reading(host) {
    return ((this.readings ??= {})[this.spc2 ? host : ''] ??= this.family.internReading(this.snapshot(host)));
  }

  private snapshot(host) {
    const { state } = this;
    const { names, features = STANDARD } = this.family.target;
    if (state.lost) return new ScsiprError('reservation-lost', 'Lost.', '');
    const { rlrC, pirh, crh, sipC, atpC, ptplC, allowCommands, types } = features;
    const capabilities = { rlrC, pirh, crh, sipC, atpC, ptplC, allowCommands, types, ptplA: state.aptpl };
    const unnamed = { initiator: null, targetPort: null };
    if (this.spc2) {
      const path = this.spc2[0] === host ? this.spc2 : null;
      return {
        ...UNREADABLE,
        capabilities,
        reservation: { kind: 'spc2', ...(NEXUSES[path] ?? unnamed), heldHere: path !== null, path },
      };
    }
    const [held = null] = reservationsOf(state);
    const descriptors = names
      ? descriptorsOf(state).map((entry) => ({ ...entry, ...NEXUSES[names(labelOf(entry))] }))
      : [];
    const keys = state.registrants.map(({ key }) => key).sort((a, b) => Number(a - b));
    const registrations = joinRegistrations(keys, held, descriptors, true);
    const { initiator, targetPort } =
      (state.reservation?.holder && registrations.find(({ holder }) => holder)) || unnamed;
    const reservation = held && { ...held, initiator, targetPort };
    return { ...UNREADABLE, complete: true, generation: state.generation, registrations, reservation, capabilities };
  }
}

/** All the states of one kind of target. */
export class Family {
  readonly disks = new Map();
  private readonly readings = new Map();

  constructor(readonly target) {}

  intern(state) {
    const registrants = [...state.registrants].sort((a, b) => (labelOf(a) < labelOf(b) ? -1 : 1));
    const { reservation, spc2Holder, maker, aptpl, lost } = state;
    const text = [
      ...registrants.map((entry) => `${labelOf(entry)}=${hex(entry.key)}`),
      reservation &&
        `${labelOf(reservation.holder ?? maker) ?? 'all'}:${reservation.type}${reservation.element === null ? '' : 'e'}`,
      spc2Holder && `${labelOf(spc2Holder)}:spc2`,
      aptpl && 'aptpl',
      lost && 'lost',
    ];
    const shown = text.filter(Boolean).join(' ') || 'free';
    const id = `${shown} ${state.generation}`;
    if (!this.disks.has(id)) this.disks.set(id, new Disk(this, { ...state, registrants }, shown));
    return this.disks.get(id);
  }

  internReading(snapshot) {
    const text = JSON.stringify(snapshot, (_, value) => (typeof value === 'bigint' ? hex(value) : value));
    if (!this.readings.has(text)) this.readings.set(text, { id: this.readings.size, snapshot });
    return this.readings.get(text);
  }

  /** From text such as "A1=a1 C1=c1 C1:5", which is two keys and a reservation of type 5. */
  parse(text) {
    const registrants = [...text.matchAll(/(\w\d)=(\w+)/g)].map(([, label, key]) => ({
      ...NEXUSES[label],
      key: BigInt(`0x${key}`),
    }));
    const [, holder, type] = /(\w\d):(\w+)/.exec(text) ?? [];
    const persistent = holder && type !== 'spc2';
    return this.intern({
      ...EMPTY,
      generation: 1,
      registrants,
      reservation: persistent ? reservationFor(NEXUSES[holder], Number(type), null) : null,
      maker: this.target.vendor === 'LIO-ORG' && Number(type) >= 7 ? NEXUSES[holder] : undefined,
      spc2Holder: type === 'spc2' ? NEXUSES[holder] : null,
      lost: text === 'lost',
    });
  }
}

/** A request in few words, which differ whenever its effect can. */
export function nameOf(request) {
  if (request.kind !== 'pr-out') return request.kind === 'reset' ? 'reset' : `spc2 ${request.action}`;
  const { action, key, serviceActionKey, type, scope, aptpl, allTargetPorts, unregister, transportIds = [] } = request;
  const keys = serviceActionKey === undefined ? hex(key) : `${hex(key)}>${hex(serviceActionKey)}`;
  const flags = Object.entries({ element: scope, aptpl, allTargetPorts, unregister }).flatMap(([name, on]) =>
    on ? name : [],
  );
  return [action, keys, type && `type ${type}`, ...flags, ...transportIds.map((id) => LABELS.get(id))]
    .filter(Boolean)
    .join(' ');
}

import { describe, expect, test } from 'vitest';
import { afterLoss } from '../../src/model/events.ts';
import { A, ABC, B, D, held, out, run, TYPES } from './world.ts';

const holding = (type, who = 'a1') => `${type >= 7 ? 'all' : who} type ${type}`;

describe.each(TYPES)('type %i', (type) => {
  const shared = type >= 7;
  test('a registrant reserves, again if it likes, and the generation stays', () => {
    for (const state of [held(0), held(type)]) {
      expect(out(state, A, { action: 'reserve', key: 0xan, type })).toMatchObject({
        answer: 'GOOD',
        held: holding(type),
        generation: 7,
      });
    }
  });

  test('the holder cannot change the type, and another registrant gets in only as one of all registrants', () => {
    expect(out(held(type), A, { action: 'reserve', key: 0xan, type: type === 1 ? 3 : 1 })).toMatchObject({
      answer: 'CONFLICT',
      rule: 'type-differs',
    });
    expect(out(held(type), B, { action: 'reserve', key: 0xbn, type }).answer).toBe(shared ? 'GOOD' : 'CONFLICT');
  });

  test('a release tells the other registrants if they had access by it', () => {
    const told = type >= 5 ? 'b1:2a04 c1:2a04' : '';
    expect(out(held(type), A, { action: 'release', key: 0xan, type })).toMatchObject({
      answer: 'GOOD',
      held: null,
      keys: ABC,
      told,
      generation: 7,
    });
  });

  test('a release by another registrant is GOOD, and works only for all registrants', () => {
    expect(out(held(type), B, { action: 'release', key: 0xbn, type })).toMatchObject({
      answer: 'GOOD',
      held: shared ? null : holding(type),
    });
  });

  test('a release of another type is illegal', () => {
    expect(out(held(type), A, { action: 'release', key: 0xan, type: type === 1 ? 3 : 1 })).toMatchObject({
      answer: '5/2604',
      held: holding(type),
    });
  });

  test('any registrant clears', () => {
    expect(out(held(type), B, { action: 'clear', key: 0xbn })).toMatchObject({
      keys: '',
      held: null,
      told: 'a1:2a03 c1:2a03',
      generation: 8,
    });
  });

  test('a move hands over the same type, and UNREG drops the sender', () => {
    const move = {
      action: 'register-and-move',
      key: 0xan,
      serviceActionKey: 9n,
      type: 2,
      transportIds: [D.initiator],
      relativeTargetPort: 2,
    };
    if (shared) return expect(out(held(type), A, move)).toMatchObject({ answer: 'CONFLICT', keys: ABC });
    expect(out(held(type), A, move)).toMatchObject({
      held: holding(type, 'd2'),
      keys: `${ABC} d2=9`,
      told: '',
      generation: 8,
    });
    expect(out(held(type), A, { ...move, unregister: true })).toMatchObject({
      held: holding(type, 'd2'),
      keys: 'b1=b c1=c d2=9',
      told: '',
    });
  });
});

test.each(['reserve', 'release', 'clear', 'preempt', 'preempt-and-abort', 'register-and-move'])(
  '%s needs a registration and its key',
  (action) => {
    const fields = { action, key: 0xan, serviceActionKey: 0xcn, type: 5 };
    expect(out(held(5), D, fields)).toMatchObject({ answer: 'CONFLICT', rule: 'not-registered', state: held(5) });
    expect(out(held(5), B, fields)).toMatchObject({ answer: 'CONFLICT', rule: 'wrong-key', state: held(5) });
  },
);

test('a release with nothing reserved is GOOD', () => {
  expect(out(held(0), A, { action: 'release', key: 0xan, type: 1 })).toMatchObject({ answer: 'GOOD', told: '' });
});

test.each([
  [{ type: 2 }, {}],
  [{ type: 9 }, {}],
  [{ type: 7 }, { types: [1, 3] }],
  [{ type: 1, scope: 1 }, {}],
  [{ type: 1, scope: 2 }, { elementScope: false }],
])('RESERVE refuses %o', (fields, features) => {
  expect(out(held(0), A, { action: 'reserve', key: 0xan, ...fields }, features)).toMatchObject({
    answer: '5/2400',
    held: null,
  });
});

test('an element is released as it was reserved', () => {
  const fields = { key: 0xan, type: 1, scope: 2, element: 0x101 };
  const { state } = out(held(0), A, { action: 'reserve', ...fields });
  expect(out(state, A, { action: 'release', ...fields, element: 0x102 }).answer).toBe('5/2604');
  expect(out(state, A, { action: 'release', ...fields }).held).toBe(null);
});

test.each([
  ['no reservation', 0, A, {}, '5/2400'],
  ['a sender that is not the holder', 1, B, { key: 0xbn }, 'CONFLICT'],
  ['a new key of 0', 1, A, { serviceActionKey: 0n }, '5/2600'],
  ["the sender's own port", 1, A, { transportIds: [A.initiator] }, '5/2600'],
  ['a target port that does not exist', 1, A, { relativeTargetPort: 3 }, '5/2600'],
])('a move refuses %s', (_, type, from, fields, answer) => {
  const move = {
    action: 'register-and-move',
    key: 0xan,
    serviceActionKey: 9n,
    transportIds: [D.initiator],
    relativeTargetPort: 1,
  };
  expect(out(held(type), from, { ...move, ...fields })).toMatchObject({ answer, state: held(type) });
});

describe('a lost reservation', () => {
  const replace = { action: 'replace-lost-reservation', serviceActionKey: 9n, type: 5 };

  test('stops all but inquiries until it is replaced', () => {
    expect(out(afterLoss(), A, { action: 'register', serviceActionKey: 1n }).answer).toBe('7/4401');
    expect(run(afterLoss(), A, { kind: 'pr-in' }).answer).toBe('7/4401');
    expect(run(afterLoss(), A, { kind: 'other', cdb: Buffer.from([0x28]) }).answer).toBe('7/4401');
    expect(run(afterLoss(), A, { kind: 'other', cdb: Buffer.from([0x12]) }).answer).toBe('GOOD');
    expect(out(held(1, { lost: true }), D, replace)).toMatchObject({
      keys: 'd1=9',
      held: 'd1 type 5',
      told: '',
      generation: 0,
      state: { lost: false },
    });
  });

  test('is replaced only if lost, from key 0 to another, by a device that can', () => {
    expect(out(held(1), A, replace).answer).toBe('5/2604');
    expect(out(afterLoss(), A, { ...replace, key: 1n }).answer).toBe('CONFLICT');
    expect(out(afterLoss(), A, { ...replace, serviceActionKey: 0n }).answer).toBe('5/2600');
    expect(out(afterLoss(), A, replace, { rlrC: false }).answer).toBe('5/2400');
  });
});

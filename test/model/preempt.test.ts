import { describe, expect, test } from 'vitest';
import { A, A2, ABC, B, C, D, held, label, out, run } from './world.ts';

describe.each(['preempt', 'preempt-and-abort'])('%s', (action) => {
  const byB = (state, victim, type) => out(state, B, { action, key: 0xbn, serviceActionKey: victim, type });

  test.each([1, 3, 5, 6])('takes type %i from its holder, and tells the rest only of a new type', (type) => {
    expect(byB(held(type), 0xan, type)).toMatchObject({
      keys: 'b1=b c1=c',
      held: `b1 type ${type}`,
      told: 'a1:2a05',
      generation: 8,
    });
    expect(byB(held(type), 0xan, 7)).toMatchObject({ held: 'all type 7', told: 'a1:2a05 c1:2a04' });
  });

  test.each([0, 1, 3, 5, 6, 7, 8])(
    'removes a key that is not the holder under type %i, and ignores the type',
    (type) => {
      const outcome = byB(held(type), 0xcn, 0);
      expect(outcome).toMatchObject({ answer: 'GOOD', keys: 'a1=a b1=b', told: 'c1:2a05', generation: 8 });
      expect(outcome.state.reservation).toEqual(held(type).reservation);
    },
  );

  test.each([7, 8])('victim 0 removes every other registrant of type %i', (type) => {
    expect(byB(held(type), 0n, 1)).toMatchObject({ keys: 'b1=b', held: 'b1 type 1', told: 'a1:2a05 c1:2a05' });
  });

  test.each([0, 1, 5])('victim 0 is illegal under type %i, and an unknown one conflicts', (type) => {
    expect(byB(held(type), 0n, 1)).toMatchObject({ answer: '5/2600', keys: ABC });
    expect(byB(held(type), 9n, 1)).toMatchObject({ answer: 'CONFLICT', rule: 'no-such-key', generation: 7 });
  });

  test("the holder's own key strips its other paths and keeps the sender", () => {
    const state = held(5, {
      registrants: [
        { ...A, key: 0xan },
        { ...A2, key: 0xan },
      ],
    });
    expect(out(state, A2, { action, key: 0xan, serviceActionKey: 0xan, type: 6 })).toMatchObject({
      keys: 'a2=a',
      held: 'a2 type 6',
      told: 'a1:2a05',
    });
  });

  test('an own key that holds nothing goes altogether, and a bad type takes nothing', () => {
    expect(byB(held(5), 0xbn, 5)).toMatchObject({ keys: 'a1=a c1=c', told: '' });
    expect(byB(held(5), 0xan, 2)).toMatchObject({ answer: '5/2400', keys: ABC });
  });
});

describe('PREEMPT AND ABORT', () => {
  const tasks = [A, B, C].map((nexus, tag) => ({ ...nexus, tag }));
  const abort = (state, victim, features, naca) =>
    out(state, B, { action: 'preempt-and-abort', key: 0xbn, serviceActionKey: victim, type: 5 }, features, naca);
  const aborted = (outcome) => outcome.aborted.map(({ task, notified }) => `${label(task)}${notified ? ' told' : ''}`);

  test("aborts the victim's tasks, with TASK ABORTED only under TAS, where a plain PREEMPT aborts none", () => {
    expect(aborted(abort(held(5, { tasks }), 0xan, { tas: true }))).toEqual(['a1 told']);
    expect(aborted(abort(held(5, { tasks }), 0xan, { tas: false }))).toEqual(['a1']);
    expect(abort(held(5, { tasks }), 0xan).state.tasks).toEqual(tasks.slice(1));
    expect(
      out(held(5, { tasks }), B, { action: 'preempt', key: 0xbn, serviceActionKey: 0xan, type: 5 }).state.tasks,
    ).toEqual(tasks);
  });

  test('aborts those of a victim that holds nothing, and with no reservation at all', () => {
    for (const type of [0, 5]) expect(aborted(abort(held(type, { tasks }), 0xcn))).toEqual(['c1 told']);
  });

  test("victim 0 aborts every registrant's tasks, the sender's own without a status", () => {
    expect(aborted(abort(held(7, { tasks }), 0n))).toEqual(['a1 told', 'b1', 'c1 told']);
  });

  test("passes and clears the victim's ACA, which stops every other command", () => {
    const state = held(5, { faulted: [A] });
    expect(abort(state, 0xan)).toMatchObject({ answer: 'GOOD', state: { faulted: [] } });
    expect(out(state, B, { action: 'preempt', key: 0xbn, serviceActionKey: 0xan, type: 5 }).answer).toBe('BUSY');
    expect(run(state, A, { kind: 'pr-in' }, { tst: true }).answer).toBe('ACA ACTIVE');
  });

  test("another nexus's ACA gives BUSY or ACA ACTIVE by NACA, unless TST is 001b", () => {
    const state = held(5, { faulted: [C] });
    expect(abort(state, 0xan)).toMatchObject({ answer: 'BUSY', keys: ABC });
    expect(abort(state, 0xan, {}, true)).toMatchObject({ answer: 'ACA ACTIVE', keys: ABC });
    expect(abort(state, 0xan, { tst: true })).toMatchObject({ answer: 'GOOD', state: { faulted: [C] } });
  });

  test('under all registrants it clears any ACA, and any task with the ACA attribute', () => {
    const outcome = abort(
      held(7, {
        faulted: [D],
        tasks: [
          { ...D, tag: 1, acaAttribute: true },
          { ...C, tag: 2 },
        ],
      }),
      0xan,
    );
    expect(outcome).toMatchObject({ answer: 'GOOD', state: { faulted: [] } });
    expect(aborted(outcome)).toEqual(['d1 told']);
  });

  test("lifts the victim's prevention of medium removal, and nobody else's", () => {
    const prevent = (state, from) => run(state, from, { kind: 'prevent-allow', prevent: true }).state;
    expect(abort(prevent(prevent(held(5), A), C), 0xan).state.preventers).toEqual([C]);
  });
});

import { expect, test } from 'vitest';
import { afterPowerCycle, afterReset } from '../../src/model/events.ts';
import { EMPTY } from '../../src/model/state.ts';
import { A, ABC, B, D, held, out, TYPES } from './world.ts';
import { nexus } from '../support/nexus.ts';

const E = nexus('e');
const IGNORE = 'register-and-ignore-existing-key';
const ids = (...nexuses) => nexuses.map(({ initiator }) => initiator);

test.each([
  ['unregistered, key 0, new 0', D, 0n, 0n, [], 'GOOD', ABC],
  ['unregistered, key 0, new 0, SPEC_I_PT ignored', D, 0n, 0n, [E], 'GOOD', ABC],
  ['unregistered, key 0, new key', D, 0n, 9n, [], 'GOOD', `${ABC} d1=9`],
  ['unregistered, key 0, new key, SPEC_I_PT', D, 0n, 9n, [E], 'GOOD', `${ABC} d1=9 e1=9`],
  ['footnote b: a named nexus is registered', D, 0n, 9n, [E, B], '5/2400', ABC],
  ['unregistered, key not 0', D, 1n, 9n, [], 'CONFLICT', ABC],
  ['registered, another key', A, 1n, 9n, [], 'CONFLICT', ABC],
  ['registered, key 0', A, 0n, 9n, [E], 'CONFLICT', ABC],
  ['registered, own key, new 0', A, 0xan, 0n, [], 'GOOD', 'b1=b c1=c'],
  ['registered, own key, new 0, SPEC_I_PT', A, 0xan, 0n, [E], '5/2400', ABC],
  ['registered, own key, new key', A, 0xan, 9n, [], 'GOOD', 'a1=9 b1=b c1=c'],
  ['registered, own key, new key, SPEC_I_PT', A, 0xan, 9n, [E], '5/2400', ABC],
])('table 32: %s', (_, from, key, serviceActionKey, named, answer, keys) => {
  const outcome = out(held(0), from, { action: 'register', key, serviceActionKey, transportIds: ids(...named) });
  expect(outcome).toMatchObject({ answer, keys, told: '', generation: keys === ABC ? 7 : 8 });
});

test.each([
  ['unregistered, new 0', D, 0n, [], 'GOOD', ABC, ''],
  ['unregistered, new 0, SPEC_I_PT ignored', D, 0n, [B], 'GOOD', ABC, ''],
  ['unregistered, new key', D, 9n, [], 'GOOD', `${ABC} d1=9`, ''],
  ['unregistered, new key, SPEC_I_PT', D, 9n, [E, B], 'GOOD', 'a1=a b1=9 c1=c d1=9 e1=9', 'b1:2a80'],
  ['registered, new 0', A, 0n, [], 'GOOD', 'b1=b c1=c', ''],
  ['registered, new 0, SPEC_I_PT', A, 0n, [B], '5/2400', ABC, ''],
  ['registered, new key', A, 9n, [], 'GOOD', 'a1=9 b1=b c1=c', ''],
  ['registered, new key, SPEC_I_PT', A, 9n, [E, B], 'GOOD', 'a1=9 b1=9 c1=c e1=9', 'b1:2a80'],
])('table 33: %s', (_, from, serviceActionKey, named, answer, keys, told) => {
  const outcome = out(held(0), from, { action: IGNORE, key: 0x77n, serviceActionKey, transportIds: ids(...named) });
  expect(outcome).toMatchObject({ answer, keys, told });
});

test.each([
  [false, [], 'a1=9'],
  [true, [], 'a1=9 a2=9'],
  [false, [B], 'a1=9 b1=9'],
  [true, [B], 'a1=9 a2=9 b1=9 b2=9'],
])('ALL_TG_PT %s with the named initiators %#', (allTargetPorts, named, keys) => {
  for (const action of ['register', IGNORE]) {
    expect(out(EMPTY, A, { action, serviceActionKey: 9n, allTargetPorts, transportIds: ids(...named) }).keys).toBe(
      keys,
    );
  }
});

test('an iSCSI name without an ISID registers every session of that name', () => {
  const { state } = out(EMPTY, A, { action: 'register', serviceActionKey: 9n, transportIds: ids(nexus('b', 1, null)) });
  expect(out(state, B, { action: 'reserve', key: 9n, type: 1 }).held).toBe('b1 type 1');
});

test.each(TYPES)('a new key leaves a reservation of type %i with its holder', (type) => {
  const outcome = out(held(type), A, { action: 'register', key: 0xan, serviceActionKey: 9n });
  expect(outcome.state.reservation).toEqual(held(type).reservation);
});

test.each([
  [1, null, ''],
  [3, null, ''],
  [5, null, 'b1:2a04 c1:2a04'],
  [6, null, 'b1:2a04 c1:2a04'],
  [7, 'all type 7', ''],
  [8, 'all type 8', ''],
])('the holder of type %i unregisters', (type, after, told) => {
  expect(out(held(type), A, { action: 'register', key: 0xan })).toMatchObject({ held: after, told });
});

test('an all registrants reservation ends with its last registrant', () => {
  const alone = held(7, { registrants: [{ ...A, key: 0xan }] });
  expect(out(alone, A, { action: IGNORE })).toMatchObject({ held: null, keys: '', told: '' });
});

test('running out of registrations registers nobody, but a key can still change', () => {
  const features = { maxRegistrations: 4 };
  expect(out(held(0), D, { action: 'register', serviceActionKey: 9n, transportIds: ids(E) }, features)).toMatchObject({
    answer: '5/5504',
    keys: ABC,
  });
  expect(out(held(0), A, { action: IGNORE, serviceActionKey: 9n }, { maxRegistrations: 3 }).answer).toBe('GOOD');
});

test.each([
  [{ aptpl: true }, { ptplC: false }],
  [{ allTargetPorts: true }, { atpC: false }],
  [{ transportIds: ids(B) }, { sipC: false }],
  [{ action: IGNORE, transportIds: ids(B) }, { sipWithIgnore: false }],
])('a device without the feature refuses %o', (fields, features) => {
  expect(out(EMPTY, A, { action: 'register', serviceActionKey: 9n, ...fields }, features)).toMatchObject({
    answer: '5/2600',
    keys: '',
  });
});

test('the last APTPL bit decides what survives a power cycle', () => {
  const on = out(held(5), A, { action: IGNORE, serviceActionKey: 0xan, aptpl: true }).state;
  expect(afterPowerCycle(on)).toEqual({ ...held(5), aptpl: true, generation: 0 });
  const off = out(on, B, { action: IGNORE, serviceActionKey: 0xbn }).state;
  expect(afterPowerCycle(off)).toEqual(EMPTY);
  expect(afterReset(off)).toEqual(off);
});

test('APTPL means nothing to the other service actions, and the generation wraps', () => {
  expect(out(held(0), A, { action: 'reserve', key: 0xan, type: 1, aptpl: true }, { ptplC: false }).state.aptpl).toBe(
    false,
  );
  expect(out(held(0, { generation: 0xffffffff }), A, { action: IGNORE, serviceActionKey: 1n }).generation).toBe(0);
});

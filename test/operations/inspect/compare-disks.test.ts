import { expect, test } from 'vitest';
import { compareDisks } from '../../../src/operations/inspect/compare-disks.ts';
import { inProcess } from '../../support/in-process.ts';
import { nexus } from '../../support/nexus.ts';
import { practice } from '../../support/practice.ts';

/** Type 7 has no one holder, which keeps `holders-disagree` out of the way. */
function disk(keys, { type = keys.length > 0 && 7, aptpl = true, paths = 0, complete = true, site = 'a' } = {}) {
  const registrations = keys.map((key) => ({ ...(site && nexus(`${site}-${key}`)), key: BigInt(key) }));
  const reservation = type ? { kind: 'persistent', key: BigInt(keys[0]), type } : null;
  const snapshot = { reservation, registrations, complete, capabilities: { ptplA: aptpl }, disagreement: null };
  const views = Array(paths).fill({ route: { name: '/dev/sdb' }, state: 'active' });
  return { warnings: [], overview: { state: 'reserved', snapshot, registrations, paths: views } };
}

const flagged = (devices) => devices.flatMap(({ warnings }, index) => warnings.map(({ code }) => `${index} ${code}`));
const [PAIR, FREE] = [() => disk([1, 2]), () => disk([], { aptpl: false })];

test.each([
  ['no reservation', [PAIR(), PAIR(), disk([1, 2], { type: null })], ['2 reservation-missing']],
  ['no key', [disk([1]), PAIR()], ['0 key-missing']],
  ['no key, where no initiator is named', [disk([1], { site: null }), PAIR()], ['0 key-missing']],
  ['a key on fewer paths', [disk([1, 1, 2]), disk([1, 1, 2]), PAIR()], ['2 path-missing']],
  ['fewer paths here', [4, 3, 4, 0].map((paths) => disk([1], { paths })), ['1 path-missing']],
  ['no APTPL', [PAIR(), disk([1, 2], { aptpl: false }), PAIR()], ['1 aptpl-missing']],
  ['one key too many', [PAIR(), PAIR(), disk([1, 2, 3])], []],
  ['a cut list', [PAIR(), PAIR(), disk([1], { complete: false })], []],
  ['free disks', [PAIR(), PAIR(), FREE(), { warnings: [], error: {} }], []],
  ['two clusters', [PAIR(), PAIR(), disk([3, 4], { aptpl: false })], []],
  ['two clusters that count alike', [PAIR(), PAIR(), disk([1], { site: 'b', aptpl: false })], []],
  ['two clusters with one host in common', [disk([1, 2, 9]), disk([1, 2, 9]), disk([3, 4, 9], { aptpl: false })], []],
])('%s', (_, reports, expected) => expect(flagged(compareDisks(reports))).toEqual(expected));

test('naming two clusters together does not make them one', () => {
  const reports = [PAIR(), PAIR(), disk([3], { aptpl: false }), FREE()];
  expect(flagged(compareDisks(reports, { named: () => true }))).toEqual(['3 reservation-missing']);
});

test('one path of a map lacks no path', () => {
  const reports = [2, 2, 1].map((paths) => disk([1], { paths }));
  expect(flagged(compareDisks(reports, { onePath: (report) => report === reports[2] }))).toEqual([]);
});

test.each([
  [[1, 2], []],
  [[1, 1, 2], []],
  [[1, 2, 3, 1, 2, 3, 1], []],
  [[1, 1, 2, 1], ['2 holders-disagree']],
])('of disks held by %j, only those that stand out are flagged', (holders, odd) => {
  expect(flagged(compareDisks(holders.map((key) => disk([key], { type: 5 }))))).toEqual(odd);
});

test('a free disk is flagged when it is named, and not when it is found', async () => {
  const rig = await practice({ scenario: 'stuck', luns: 3 });
  rig.set({ registrants: [], reservation: null }, 2);
  expect(flagged((await inProcess(['status', rig.whole])).document.devices)).toEqual([]);
  const { document, output } = await inProcess(['status', ...[0, 1, 2].map(rig.lun)]);
  expect(flagged(document.devices)).toEqual(['2 reservation-missing', '2 key-missing']);
  expect(output).toContain('1 lacks something that related devices have.');
});

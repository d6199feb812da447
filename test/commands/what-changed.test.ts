// What the JSON of a change, and of watch, says of who came and went.
import { expect, onTestFinished, test } from 'vitest';
import { as, start } from '../support/cli.ts';
import { inProcess } from '../support/in-process.ts';
import { isChange, isRead, practice, withSense, withoutFullStatus } from '../support/practice.ts';
import { until } from '../support/process.ts';
import { validated } from '../support/schema.ts';

const documentOf = async (line) => validated((await inProcess(`${line} --json`.split(' '))).output);
const deviceOf = async (line) => (await documentOf(line)).devices[0];
const keysIn = (registrations) => registrations.map(({ key }) => key);

async function cluster(options) {
  const rig = await practice(options);
  for (const host of ['a', 'b', 'c']) await deviceOf(`join ${rig.url} --key ${host}1 ${as(host)}`);
  return rig;
}

test('a fence says when it ran and whom it removed, on each disk', async () => {
  const rig = await cluster({ luns: 2 });
  const [victim] = (await deviceOf(`status ${rig.url}`)).registrations.filter(({ key }) => key === '0xb1');
  const before = Date.now();
  const { time, devices } = await documentOf(`fence ${rig.url} ${rig.lun(1)} --key a1 --victim b1 ${as('a')}`);
  expect([Date.parse(time) >= before, Date.parse(time) <= Date.now()]).toEqual([true, true]);
  expect(devices.map(({ removed }) => removed)).toEqual([[victim], []]);
});

test.each([
  [`fence --key a1 --victim b1 --dry-run ${as('a')}`, []],
  [`unregister --key b1 ${as('b')}`, ['0xb1']],
  [`release --key a1 ${as('a')}`, []],
  // Its own temporary key is none that it found there.
  ['clear --yes', ['0xa1', '0xb1', '0xc1']],
])('%s removes %j', async (command, keys) => {
  expect(keysIn((await deviceOf(`${command} ${(await cluster()).url}`)).removed)).toEqual(keys);
});

test('a host that leaves during a fence was not removed by it', async () => {
  const rig = await cluster();
  rig.answer = (cdb, real) => {
    if (isChange(cdb, 5)) rig.set({ registrants: rig.state().registrants.filter(({ key }) => key !== 0xc1n) });
    return withoutFullStatus(cdb, real);
  };
  const { removed } = await deviceOf(`fence ${rig.url} --key a1 --victim b1 ${as('a')}`);
  expect([rig.keys(), removed]).toMatchObject([['a1'], [{ key: '0xb1', initiator: null }]]);
});

test('what a change removed is unknown if it cannot be read back', async () => {
  const rig = await cluster();
  rig.answer = (cdb, real) => (isRead(cdb) && !rig.keys().includes('b1') ? withSense(4, 0x44, 0) : real());
  expect(await deviceOf(`fence ${rig.url} --key a1 --victim b1 ${as('a')}`)).toMatchObject({
    ok: false,
    removed: null,
  });
});

test('watch gives each change as data', async () => {
  const rig = await cluster();
  const watch = start(`watch ${rig.url} --interval 0.02 --json`);
  onTestFinished(() => watch.child.kill());
  const events = () => watch.output.stdout.split('\n').slice(0, -1).map(validated);
  await until(() => events().length > 0);
  const { registrants, reservation, generation } = rig.state();
  const [, b, c] = registrants;
  rig.set({
    registrants: [b, { ...c, key: 0xc2n }],
    reservation: { ...reservation, holder: b },
    generation: generation + 1,
  });
  await until(() => events().length > 1);
  const [first, { difference }] = events();
  expect([first.difference, keysIn(difference.added), keysIn(difference.removed)]).toEqual([
    null,
    ['0xc2'],
    ['0xa1', '0xc1'],
  ]);
  expect(difference).toMatchObject({
    reservation: { before: { key: '0xa1' }, after: { key: '0xb1', typeCode: 5 } },
    generation: { before: generation, after: generation + 1 },
    aptpl: null,
    pathsAgree: null,
  });
});

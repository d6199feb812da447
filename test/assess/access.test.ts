import { describe, expect, test } from 'vitest';
import { effectOn, standingOf } from '../../src/assess/access.ts';
import { UNREADABLE } from '../../src/device/state/snapshot.ts';
import { nexus } from '../support/nexus.ts';

const routeOf = ({ initiator, targetPort }, more) => ({
  name: 'path',
  nexus: { ports: [initiator], certain: true, targetPort, ...more },
});
const unitOf = (vendor, ...paths) => ({ identity: { vendor, type: 'disk' }, paths, deadPaths: [] });

/** The first entry holds it, if there is a type. */
function snapshot(type, ...entries) {
  const registrations = entries.map(([own, key], index) => ({ ...own, key, holder: type > 0 && index === 0 }));
  const reservation = type ? { ...registrations[0], kind: 'persistent', type, scope: 0, element: null } : null;
  return { ...UNREADABLE, complete: true, reservation, registrations };
}

const HOLDER = [nexus('holder'), 0xc1n];

test.each([
  [[], false],
  [[1n], null],
  [[1n, 1n], true],
])('of two paths that a target names alike, with the keys %s, one is registered: %s', (keys, registered) => {
  const port = { initiator: { protocol: 'fcp', address: '2000000000000001' }, targetPort: 0 };
  const route = routeOf(port, { pathsFromPort: 2 });
  const now = snapshot(5, HOLDER, ...keys.map((key) => [port, key]));
  expect(standingOf({ unit: unitOf('ACME', route), now }, route)).toMatchObject({ registered, mayWrite: registered });
});

test.each([
  ['00023d000002', false, true],
  ['807300000001', true, false],
])("on LIO, the ISID %s under the holder's name decides, whether or not it has a key", (isid, keyed, mayWrite) => {
  const own = nexus('holder', 1, isid);
  const [route, now] = [routeOf(own), snapshot(5, HOLDER, ...(keyed ? [[own, 1n]] : []))];
  expect(standingOf({ unit: unitOf('LIO-ORG', route), now }, route)).toMatchObject({ mayWrite, basis: 'name' });
});

describe("what a change by URL does to the kernel's access", () => {
  const [kernel, url] = [nexus('a'), nexus('a', 1, '807300000001')];
  const [KERNEL, URL, OTHER] = [
    [kernel, 0xa1n],
    [url, 0xa2n],
    [nexus('b'), 0xb1n],
  ];
  const nameless = (key) => [{ initiator: null, targetPort: null }, key];
  test.each([
    ['reserving a free disk', 'ACME', snapshot(0), snapshot(5, URL), 'takes'],
    ['fencing it', 'ACME', snapshot(5, HOLDER, KERNEL), snapshot(5, HOLDER, URL), 'takes'],
    ['releasing', 'ACME', snapshot(5, URL), snapshot(0, URL), 'gives'],
    ['fencing another host', 'ACME', snapshot(5, KERNEL, OTHER), snapshot(5, KERNEL, URL), null],
    ['the same on LIO', 'LIO-ORG', snapshot(5, KERNEL, OTHER), snapshot(5, KERNEL, URL), 'shared'],
    ['registering beside a fenced kernel on LIO', 'LIO-ORG', snapshot(5, HOLDER), snapshot(5, HOLDER, URL), 'shared'],
    ['registering on a free disk of LIO', 'LIO-ORG', snapshot(0), snapshot(0, URL), null],
    [
      'fencing a key of no name',
      'IET',
      snapshot(5, nameless(1n), nameless(2n)),
      snapshot(5, nameless(1n), URL),
      'unknown',
    ],
  ])('%s', (_, vendor, before, after, effect) => {
    expect(effectOn(routeOf(kernel), unitOf(vendor, routeOf(url)), before, after)).toBe(effect);
  });
});

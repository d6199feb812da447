// Paths that go and come during a change, cut lists and missing capabilities, which the race checker does not model.
import { describe, expect, test } from 'vitest';
import { fence } from '../../../src/operations/change/plans/fence.ts';
import { join } from '../../../src/operations/change/plans/join.ts';
import { release } from '../../../src/operations/change/plans/release.ts';
import { takeover } from '../../../src/operations/change/plans/takeover.ts';
import { unregister } from '../../../src/operations/change/plans/unregister.ts';
import { as, codes, json, ok } from '../../support/cli.ts';
import { isChange, isRead, practice, withSense } from '../../support/practice.ts';
import { onMap } from '../../support/map.ts';
import { joined, on } from '../../support/rivals.ts';

async function cluster() {
  const disk = await practice();
  await onMap(disk, 'a', join({ key: 0xa1n, type: 5, aptpl: true }));
  await onMap(disk, 'b', join({ key: 0xb1n, type: 5 }));
  return disk;
}

describe('a path that goes down or comes back during a change', () => {
  test('does not stop a join, and is registered if it returns', async () => {
    const disk = await cluster();
    const dying = await onMap(disk, 'c', join({ key: 0xc1n, type: 5 }), (path) => path === 1 && disk.sent.length > 0);
    const returning = await onMap(
      disk,
      'd',
      join({ key: 0xd1n, type: 5 }),
      (path) => path === 1 && disk.sent.length === 0,
    );
    expect([dying.error, returning.error, disk.keys().slice(4)]).toEqual([undefined, undefined, ['c1', 'd1', 'd1']]);
  });

  test.each([
    ['release', release({ key: 0xa1n })],
    ['unregister', unregister({ key: 0xa1n })],
  ])('does not stop a %s by the holder', async (_, change) => {
    const disk = await cluster();
    const { error } = await onMap(disk, 'a', change, (path) => path === 0);
    expect([error, disk.state().reservation]).toEqual([undefined, null]);
  });

  test('does not count as the holder of a type that admits one path', async () => {
    const disk = await cluster();
    const change = takeover({ key: 0xb1n, type: 1, expectHolder: 0xa1n, abort: false });
    const { error } = await onMap(disk, 'b', change, (path) => path === 0 && !disk.keys().includes('a1'));
    expect([error, disk.state().reservation.holder.initiator.isid]).toEqual([undefined, '800000000001']);
  });
});

test('where APTPL is not reported, a repeat does not switch it off', async () => {
  const disk = await cluster();
  disk.answer = (cdb, real) => (isRead(cdb, 2) ? withSense(5, 0x24, 0) : real());
  for (const change of [join({ key: 0xa1n, type: 5 }), fence({ key: 0xa1n, victim: 0xc1n, type: 5 })]) {
    const { error } = await onMap(disk, 'a', change);
    expect([error, disk.state().aptpl]).toEqual([undefined, true]);
  }
});

describe('a list of keys that is cut', () => {
  const cutTo = (keys) => (cdb, real) => {
    if (isRead(cdb, 3)) return withSense(5, 0x24, 0);
    return isRead(cdb, 0) ? { ...real(), data: real().data.subarray(0, 8 + 8 * keys) } : real();
  };

  test('does not hide the expected holder from a takeover', async () => {
    const disk = Object.assign(await joined('ab', { type: 7 }), { answer: cutTo(1) });
    expect((await json(on(disk, 'a', 'takeover --type 7 --expect-holder b1'))).code).not.toBe(0);
  });

  test('is no free disk', async () => {
    const disk = Object.assign(await joined('ab', { type: 0 }), { answer: cutTo(0) });
    expect((await json(`check ${disk.url} --free`)).device.error.code).toBe('cannot-tell');
    for (const command of ['unregister', 'clear --yes']) {
      const { code } = await json(on(disk, 'a', command));
      expect([code === 0, disk.keys().includes('a1')], command).toEqual([false, false]);
    }
  });
});

test('a host that is fenced while it leaves still leaves every disk', async () => {
  const disk = await practice({ luns: 3 });
  const urls = [0, 1, 2].map(disk.lun).join(' ');
  await ok(`register ${urls} --key b1 ${as('b')}`);
  disk.answer = (cdb, real) => (isChange(cdb) && disk.set({ registrants: [] }, 1), real());
  const { code } = await json(`unregister ${urls} --key b1 ${as('b')}`);
  expect([code, ...[0, 1, 2].map((lun) => disk.keys(lun))]).toEqual([0, [], [], []]);
});

test('a victim that registers during the fence is reported as removed', async () => {
  const disk = await joined('b', { type: 0 });
  const { registrants } = disk.state();
  disk.set({ registrants: [] });
  disk.answer = (cdb, real) => (
    isChange(cdb, 1) && disk.set({ registrants: [...registrants, ...disk.state().registrants] }),
    real()
  );
  const { result, warnings } = await ok(on(disk, 'a', 'fence --victim b1'));
  expect([result.split(':')[0], codes(warnings)]).toEqual(['Fenced 0xb1', ['own-nexus']]);
});

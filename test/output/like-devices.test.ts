// Names and grouping for kernel devices, which the practice target cannot give.
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { nameList, whichOf } from '../../src/name-list.ts';
import { changeView } from '../../src/output/text/change.ts';
import { compose } from '../../src/output/text/compose.ts';
import { WatchPrinter } from '../../src/output/text/watch.ts';
import { flat } from '../support/cli.ts';

test.each([
  ['/dev/sdb /dev/sdc /dev/sdd', '/dev/sdb, /dev/sdc and /dev/sdd'],
  ['/dev/sdaa /dev/sdy /dev/sdz /dev/sdac /dev/st0', '/dev/sd{y..aa, ac} and /dev/st0'],
  ['d08 d09 d10 d12 d13 d8', 'd{8, 08..10, 12, 13}'],
  ['/m/36f /m/36a /m/data /m/log', '/m/{36f, 36a, data, log}'],
  ['i/1?crc32 i/2?crc32 i/3?crc32 i/4', 'i/{1..3}?crc32 and i/4'],
])('%s is written %s', (names, list) => {
  expect(nameList(names.split(' '))).toBe(list);
});

test('a list of LUNs names those that are in it, and no other', () => {
  const spelledOut = (range) => {
    const [first, last = first] = range.split('..').map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  };
  fc.assert(
    fc.property(fc.shuffledSubarray([...Array(120).keys()], { minLength: 4 }), (luns) => {
      const ranges = /^t\/\{(.*)\}$/.exec(nameList(luns.map((lun) => `t/${lun}`)))[1].split(', ');
      expect(ranges.flatMap(spelledOut)).toEqual(luns.toSorted((a, b) => a - b));
    }),
    { seed: 1 },
  );
});

const MAPS = Array.from({ length: 40 }, (_, index) => `/dev/mapper/36001405${(index * 7919).toString(16)}fabcdef`);

test('long names give way to those of the few that are not meant', () => {
  expect(whichOf(MAPS, MAPS)).toBe('All 40 devices');
  expect(whichOf(MAPS.slice(1), MAPS)).toBe(`All 40 devices but ${MAPS[0]}`);
  for (const name of MAPS.slice(0, 9)) expect(whichOf(MAPS.slice(0, 9), MAPS)).toContain(name.slice(12));
});

const PLAIN = { strong: String, warning: String, error: String };
const textOf = (devices) =>
  compose({ devices }, changeView, {}, { stdout: PLAIN, stderr: PLAIN })
    .map(([, text]) => text)
    .join('');
const joined = (device, more) => ({ device, ok: true, changed: true, result: 'Joined.', warnings: [], ...more });

test('maps are alike whatever their paths are called, and in whatever order, unless one is down', () => {
  const devices = MAPS.map((name, index) => {
    const paths = [1, 2].map((targetPort) => ({
      path: `/dev/sg${2 * index + targetPort}`,
      targetPort,
      state: 'active',
    }));
    if (index % 2) paths.reverse();
    if (index === 8) paths[0].state = 'down';
    return joined(name, { paths, warnings: [{ message: `Not asked: ${paths[0].path} and ${paths[1].path}.` }] });
  });
  const text = flat(textOf(devices));
  expect(text.match(/Joined/g)).toHaveLength(2);
  expect(text).toMatch(new RegExp(`${MAPS[8]}: Joined\\. PATH .* /dev/sg17 down`));
  expect(text.match(/Warning: .*?\./g)).toEqual(['Warning: All 40 devices: Not asked: PATH1 and PATH2.']);
});

test("a warning that has each URL's name in the kernel is put once", () => {
  const devices = ['b', 'c'].map((letter, lun) =>
    joined(`iscsi://h/t/${lun}`, { warnings: [{ message: `Give /dev/sd${letter} in place of the URL.` }] }),
  );
  expect(textOf(devices).match(/Warning: .*/g)).toEqual([
    'Warning: Both devices: Give KERNEL_DEVICE in place of the URL.',
  ]);
});

test('watch tells once what several disks show together, and loses no event of one disk', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const lines = [];
  const printer = new WatchPrinter((line) => lines.push(line), {});
  const see = (lun, change, time) =>
    printer.add({ time, event: 'change', changes: [change], devices: [{ device: `t/${lun}`, warnings: [] }] });
  for (let lun = 0; lun < 40; lun++) see(lun, lun === 5 ? 'odd' : 'fenced', `T${lun}`);
  see(0, 'fenced', 'T40');
  vi.runAllTimers();
  expect(lines).toEqual(['T0 t/{0..4, 6..39}: Fenced.\n', 'T5 t/5: Odd.\n', 'T40 t/0: Fenced.\n']);
});

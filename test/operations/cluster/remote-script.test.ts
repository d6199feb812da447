// The script on a made-up sysfs. No command is sent: its devices are "blocked", or sg_raw is made up too.
import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parseAnswer } from '../../../src/operations/cluster/host-answer.ts';
import { remoteScript } from '../../../src/operations/cluster/remote-script.ts';
import { scratch } from '../../support/cli.ts';

const WWID = 'naa.5000000000000001';

function pathsOn(files, { functions = '', sought = [{ wwid: WWID, serial: null }] } = {}) {
  const folder = scratch();
  onTestFinished(folder.remove);
  for (const [name, text] of Object.entries({ mountinfo: '', ...files })) {
    mkdirSync(dirname(join(folder.path, name)), { recursive: true });
    writeFileSync(join(folder.path, name), `${text}\n`);
  }
  const input = remoteScript(sought, { timeoutMs: 1000 }, 'status')
    .replaceAll('/sys/', `${folder.path}/sys/`)
    .replace('/proc/self/mountinfo', `${folder.path}/mountinfo`);
  return parseAnswer(execFileSync('sh', { input: functions + input, encoding: 'utf8' })).paths;
}

const disk = (host, name, values) =>
  Object.fromEntries(
    Object.entries({ state: 'blocked', type: 0, [`block/${name}/size`]: 1, ...values }).map(([file, text]) => [
      `sys/class/scsi_device/${host}:0:0:0/device/${file}`,
      text,
    ]),
  );

describe.each([null, 'S1'])('with the serial number %s, a disk that has no identity in sysfs', (serial) => {
  const sought = [{ wwid: WWID, serial }];
  const blank = {
    ...disk(1, 'blank', { model: 'A' }),
    ...disk(2, 'cd', { type: 5 }),
    ...disk(3, 'other', { wwid: 'naa.2' }),
  };
  const beside = (model) => ({ ...blank, ...disk(4, 'sought', { wwid: WWID, model }) });
  const guess = { name: '/dev/blank', guessed: true, sought: [0] };
  const match = { name: '/dev/sought', guessed: false, sought: [0] };

  test('is asked if no other matches, and a CD drive never is', () =>
    expect(pathsOn(blank, { sought })).toMatchObject([guess]));

  test('is asked beside a match only if it is of the same model', () => {
    expect(pathsOn(beside('A'), { sought })).toMatchObject([match, guess]);
    expect(pathsOn(beside('AB'), { sought })).toMatchObject([match]);
  });

  test('is asked about each device that has no match', () => {
    const paths = pathsOn(beside('AB'), { sought: [...sought, { wwid: 'naa.3', serial }] });
    expect(paths).toMatchObject([match, { ...guess, sought: [1] }]);
  });
});

test('a disk without a WWID in sysfs is told by its serial number, and asked once', () => {
  const files = { ...disk(1, 'sought', { vpd_pg80: 'S1' }), ...disk(2, 'other', { vpd_pg80: 'S2' }) };
  const paths = pathsOn(files, {
    sought: [
      { wwid: WWID, serial: 'S1' },
      { wwid: 'naa.3', serial: null },
    ],
  });
  expect(paths).toMatchObject([
    { name: '/dev/sought', guessed: false, sought: [0] },
    { name: '/dev/other', guessed: true, sought: [1] },
  ]);
});

test.each([0, 20, 21])("sg_raw's status %i does not end the reads", (status) => {
  const functions = `command() { false; }
    sg_raw() { printf 'Received 8 bytes of data:\\n 00     00 00 00 01 00 00 00 08\\n'; return ${status}; }\n`;
  const [{ replies }] = pathsOn(disk(1, 'sought', { wwid: WWID, state: 'running' }), { functions });
  expect([replies.has('5e0300'), replies.get('2f0600').status]).toEqual([true, status]);
});

test('a mount is found, and its name cannot forge a record', () => {
  const [path] = pathsOn({
    ...disk(1, 'sought', { wwid: WWID }),
    'sys/class/block/sought/dev': '8:0',
    mountinfo: String.raw`1 2 8:0 / /mnt/a\040b\012@blind rw - ext4 none rw`,
  });
  expect(path.uses).toEqual([String.raw`mounted on /mnt/a b\012@blind`]);
});

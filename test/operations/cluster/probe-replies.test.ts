import { expect, test } from 'vitest';
import { Deadline } from '../../../src/deadline.ts';
import { Notes } from '../../../src/device/notes.ts';
import { Path } from '../../../src/device/path.ts';
import { probeByVerify } from '../../../src/device/probes.ts';
import { replaying } from '../../../src/operations/cluster/sg-raw-replies.ts';

test.each([
  [0, 'passed'],
  [14, 'passed'],
  [24, 'conflict'],
  [7, 'write-protected'],
])("sg_raw's status %i for VERIFY on a disk of 1 TiB means %s", async (status, answer) => {
  const replies = new Map([
    ['250000', { status: 0, text: 'Received 8 bytes of data:\n 00     7f ff ff ff 00 00 02 00' }],
    ['2f0600', { status, text: '' }],
  ]);
  const nexus = { ports: [], certain: false, targetPort: null };
  const path = new Path('/dev/sdb', nexus, 'kernel', replaying(replies), new Notes());
  expect(await probeByVerify(path, new Deadline(10_000))).toBe(answer);
});

// Opening a node needs the addon, which the quick tests do without.
import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { statusForVerdict } from '../../src/compat/exit-status.ts';
import { toAnswer } from '../../src/scsi/answer.ts';
import { compat, ROOT, scratch } from '../support/cli.ts';
import { withSense, withStatus } from '../support/practice.ts';
import { tool, toolEnv } from './tools.ts';

test('every status and sense key gives the exit status of the real sg_persist', () => {
  const folder = scratch();
  onTestFinished(folder.remove);
  const [library, node] = [join(folder.path, 'canned.so'), folder.write('node', '')];
  execFileSync('gcc', ['-shared', '-fPIC', join(ROOT, 'test/lab/canned-answer.c'), '-o', library]);
  const senses = Array.from({ length: 16 }, (_, key) => [
    ...[0x00, 0x10, 0x20, 0x21, 0x26].map((asc) => withSense(key, asc, 0)),
    withSense(key, 0x04, 0x0b),
    { ...withStatus(2), sense: Buffer.from([0x72, key, 0x10, 0x01, 0, 0, 0, 0]) },
  ]);
  const answers = [
    ...[0x00, 0x02, 0x04, 0x08, 0x18, 0x22, 0x28, 0x30, 0x40].map(withStatus),
    { ...withStatus(2), sense: Buffer.alloc(18) },
    ...senses.flat(),
  ];
  for (const answer of answers) {
    const ANSWER = Buffer.from([answer.status, ...answer.sense]).toString('hex');
    const env = { ...toolEnv(), LD_PRELOAD: library, ANSWER };
    const { status } = spawnSync(tool('sg_persist'), ['-n', '-o', '-C', '-K', '1', node], { env });
    expect(statusForVerdict(toAnswer(answer)), ANSWER).toBe(status);
  }
});

test('a missing node gives the phrase that agents look for', async () => {
  expect(await compat('-n -r /dev/nothing')).toMatchObject({
    code: 52,
    stderr: expect.stringContaining('sg_persist: error opening file /dev/nothing (rw): No such file or directory\n'),
  });
});

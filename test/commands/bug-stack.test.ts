import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { asScsiprError } from '../../src/errors.ts';
import { flat, launch, ROOT, scratch } from '../support/cli.ts';
import { practice } from '../support/practice.ts';

/** Runs an executable in which every attempt to connect meets a bug. */
async function withBug(executable, line) {
  const [disk, folder] = [await practice({ luns: 2 }), scratch()];
  onTestFinished(folder.remove);
  const bug = folder.write(
    'bug.cjs',
    `require('node:net').connect = function planted() { throw new TypeError('planted\\x1b bug'); };`,
  );
  const words = line.replace('FIRST', disk.url).replace('SECOND', disk.second).split(' ');
  return launch(process.execPath, ['--require', bug, join(ROOT, `bin/${executable}.js`), ...words]).done;
}

/** The place of the bug, then a function of ours under its own name. */
const STACK = /^TypeError: planted.* bug\n +at .*planted .*\n +at \w*Connection\.open /gm;

test.each([
  ['scsipr', 'status FIRST SECOND', '--verbose', 99],
  ['scsipr', 'join FIRST --key a1', '-yv', 99],
  ['scsipr-sg_persist', '-n -k FIRST', '-v', 99],
  ['fence_scsipr', '--action=status --key=a1 --devices=FIRST', '--verbose', 1],
])("%s %s prints a bug's stack once with %s, and not without", async (executable, line, flag, code) => {
  const [plain, verbose] = [await withBug(executable, line), await withBug(executable, `${line} ${flag}`)];
  expect([plain.code, verbose.code]).toEqual([code, code]);
  expect(flat(plain.stderr)).toContain('This is a bug');
  expect([plain.stderr.match(STACK), verbose.stderr.match(STACK)?.length]).toEqual([null, 1]);
  expect(verbose.stderr).not.toContain('\x1b');
});

test('with --json the stack goes to standard error, and the document is the same', async () => {
  const { stdout, stderr } = await withBug('scsipr', 'status FIRST --json --verbose');
  expect(stderr).toMatch(STACK);
  expect(Object.keys(JSON.parse(stdout).devices[0].error)).toEqual(
    Object.keys(JSON.parse((await withBug('scsipr', 'status FIRST --json')).stdout).devices[0].error),
  );
  expect(stdout).not.toContain('Connection.open');
});

test('a bug is the cause of the error that reports it', () => {
  const bug = new TypeError('planted');
  expect(asScsiprError(bug).cause).toBe(bug);
});

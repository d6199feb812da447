import { describe, expect, test } from 'vitest';
import { catalogFor } from '../../src/cli/main.ts';
import { manPage } from '../../src/cli/man-page.ts';
import { describeCommands } from '../../src/cli/manifest.ts';
import { overview } from '../../src/cli/overview.ts';
import { parseBatchLine } from '../../src/commands/batch/lines.ts';
import { nextStep } from '../../src/operations/explain/next-step.ts';
import { Terminal } from '../../src/output/terminal.ts';
import { inProcess } from '../support/in-process.ts';
import { practice } from '../support/practice.ts';

const run = (line) => inProcess(line.split(' '));
const commands = await describeCommands();

test('the help starts with three commands, lists each command once, and fits 80 columns', async () => {
  const text = overview(commands, 80);
  const listed = text.match(/(?<=^ {2})\w[\w -]*?(?= {2})/gm);
  expect(listed.slice(0, 3)).toEqual(['status', 'holder', 'takeover']);
  expect(listed.sort()).toEqual(commands.map(({ name }) => name).sort());
  expect(text.split('\n').filter((line) => line.length > 80)).toEqual([]);
  for (const words of [[], ['-h'], ['help']]) expect((await inProcess(words)).output).toContain('START HERE');
});

describe('short flags', () => {
  test('each stands wherever its long flag does, and nowhere else', () => {
    const SHORT = { json: 'j', quiet: 'q', verbose: 'v', yes: 'y', key: 'k', type: 't' };
    for (const { name, flags } of commands)
      for (const flag of flags) expect(flag.char, `${name} --${flag.name}`).toBe(SHORT[flag.name]);
    expect(manPage(commands, '0')).toContain('\\-k, \\-\\-key KEY');
  });

  test.each(['-j -v -y -k a1 -t we', '-jvy -ka1 -t=1', '-yvjk a1 -twe'])('%s, in a batch line', async (flags) => {
    const line = { where: 'line 1', text: `reserve /dev/null ${flags}` };
    const { job } = await parseBatchLine(line, {}, catalogFor(new Terminal()));
    expect(job.settings).toMatchObject({ trace: expect.any(Function), yes: true });
    expect((await job.load()).change.intent).toMatchObject({ key: 0xa1n, type: 1 });
  });

  test.each([
    ['nonsense -j', /not a command/],
    ['status -vj', /No device/],
    ['status /dev/null -jy', /not a flag of status/],
    ['clear /dev/null -j -yes', /Did you mean --yes/],
    ['join /dev/null -j -type 5', /Did you mean --type/],
    ['clear /dev/null -j -y=no', /takes no value/],
    ['join /dev/null -jk', /expects a value/],
    ['join /dev/null -j -k 1 --key 2', /only be specified once/],
  ])('%s fails in JSON', async (line, expected) => {
    const { message, hint } = JSON.parse((await run(line)).output).error;
    expect(`${message} ${hint}`).toMatch(expected);
  });
});

describe('the next step', () => {
  test('ends the status of a disk that cannot be written, and runs as it stands', async () => {
    const { url, sent } = await practice({ scenario: 'stuck' });
    const last = (await run(`status ${url}`)).output.trimEnd().split('\n').at(-1);
    expect(last).toBe(`  scsipr holder ${url}`);
    expect([(await run(last.replace('  scsipr ', ''))).document.ok, sent]).toEqual([true, []]);
    await run(`join ${url} -k b1`);
    expect((await run(`status ${url}`)).output).not.toContain('  scsipr ');
  });

  test('under an SPC-2 reservation is not the reset', async () => {
    const { output } = await run(`status ${(await practice({ scenario: 'spc2' })).url}`);
    expect(output).toMatch(/\n {2}.*scsipr spc2 release .*\n$/);
  });

  test('registers the rest of a half-registered map', () => {
    const reservation = { kind: 'persistent', key: 1n, type: 5, scope: 0, element: null };
    const paths = [2n, null].map((key) => ({ up: true, key, mayWrite: key !== null }));
    expect(nextStep({ reference: 'MAP' }, { snapshot: { reservation, warnings: [] }, paths })).toMatchObject([
      { command: 'scsipr join MAP --key 0x2 --type 5' },
    ]);
  });
});

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { describeCommands } from '../../src/cli/manifest.ts';
import { ACTIONS, PARAMETERS, spelling } from '../../src/fence-agent/parameters.ts';
import { EXIT_CODES } from '../../src/output/exit-codes.ts';
import { json, launch, ROOT } from '../support/cli.ts';
import { practice } from '../support/practice.ts';

const SNAPSHOT = join(ROOT, 'test/fixtures/interface.txt');

function fieldsOf(value, path) {
  if (Array.isArray(value)) return value.flatMap((item) => fieldsOf(item, `${path}[]`));
  return Object.entries(typeof value === 'object' ? (value ?? {}) : {}).flatMap(([name, field]) => [
    `${path}.${name}`,
    ...fieldsOf(field, `${path}.${name}`),
  ]);
}

/** The fields that real runs print. The parts of a device's field are the same under every command. */
async function printedFields() {
  const { url } = await practice({ scenario: 'stuck' });
  const runs = [
    ...['holder', 'keys', 'reservation', 'capabilities', 'full-status', 'watch --count 1'].map((command) => [
      `${command} ${url}`,
    ]),
    [`status ${url} /dev/null`],
    [`check ${url} --free`],
    [`takeover ${url} --key b1 --type 1 --dry-run`],
    [`register ${url} --key b1`],
    [`validate ${(await practice()).url} --yes`],
    ['batch -', `keys ${url}`],
    ['decode sense', 'f0 00 05 00 00 00 01 0a 00 00 00 00 24 00 00 cf 00 01'],
    ['decode', 'sd 1:0:0:0: reservation conflict'],
    ['decode transport-id', `06${'00'.repeat(23)}`],
    ['nonsense'],
  ];
  const fields = [];
  for (const [line, input] of runs)
    fields.push(...fieldsOf((await json(line, { input })).json, `json ${line.split(' ')[0]} `));
  return fields.map((field) => field.replace(/^json \S+ (\.devices\[\]\.\w+[.[])/, 'json * $1'));
}

test('no command, flag, exit code or JSON field that was released has gone', async () => {
  const commands = await describeCommands();
  const present = new Set([
    ...commands.flatMap(({ name, flags }) => [
      `command ${name}`,
      ...flags.flatMap(({ char }) => (char ? `flag ${name} -${char}` : [])),
      ...flags.map((flag) => `flag ${name} --${flag.name}${flag.value ? '=' : ''}`),
    ]),
    ...ACTIONS.map((name) => `agent action ${name}`),
    ...PARAMETERS.map((parameter) => `agent parameter ${parameter.name} ${spelling(parameter)}`),
    ...Object.entries(EXIT_CODES).map(([code, exit]) => `exit ${code} ${exit}`),
    ...(await printedFields()),
  ]);
  const released = readFileSync(SNAPSHOT, 'utf8').split('\n').filter(Boolean);
  const added = [...present].filter((line) => !released.includes(line));
  if (process.env.UPDATE_INTERFACE) writeFileSync(SNAPSHOT, `${[...released, ...added.splice(0)].sort().join('\n')}\n`);
  expect(
    released.filter((line) => !present.has(line)),
    'scripts depend on these',
  ).toEqual([]);
  expect(added, 'record what is new by running this test with UPDATE_INTERFACE=1').toEqual([]);
});

test('the demo frees both disks, and prints what the manual and the README show', async () => {
  const { code, stdout } = await launch(process.execPath, [join(ROOT, 'docs/demo.mjs')]).done;
  expect([code, stdout.match(/^Free:/gm).length]).toEqual([0, 2]);
  const anywhere = (text) => text.replace(/5c5[0-9a-f]{12}/g, '');
  const shownIn = (page) => /```text\n(.*?)```/s.exec(readFileSync(join(ROOT, page), 'utf8'))[1];
  expect(anywhere(stdout).trim()).toBe(anywhere(shownIn('docs/practice-target.md')).trim());
  for (const excerpt of shownIn('README.md').split('…\n')) expect(stdout).toContain(excerpt);
});

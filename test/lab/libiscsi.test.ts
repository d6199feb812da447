import { afterAll, beforeAll, expect, test } from 'vitest';
import { launch, start } from '../support/cli.ts';
import { stop, until } from '../support/process.ts';
import { tool, toolEnv } from './tools.ts';

const run = (name, args) => launch(tool(name), args, { env: toolEnv() }).done;

const listed = (await run('iscsi-test-cu', ['--list'])).stdout.split('\n');
const persistent = listed.filter((name) => /^SCSI\.Pr(in|out)\w+\.\w+$/.test(name));
const legacy = ['Simple', '2Initiators', 'Logout', 'ITNexusLoss', 'LUNReset'].map((name) => `SCSI.Reserve6.${name}`);

let server;
let url;
beforeAll(async () => {
  server = start('serve --luns 2');
  url = await until(() => /^(.*)\n/.exec(server.output.stdout)?.[1]);
});
afterAll(() => stop(server.child));

test('libiscsi has 20 tests of persistent reservations', () => {
  expect(persistent).toHaveLength(20);
});

test.each([...persistent, ...legacy])('the practice target passes %s, and no part is skipped', async (name) => {
  const { code, stdout } = await run('iscsi-test-cu', ['--dataloss', '--Verbose-scsi', '--test', name, url]);
  const body = stdout.slice(stdout.indexOf('  Test:'));
  // What follows the verdict is its tidying up, which trips over the unit attention of its own reset.
  expect(body.split(/^passed/m)[0]).not.toMatch(/SKIPPED|FAILED/);
  expect(body).toMatch(/tests +1 +1 +1 +0 +0\n +asserts +([1-9]\d*) +\1 +\1 +0/);
  expect(code).toBe(0);
});

test('discovery shows both target ports and every LUN', async () => {
  const { stdout } = await run('iscsi-ls', ['--show-luns', /^iscsi:\/\/[^/]+/.exec(url)[0]]);
  expect([
    stdout.match(/Portal:127.0.0.1:\d+,[12]/g).length,
    stdout.match(/Lun:1 +Type:DIRECT_ACCESS/g).length,
  ]).toEqual([2, 2]);
});

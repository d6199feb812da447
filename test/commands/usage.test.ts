import { describe, expect, test } from 'vitest';
import { catalogFor } from '../../src/cli/main.ts';
import { parseBatchLine } from '../../src/commands/batch/lines.ts';
import { Terminal } from '../../src/output/terminal.ts';
import { describeCommands } from '../../src/cli/manifest.ts';
import { json, ok, scsipr } from '../support/cli.ts';
import { practice } from '../support/practice.ts';
import { freePort } from '../support/process.ts';

test.each([
  ['register URL --key 0x12g4', /not a hexadecimal key/],
  ['register URL --key -1', /not a hexadecimal key/],
  ['register URL --key=', /not a hexadecimal key/],
  ['register URL --key 10000000000000000', /more than 64 bits/],
  ['register URL --key 0', /key 0/],
  ['register URL', /Missing the flag --key/],
  ['fence URL', /Missing the flag --key. Missing the flag --victim/],
  ['register URL --key 1 --key 2', /only be specified once/],
  ['register URL --key 1 --aptpl --no-aptpl', /contradict/],
  ['register URL --key 1 --old-key 2 --ignore-existing', /cannot also be provided/],
  ['register URL --key 1 --transport-id sas,12', /not a TransportID/],
  ['register WHOLE --key 1', /never expands a URL/],
  ['register URL iscsi://bad:port/x/1 --key 1', /Bad iSCSI URL/],
  ['unregister URL', /No key was given/],
  ['reserve URL --key 1 --type 2', /not a reservation type/],
  ['clear URL --yes=no', /takes no value/],
  ['clear URL --yes --dry-run=true', /takes no value/],
  ['clear URL --yes --timeout 0', /not a number of seconds/],
  ['fence URL --key 1 --victim 0', /key 0/],
  ['move URL --key 1 --new-key 2 --to iqn.x --target-port 65536', /from 0 to 65535/],
  ['status', /No device was given/],
  ['status URL --all', /takes no devices/],
  ['status URL --isid xyz', /not an ISID/],
  ['status --devices-from /nonexistent', /Cannot read/],
  ['status /dev/null --devices-from /dev/null', /No device is listed in \/dev\/null/],
  ['decode nonsense', /one of/],
  ['spc2 URL', /second word/],
])('%s exits 1, and nothing is sent', async (line, message) => {
  const disk = await practice();
  let commands = 0;
  disk.answer = (cdb, real) => (commands++, real());
  const { code, json: document } = await json(line.replace('URL', disk.url).replace('WHOLE', disk.whole));
  expect([code, commands, document.devices, document.error.code]).toEqual([1, 0, [], 'usage']);
  expect(document.error.message).toMatch(message);
});

test('too many devices, and too large a file, are refused by their limit', async () => {
  expect((await json('status --devices-from -', { input: '/dev/x\n'.repeat(16_385) })).json.error.message).toContain(
    'limit of 16384',
  );
  expect((await json('batch -', { input: '#'.repeat(5 << 20) })).json.error.message).toContain('limit of 4 MiB');
});

test.each([
  ['stauts', 'scsipr status'],
  ['fullstatus', 'scsipr full-status'],
  ['spc2 relase', 'scsipr spc2 release'],
  ['/dev/sdb', 'scsipr status'],
  ['status /dev/null --jsno', '--json'],
])('%s gets "did you mean"', async (line, guess) => {
  const { code, stdout, stderr } = await scsipr(line);
  expect([code, stdout]).toEqual([1, '']);
  expect(stderr).toMatch(new RegExp(`Did you mean .?${guess}`));
});

test.each([
  'status URL --verbose',
  'status URL/x/y',
  'URL',
  'register /dev/null --key URL',
  'decode keys - URL',
  'decode keys URL',
  'batch URL',
  'status --bad=URL',
  'status --devices-from URL',
  'help URL',
  'spc2 URL',
])('the secret of a URL is not shown by: %s', async (line) => {
  const words = line.replace(
    'URL',
    `iscsi://alice%Sesame123456@127.0.0.1:${await freePort()}/iqn.2003-01.org.example:with-a-long-name/1`,
  );
  for (const { code, stdout, stderr } of await Promise.all([scsipr(words), scsipr(`${words} --json`)])) {
    expect(code).not.toBe(0);
    expect(stdout + stderr).not.toContain('Sesame');
  }
});

test("where colour is on, none of oclif's shows in an error", async () => {
  const { device, json: document } = await json('fence /dev/null', { env: { FORCE_COLOR: '1', NO_COLOR: undefined } });
  expect([device, document.error.message]).toEqual([undefined, 'Missing the flag --key. Missing the flag --victim.']);
});

test('a port where nothing listens exits 35, and an unknown target 15', async () => {
  expect((await json(`status iscsi://127.0.0.1:${await freePort()}/iqn.x/0`)).code).toBe(35);
  expect((await json(`status ${(await practice()).url.replace('practice', 'other')}`)).device.error.code).toBe(
    'login-refused',
  );
});

test('--verbose shows the bytes on standard error, and leaves standard output alone', async () => {
  const { stderr } = await json(`register ${(await practice()).url} --key a1 --verbose`);
  expect(stderr).toContain(
    'REGISTER: 5f 00 00 00 00 00 00 00 18 00\n  data out: 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 a1',
  );
});

test.each(await describeCommands())('the help of $name has an example that parses', async ({ name, examples }) => {
  const { code, stdout } = await scsipr(`${name} --help`);
  expect(code).toBe(0);
  expect(stdout).toMatch(new RegExp(`EXAMPLES\n.*scsipr ${name}`));
  expect(stdout).not.toContain('\x1b');
  if (['watch', 'decode', 'batch', 'serve', 'completion', 'validate'].includes(name)) return;
  for (const example of examples) {
    const text = example.replace(' --hold', '').replace('before.json', 'test/fixtures/status-0.2.0.json');
    await parseBatchLine({ where: name, text }, {}, catalogFor(new Terminal()));
  }
});

describe('decode', () => {
  test.each(['keys', 'reservation', 'capabilities', 'full-status'])('reads back what %s --hex prints', async (kind) => {
    const { url } = await practice({ scenario: 'stuck' });
    const input = (await scsipr(`${kind} ${url} --hex`)).stdout;
    expect((await scsipr(`decode ${kind}`, { input })).stdout).toBe((await scsipr(`${kind} ${url}`)).stdout);
  });

  test('sense and TransportIDs', async () => {
    const sense = await ok('decode sense -', { input: '72 05 26 04 00 00 00 00' });
    expect(sense.sense).toMatchObject({
      format: 'descriptor',
      key: 5,
      asc: 0x26,
      ascq: 4,
      additionalSense: 'invalid release of persistent reservation',
    });
    expect(
      (await ok('decode transport-id', { input: `06000000 5000c50005b32001 ${'00'.repeat(12)}` })).transportIds,
    ).toEqual(['sas,5000c50005b32001']);
  });

  test('a cut dump gives the keys that are whole and exits 97, as does one without its header', async () => {
    const { code, device } = await json('decode keys', { input: '00000002 00000010 00000000000000a1 0000' });
    expect([code, device.keys]).toEqual([97, ['0xa1']]);
    expect((await json('decode reservation', { input: '0000000000000000 00000000 00050000' })).code).toBe(97);
  });

  test('KIND can be left out, before a file too', async () => {
    const input = 'sd 1:0:0:0: [sdb] Sense Key : Unit Attention [current]\nsd 2:0:0:0: reservation conflict\n06/2a/05';
    for (const line of ['decode', 'decode -']) expect((await ok(line, { input })).senses).toHaveLength(2);
    expect((await scsipr('decode', { input })).stdout).toMatch(
      /conflict on 2:0:0:0[^]*status --all[^]*\(06\)[^]*06\/2a\/05/,
    );
  });

  test('an error names its line', async () => {
    expect((await json('decode keys', { input: '00 00\n\n00 0g' })).json.error.message).toContain('line 3');
  });
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sizeNumber } from '../../src/compat/numbers.ts';
import { replyLines } from '../../src/compat/reply-lines.ts';
import { parseRequest } from '../../src/compat/request.ts';
import { encodeTransportId } from '../../src/scsi/transport-id.ts';
import { compat, ROOT } from '../support/cli.ts';
import { isChange, practice, withSense, withStatus } from '../support/practice.ts';
import { freePort } from '../support/process.ts';

test('over a URL it sends the one command, and a later run is the same nexus', async () => {
  const disk = await practice();
  const opcodes = [];
  disk.answer = (cdb, real) => (opcodes.push(cdb[0]), real());
  const env = { SCSIPR_INITIATOR_NAME: 'iqn.2026-01.org.example:a', SCSIPR_ISID: '800000000001' };
  for (const args of ['-G -S a1', '-R -K a1 -T 5'])
    expect(await compat(`-n -o ${args} ${disk.url}`, { env })).toMatchObject({ code: 0, stdout: '', stderr: '' });
  expect((await compat(`-s ${disk.url}`)).stdout).toBe(
    `  SCSIPR    PRACTICE          0001
  Peripheral device type: disk
  PR generation=0x1
    Key=0xa1
      All target ports bit clear
      Relative port address: 0x1
      << Reservation holder >>
      scope: LU_SCOPE,  type: Write Exclusive, registrants only
      Transport Id of initiator:
        iSCSI world wide unique port id: iqn.2026-01.org.example:a,i,0x800000000001
`,
  );
  expect(opcodes).toEqual([0x5f, 0x5f, 0x12, 0x5e, 0x5e]);
});

test.each([
  [withStatus(0), 0],
  [withSense(0, 0, 0), 0],
  [withStatus(0x04), 25],
  [withStatus(0x02), 98],
  [withSense(1, 0, 0), 0],
  [withSense(2, 4, 1), 2],
  [withSense(4, 0x44, 0), 3],
  [withSense(5, 0x20, 0), 9],
  [withSense(7, 0x44, 1), 7],
  [withSense(11, 0, 0), 11],
  [withStatus(0x18), 24],
  [withStatus(0x30), 28],
])("answer %# gives sg3_utils' exit status, whatever the state", async (answer, exit) => {
  const disk = await practice();
  disk.answer = (cdb, real) => (isChange(cdb) ? answer : real());
  expect([(await compat(`-n -o -C -K 1 ${disk.url}`)).code, disk.sent.length]).toEqual([exit, 1]);
});

test('NO SENSE without data shows no state', async () => {
  const disk = await practice({ scenario: 'stuck' });
  disk.answer = (cdb, real) => (cdb[0] === 0x5e ? withSense(0, 0, 0) : real());
  expect(await compat(`-ns ${disk.url}`)).toMatchObject({
    code: 0,
    stdout: '',
    stderr: expect.stringContaining('cut'),
  });
});

test('a cut reply is shown only as far as it goes', async () => {
  const { url } = await practice({ scenario: 'stuck' });
  expect((await compat(`-nk -l 14 ${url}`)).stdout).toBe(
    '  PR generation=0x2, 2 registered reservation keys follow:\n    0xa1\n',
  );
  expect((await compat(`-nr -l c ${url}`)).stdout).toBe('  PR generation=0x2, Reservation follows:\n');
  expect((await compat(`-nkHH -l a ${url}`)).stdout).toBe(' 00     00 00 00 02 00 00 00 10  00 00\n');
  expect(await compat(`-nk -l 4 ${url}`)).toMatchObject({
    code: 0,
    stdout: '',
    stderr: expect.stringContaining('cut'),
  });
});

test.each([
  '--bogus',
  '-x',
  '--re',
  '--in=1',
  '-o -I -S a1z',
  '-o -I -S -1',
  '-o -I -S 10000000000000000',
  '-o -R -T 15',
  '-K',
])('%s is an error', (args) => {
  expect(() => parseRequest(['/dev/sdz', ...args.split(' ')])).toThrow(expect.objectContaining({ code: 'usage' }));
});

test('lengths take the forms of sg3_utils(8)', () => {
  expect(['16', '0x10', '10h', '2x8', '3+13', '8w', '1k', '1KB', '2b', '16q', ''].map(sizeNumber)).toEqual([
    16,
    16,
    16,
    16,
    16,
    16,
    1024,
    1000,
    1024,
    null,
    null,
  ]);
});

test('a URL that cannot be reached exits 35, and its secret is never shown', async () => {
  const url = `iscsi://alice%Sesame123456@127.0.0.1:${await freePort()}/iqn.x/0`;
  for (const [args, exit] of [
    [`-vv ${url}`, 35],
    [`-X ${url} /dev/null`, 1],
  ]) {
    const { code, stdout, stderr } = await compat(args);
    expect([code, (stdout + stderr).includes('Sesame')]).toEqual([exit, false]);
  }
});

test('its bundle holds neither oclif nor the table code', () => {
  // Names do not survive minifying, but these strings do.
  const bundled = (name) =>
    ['@oclif/core', 'bottom-mid'].map((part) => readFileSync(join(ROOT, 'dist', name), 'utf8').includes(part));
  expect([bundled('scsipr.js'), bundled('sg-persist.js')]).toEqual([
    [true, true],
    [false, false],
  ]);
});

test('standard error has the phrases that agents look for', async () => {
  const disk = await practice();
  disk.answer = () => withSense(5, 0x24, 0);
  expect((await compat(`-n -r ${disk.url}`)).stderr).toContain(
    'PR in (Read reservation): bad field in cdb or parameter list (perhaps unsupported service action)\n',
  );
});

test('an ISID is printed in the case that it came in', () => {
  const id = encodeTransportId({ protocol: 'iscsi', name: 'iqn.a', isid: '00023D00000a' });
  const reply = Buffer.concat([Buffer.alloc(32), id]);
  reply.writeUInt32BE(24 + id.length, 4);
  reply.writeUInt32BE(id.length, 28);
  expect(replyLines('full-status', reply, 0).at(-1)).toContain('iqn.a,i,0x00023D00000a');
});

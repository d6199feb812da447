import { expect, onTestFinished, test } from 'vitest';
import { as, json, scratch, scsipr } from '../support/cli.ts';
import { practice } from '../support/practice.ts';
import { startRelay } from '../support/relay.ts';

const SAVED = {
  plain: (text) => text,
  'a BOM': (text) => `\ufeff${text}`,
  'CRLF and stray spaces': (text) => text.replaceAll('\n', ' \t\r\n  '),
  'blank lines and comments': (text) => `# notes\n\n${text.replaceAll('\n', '  # why\n\n')}`,
  'UTF-16LE': (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'no last line end': (text) => text.trimEnd(),
};

test.each(Object.keys(SAVED))(
  'a batch, a device list, a TransportID file and a dump with %s read alike',
  async (form) => {
    const disk = await practice();
    const folder = scratch();
    onTestFinished(folder.remove);
    const save = (name, text) => folder.write(name, SAVED[form](text));
    const [list, ids] = [save('my list', `${disk.url}\n`), save('ids', 'iqn.2026-01.org.example:x\nsop,1234\n')];
    const batch = save(
      'batch',
      `register --devices-from "${list}" --key a1 --transport-id file=${ids}\nscsipr reserve '${disk.url}' --key a1 --type 1\n`,
    );
    expect((await json(`batch ${batch}`)).json.devices.map(({ command, changed }) => [command, changed])).toEqual([
      ['register', true],
      ['reserve', true],
    ]);
    expect(disk.keys()).toEqual(['a1', 'a1', 'a1']);
    expect(
      (await json(`decode keys ${save('dump', '00 00 00 02 00 00 00 08\n00 00 00 00 00 00 00 a1\n')}`)).device.keys,
    ).toEqual(['0xa1']);
  },
);

test('all lines share one connection, and the first failure stops the rest', async () => {
  const disk = await practice();
  const relay = await startRelay(disk.url);
  onTestFinished(relay.close);
  const input = [
    'status',
    'register --key a1',
    'check --registered a1',
    'reserve --key a2 --type 1',
    'unregister --key a1',
  ]
    .map((line) => `${line} ${relay.url}`)
    .join('\n');
  const { code, json: document } = await json(`batch - ${as('a')}`, { input });
  expect([code, relay.connections, disk.keys()]).toEqual([24, 1, ['a1']]);
  expect(document.devices.map(({ line, ok }) => [line, ok])).toEqual([
    [1, true],
    [2, true],
    [3, true],
    [4, false],
  ]);
  expect(disk.state().registrants[0].initiator.name).toBe('iqn.2026-01.org.example:a');
  expect((await scsipr(`batch - ${as('a')}`, { input })).stderr).toContain(
    'Stopped at standard input, line 4. Commands not run: 1.',
  );
});

test.each([
  ['reserve URL --key zz --type 1', 1],
  ['reserve URL --key a1', 1],
  ['resrve URL', 1],
  ['status "URL', 1],
  ['status $DISK', 1],
  ['watch URL', 1],
  ['batch -', 1],
  ['spc2 reserve URL --hold', 1],
  ['status --devices-from -', 1],
  ['status iscsi://user@127.0.0.1:1/iqn.x/0', 1],
  ['register URL --key 1 --transport-id file=/nonexistent', 1],
  ['clear URL', 36],
])('a bad line, %s, is named before anything is sent', async (line, exit) => {
  const disk = await practice();
  const { code, json: document } = await json('batch -', {
    input: `register URL --key a1\n\n${line}\n`.replaceAll('URL', disk.url),
  });
  expect([code, disk.sent]).toEqual([exit, []]);
  expect(document.error.message).toContain('line 3');
});

test('under --dry-run each line starts from what the lines before it would leave', async () => {
  const disk = await practice();
  const input = ['register --key a1', 'reserve --key a1 --type 1', 'check --holder a1', 'clear']
    .map((line) => `${line} ${disk.url}`)
    .join('\n');
  const { code, json: document } = await json('batch - --dry-run', { input });
  expect([code, disk.sent]).toEqual([0, []]);
  expect(document.devices.map(({ prediction }) => prediction?.state)).toEqual([
    'registered',
    'reserved',
    undefined,
    'free',
  ]);
});

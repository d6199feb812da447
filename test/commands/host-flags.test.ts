import { afterAll, afterEach, expect, test, vi } from 'vitest';
import { hostsIn } from '../../src/client/hosts.ts';
import { scratch } from '../support/cli.ts';

const folder = scratch();
afterAll(folder.remove);
afterEach(() => vi.unstubAllEnvs());

const refusal = (flags) => hostsIn(flags).then(expect.unreachable, (error) => error);

test('no flag means no other host', async () => {
  expect(await hostsIn({})).toBeNull();
});

test('lists and files are joined, each host once', async () => {
  const file = folder.write('hosts', '# rack 1\r\nb\r\n\r\nc  # spare\r\n');
  expect(await hostsIn({ hosts: ['a, b,', 'a'], hostsFrom: file, sudo: true })).toEqual({
    names: ['a', 'b', 'c'],
    sudo: true,
  });
});

test.each(['db_1.example.org', 'me@corp.example@n1', 'fe80::1%eth0', '::1', 'ssh://me@n1:2222'])(
  '%s is a host',
  async (name) => expect((await hostsIn({ hosts: [name] })).names).toEqual([name]),
);

test.each([
  '-oX=hunter2',
  'me@-hunter2',
  'a;hunter2',
  '$(hunter2)',
  '`hunter2`',
  'a hunter2',
  'a\nhunter2',
  "hunter2'",
  'hunter2*',
  'me:hunter2',
  'me:hunter2@n1',
  'ssh://me:hunter2@n1',
])('%j is refused, and not quoted', async (name) => {
  expect(await refusal({ hosts: [`a,${name}`] })).toMatchObject({
    code: 'usage',
    message: 'Name 2 of --hosts is not a host name.',
  });
});

test.each([
  ['--sudo is for', { sudo: true }],
  ['--hosts names no host', { hosts: [' ,'] }],
  ['names no host', { hostsFrom: folder.write('empty', '# none\n') }],
  ['line 2 is not a host name', { hostsFrom: folder.write('ini', 'a\n[db]\n') }],
  ['limit of 1024', { hosts: Array.from({ length: 1025 }, (_, index) => `n${index}`) }],
  ['ENOENT', { inventory: `${folder.path}/a,b` }],
  ['needs ansible-inventory', { inventory: folder.write('inventory', 'a\n') }],
])('bad input: %s', async (words, flags) => {
  vi.stubEnv('PATH', folder.path);
  expect(await refusal(flags)).toMatchObject({ code: 'usage', message: expect.stringContaining(words) });
});

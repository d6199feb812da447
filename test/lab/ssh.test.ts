import { execFileSync, spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { hostsIn } from '../../src/client/hosts.ts';
import { ROOT, scratch } from '../support/cli.ts';
import { ask } from '../support/hosts.ts';
import { freePort, isListening, stop, until } from '../support/process.ts';
import { labPath, tool, toolEnv } from './tools.ts';

const folder = scratch();
const at = (name) => join(folder.path, name);
afterAll(folder.remove);
afterEach(() => vi.unstubAllEnvs());

describe('OpenSSH', () => {
  let port, sshd;
  const knownAs = (key) => folder.write(`known-${key}`, `lab ${readFileSync(at(`${key}.pub`), 'utf8')}`);

  beforeAll(async () => {
    port = await freePort();
    for (const [name, phrase] of Object.entries({ host: '', user: '', other: '', locked: 'a passphrase' }))
      execFileSync(tool('ssh-keygen'), ['-q', '-t', 'ed25519', '-a', '1', '-N', phrase, '-f', at(name)], {
        env: toolEnv(),
      });
    execFileSync('gcc', ['-shared', '-fPIC', join(ROOT, 'test/lab/plain-account.c'), '-o', at('account.so')]);
    const config = `ListenAddress 127.0.0.1:${port}\nHostKey ${at('host')}\nPidFile none\nStrictModes no
      AuthorizedKeysFile ${at('user.pub')} ${at('locked.pub')}\n`;
    sshd = spawn(tool('sshd'), ['-D', '-E', at('log'), '-f', folder.write('sshd_config', config)], {
      env: { ...toolEnv(), LD_PRELOAD: at('account.so') },
    });
    await until(() => isListening(port));
  });
  afterAll(() => stop(sshd));

  /** The user's configuration, in which every name leads to the test's sshd. */
  function configure(settings = {}, options = '') {
    const all = {
      HostName: '127.0.0.1',
      Port: port,
      HostKeyAlias: 'lab',
      KexAlgorithms: 'curve25519-sha256',
      UserKnownHostsFile: knownAs('host'),
      IdentityFile: at('user'),
      IdentityAgent: 'none',
      ...settings,
    };
    const lines = Object.entries(all).map((pair) => `${pair.join(' ')}\n`);
    vi.stubEnv('LD_LIBRARY_PATH', toolEnv().LD_LIBRARY_PATH);
    vi.stubEnv('SCSIPR_SSH', `${tool('ssh')} -F ${folder.write('config', lines.join(''))} ${options}`);
  }

  test('a script arrives as it was written', async () => {
    configure();
    const text = '\n~.\n$(false) `false` "a" \'b\' \\ * ; %h é\r\n';
    expect(await ask('me@n1', `cat <<'END'\n${text}END\n`)).toEqual({ host: 'me@n1', output: text });
  });

  test('settings that are meant for a login do not get in the way, and no master is left', async () => {
    configure({
      RemoteCommand: 'echo instead',
      RequestTTY: 'force',
      SessionType: 'none',
      StdinNull: 'yes',
      ForkAfterAuthentication: 'yes',
      LocalForward: `127.0.0.1:${port} 127.0.0.1:${port}`,
      ExitOnForwardFailure: 'yes',
      PermitLocalCommand: 'yes',
      LocalCommand: 'echo local',
      ControlMaster: 'auto',
      ControlPersist: '5',
      ControlPath: at('master'),
    });
    expect(await ask('n1', '[ -t 1 ] || echo plain')).toEqual({ host: 'n1', output: 'plain\n' });
    expect(existsSync(at('master'))).toBe(false);
  });

  test.each([
    ['an unknown key', 'host-key-unknown', 'is not known', () => ({ UserKnownHostsFile: '/dev/null' })],
    ['a changed key', 'host-key-unknown', 'has changed', () => ({ UserKnownHostsFile: knownAs('other') })],
    ['a password', 'login-refused', 'refused the ssh login', () => ({ IdentityFile: at('other') })],
    ['a passphrase', 'login-refused', 'refused the ssh login', () => ({ IdentityFile: at('locked') })],
    ['a closed port', 'host-silent', 'refused the connection', async () => ({ Port: await freePort() })],
    ['a bad setting', 'ssh-unavailable', 'configuration', () => ({ Nonsense: 'yes' })],
  ])('%s is %s, even for a quiet client', async (_, code, words, settings) => {
    configure({ LogLevel: 'QUIET', ...(await settings()) });
    expect((await ask('n1')).error).toMatchObject({ code, message: expect.stringContaining(words) });
  });

  test('nothing prompts even where SCSIPR_SSH allows it', async () => {
    vi.stubEnv('SSH_ASKPASS', folder.write('askpass', `#!/bin/sh\n: >${at('asked')}\n`));
    execFileSync('chmod', ['+x', at('askpass')]);
    vi.stubEnv('SSH_ASKPASS_REQUIRE', 'force');
    configure({ UserKnownHostsFile: '/dev/null' }, '-o BatchMode=no');
    expect([(await ask('n1')).error.code, existsSync(at('asked'))]).toEqual(['host-key-unknown', false]);
  });
});

describe('ansible-inventory', () => {
  const INVENTORY = `lone
[db]
db[1:2]
db3 ansible_host=192.0.2.3 ansible_port=2222 ansible_password=hunter2
[db:vars]
ansible_user=ops
[backup]
b1 ansible_host="{{ lookup('env', 'B1') }}" ansible_user="a;b" ansible_port=99999
[spare]
[site:children]
backup
db
`;

  function hosts(text, flags = {}) {
    vi.stubEnv('PATH', `${process.env.PATH}:${labPath('usr/bin')}`);
    vi.stubEnv('PYTHONPATH', labPath('usr/lib/python3/dist-packages'));
    vi.stubEnv('LD_LIBRARY_PATH', toolEnv().LD_LIBRARY_PATH);
    vi.stubEnv('ANSIBLE_HOME', at('ansible'));
    return hostsIn({ inventory: folder.write('inventory.ini', text), ...flags });
  }

  test('alone, it means every host, with the routes that are plain', async () => {
    expect(Object.fromEntries((await hosts(INVENTORY)).routes)).toEqual({
      lone: {},
      db1: { user: 'ops' },
      db2: { user: 'ops' },
      db3: { address: '192.0.2.3', user: 'ops', port: 2222 },
      b1: {},
    });
  });

  test('--hosts names hosts and groups in it', async () => {
    expect((await hosts(INVENTORY, { hosts: ['db2,site,spare'] })).names).toEqual(['db2', 'b1', 'db1', 'db3']);
  });

  test.each([
    ['Did you mean backup?', INVENTORY, { hosts: ['bakcup'] }],
    ['has no hosts', INVENTORY, { hosts: ['spare'] }],
    ['ansible-inventory cannot read', 'db1\ndb2 ansible_password hunter2\n', {}],
    ['is not a host name', 'a$hunter2\n', {}],
  ])('refusal: %s', async (words, text, flags) => {
    const { code, message, hint } = await hosts(text, flags).catch((error) => error);
    expect([code, message + hint]).toEqual(['usage', expect.stringContaining(words)]);
    expect(message + hint).not.toContain('hunter2');
  });
});

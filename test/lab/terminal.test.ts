// What needs a terminal, a shell or man.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { describeCommands } from '../../src/cli/manifest.ts';
import { launch, ROOT, SCSIPR, scsipr } from '../support/cli.ts';
import { nexus } from '../support/nexus.ts';
import { practice } from '../support/practice.ts';
import { until } from '../support/process.ts';
import { cdbIn, startRelay } from '../support/relay.ts';
import { labPath, tool, toolEnv } from './tools.ts';

/** Runs a shell command on a pseudo-terminal. */
function onTerminal(command, env = {}) {
  const child = spawn('script', ['--quiet', '--return', '--command', command, '/dev/null'], {
    env: { ...process.env, NO_COLOR: '', TERM: 'xterm', ...env },
  });
  onTestFinished(() => child.kill());
  const session = {
    screen: '',
    type: (text) => child.stdin.write(text),
    code: once(child, 'close').then(([code]) => code),
  };
  child.stdout.on('data', (data) => (session.screen += data));
  return Object.assign(session, { shows: (text) => until(() => session.screen.includes(text)) });
}

const cli = (args, env) => onTerminal(`exec ${process.execPath} ${SCSIPR} ${args}`, env);

test('a terminal gets colour, unless NO_COLOR is set', async () => {
  const { url } = await practice();
  for (const NO_COLOR of ['', '1']) {
    const run = cli(`status ${url}`, { NO_COLOR });
    expect([await run.code, run.screen.includes('\x1b[1mFree')]).toEqual([0, !NO_COLOR]);
  }
});

test.each([
  ['yes\n', 0, []],
  ['n\n', 36, ['a1', 'a1']],
  ['\n', 36, ['a1', 'a1']],
  ['\x04', 36, ['a1', 'a1']],
  ['\x03', 36, ['a1', 'a1']],
])('clear shows what will be lost, and takes the answer %j', async (answer, exit, keys) => {
  const disk = await practice({ scenario: 'stuck' });
  const run = cli(`clear ${disk.url}`);
  await run.shows('Go ahead? [y/N]');
  expect(run.screen).toMatch(/0xa1 \(.*node-1.*\) loses its registration/);
  run.type(answer);
  expect([await run.code, disk.keys()]).toEqual([exit, keys]);
});

test('consent does not cover a state that changed while it was asked for', async () => {
  const disk = await practice({ scenario: 'stuck' });
  const run = cli(`clear ${disk.url}`);
  await run.shows('Go ahead?');
  disk.set({ registrants: [...disk.state().registrants, { ...nexus('new'), key: 1n }] });
  run.type('y\n');
  expect([await run.code, disk.sent]).toEqual([36, []]);
});

test('a long scan shows its progress', async () => {
  const relay = await startRelay((await practice({ luns: 3 })).url);
  onTestFinished(relay.close);
  relay.onPdu = (pdu) => (cdbIn(pdu) && pdu[9] > 0 ? 'drop' : undefined);
  const run = cli(`status ${relay.url.replace(/\/0$/, '')} --timeout 2`);
  expect(await run.code).toBe(33);
  expect(run.screen).toMatch(/Read \d of 3 devices/);
});

test.each([
  ['scsipr f', 'full-status fence'],
  ['scsipr spc2 rel', 'release'],
  ['scsipr fence --v', '--victim --victim-initiator --verbose'],
  ['scsipr spc2 reserve --ho', '--hold'],
  ['scsipr join -t exclusive-access-a', 'exclusive-access-all-registrants'],
  ['scsipr join -k', '-k'],
  ['scsipr decode s', 'sense'],
  ['scsipr join --type exclusive-access-a', 'exclusive-access-all-registrants'],
  ['scsipr status /dev/nul', '/dev/null'],
])('bash completes "%s"', async (line, expected) => {
  const { stdout } = await scsipr('completion bash');
  const input = `${stdout}\nCOMP_WORDS=(${line}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _scsipr; echo "\${COMPREPLY[*]}"`;
  expect((await launch('bash', [], { input }).done).stdout.trim()).toBe(expected);
});

test('zsh completes a command, a flag and a type', async () => {
  const modules = labPath('usr/lib/x86_64-linux-gnu/zsh/*(/)');
  const shell = onTerminal(`exec ${tool('zsh')} -f`, toolEnv());
  shell.type(
    `module_path=(${modules}); fpath=(${join(ROOT, 'dist')} ${labPath('usr/share/zsh/functions')}/**/*(/)); exec 2>&1\n`,
  );
  shell.type(
    'zmodload zsh/zle; setopt zle; autoload -U compinit; compinit -uD; scsipr() { print "ran:$*:" }; print re$((1))dy\n',
  );
  await shell.shows('re1dy');
  shell.type('scsipr takeo\t--expect-h\ta1 --type exclusive-access-a\t\n');
  await shell.shows('ran:takeover --expect-holder a1 --type exclusive-access-all-registrants:');
  shell.type('exit\n');
  expect(await shell.code).toBe(0);
});

test('the man page has every command and flag, and groff finds no fault in it', async () => {
  const page = join(ROOT, 'dist/scsipr.1');
  const root = labPath('usr/share/groff');
  const env = {
    ...toolEnv(),
    GROFF_TMAC_PATH: `${root}/current/tmac:${labPath('etc/groff')}`,
    GROFF_FONT_PATH: `${root}/current/font`,
    GROFF_BIN_PATH: labPath('usr/bin'),
  };
  const { code, stdout, stderr } = await launch(tool('groff'), ['-man', '-Tascii', '-P-cbou', '-ww'], {
    env,
    input: readFileSync(page),
  }).done;
  expect([code, stderr]).toEqual([0, '']);
  for (const { name, flags } of await describeCommands()) {
    expect(stdout).toContain(`scsipr ${name}`);
    for (const flag of flags) expect(stdout).toContain(`--${flag.name}`);
  }
});

import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, lstatSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { launch, ROOT, scratch } from '../support/cli.ts';
import { compileConsumer } from '../support/library.ts';
import { practice } from '../support/practice.ts';

const folder = scratch();
const source = join(folder.path, 'source');
// npm hands its own settings down to the scripts that it runs, this test among them.
const inherited = Object.keys(process.env).filter((name) =>
  /^npm_(package|lifecycle|command|config_(local_|global_)?prefix)/.test(name),
);
const clean = Object.fromEntries(inherited.map((name) => [name, undefined]));

async function npm(args, options = {}) {
  const result = await launch('npm', args, { cwd: folder.path, ...options, env: { ...clean, ...options.env } }).done;
  expect(result.code, result.stderr).toBe(0);
  return result.stdout;
}

function commitAll(cwd) {
  const git = (...args) => execFileSync('git', args, { cwd, stdio: 'pipe' });
  git('init');
  git('add', '--all');
  git('-c', 'user.name=test', '-c', 'user.email=test@example.org', 'commit', '--message=test');
}

beforeAll(() => {
  const files = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: ROOT,
    encoding: 'utf8',
  });
  for (const file of files.split('\0').filter((name) => name && existsSync(join(ROOT, name))))
    cpSync(join(ROOT, file), join(source, file));
  commitAll(source);
});
afterAll(folder.remove);

/** The addon has loaded if its ioctl is what refuses /dev/null: sg3_utils' 50 plus ENOTTY. */
async function expectWorking(prefix, addon = true) {
  const run = (name, ...args) => launch(join(prefix, 'bin', name), args, { input: '00000001 00000000' }).done;
  expect((await run('scsipr', 'status', (await practice({ scenario: 'stuck' })).url)).stdout).toMatch(/^Held by 0xa1/);
  expect((await run('scsipr', 'decode', 'keys')).code).toBe(0);
  expect((await run('scsipr', 'fence', '--help')).stdout).toContain('EXAMPLES');
  expect((await run('fence_scsipr', '-o', 'metadata')).stdout).toContain('<resource-agent name="fence_scsipr"');
  expect((await run('fence_scsipr_check', '--help')).stdout).toContain('Usage: fence_scsipr_check');
  const watchdog = launch(join(prefix, 'lib/node_modules/scsipr/packaging/watchdog.sh'), ['--help'], {
    env: { PATH: `${join(prefix, 'bin')}:${process.env.PATH}` },
  });
  expect(await watchdog.done).toMatchObject({ code: 0, stdout: expect.stringContaining('Usage: fence_scsipr_check') });
  const { code, stderr } = await run('scsipr-sg_persist', '-n', '/dev/null');
  expect(code, stderr).toBe(addon ? 75 : 15);
  return stderr;
}

/** Adds the package to a new project, and uses it by `require`, by `import` and from TypeScript. */
async function expectLibrary(name, ...installed) {
  const cwd = join(folder.path, name);
  mkdirSync(cwd);
  folder.write(`${name}/package.json`, '{}');
  await npm(['install', ...installed], { cwd });
  const { url } = await practice({ scenario: 'stuck' });
  const use = `connect().status([${JSON.stringify(url)}, '/dev/null'])
    .then(({ devices: [disk, other] }) => console.log(disk.reservation.key, other.error.code));`;
  for (const file of [
    folder.write(`${name}/use.cjs`, `const { connect } = require('scsipr'); ${use}`),
    folder.write(`${name}/use.mjs`, `import { connect } from 'scsipr'; ${use}`),
  ])
    expect(await launch(process.execPath, [file]).done).toMatchObject({ code: 0, stdout: '0xa1 not-scsi\n' });
  expect(await compileConsumer(cwd)).toMatchObject({ code: 0, stdout: '' });
}

test('a tarball installs with no compiler and no network, and a lost addon can be rebuilt as the error says', async () => {
  await npm(['pack', '--pack-destination', folder.path], { cwd: source });
  const tarball = readdirSync(folder.path).find((name) => name.endsWith('.tgz'));
  const prefix = join(folder.path, 'from-tarball');
  await npm(['install', '--global', '--offline', '--prefix', prefix, `./${tarball}`], {
    env: { CXX: '/bin/false', CC: '/bin/false' },
  });
  await expectWorking(prefix);
  await expectLibrary('uses-tarball', '--offline', join(folder.path, tarball));

  const addon = join(prefix, `lib/node_modules/scsipr/dist/sgio-linux-${process.arch}.node`);
  expect(readdirSync(dirname(addon))).toEqual(
    expect.arrayContaining(['scsipr.1', '_scsipr', 'scsipr.bash', 'THIRD-PARTY-LICENSES']),
  );
  rmSync(addon);
  await npm(/npm (run build:addon .*)/.exec(await expectWorking(prefix, false))[1].split(' '));
  await expectWorking(prefix);
});

test('a git URL installs', async () => {
  const prefix = join(folder.path, 'from-git');
  await npm(['install', '--global', '--prefix', prefix, `git+file://${source}`]);
  await expectWorking(prefix);
});

test('a git URL gives the library', () => expectLibrary('uses-git', `git+file://${source}`));

test('npm still links a git URL to its temporary clone, which is what undoGlobalLink is for', async () => {
  const [plain, prefix] = ['plain', 'from-plain'].map((name) => join(folder.path, name));
  mkdirSync(plain);
  folder.write('plain/package.json', JSON.stringify({ name: 'plain', version: '1.0.0', scripts: { prepare: 'true' } }));
  commitAll(plain);
  await npm(['install', '--global', '--offline', '--prefix', prefix, `git+file://${plain}`]);
  const isLink = lstatSync(join(prefix, 'lib/node_modules/plain')).isSymbolicLink();
  expect(isLink, 'This npm needs no help. Delete this test, and undoGlobalLink once older ones are gone.').toBe(true);
});

test('the demo runs on a fresh clone', async () => {
  const clone = join(folder.path, 'clone');
  execFileSync('git', ['clone', '--quiet', source, clone]);
  expect((await npm(['run', 'demo'], { cwd: clone })).match(/^Free:/gm)).toHaveLength(2);
});

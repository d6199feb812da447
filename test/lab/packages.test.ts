// The six packages, as they come from one build.
import { createHash } from 'node:crypto';
import { cpSync, lstatSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PINNED } from '../../packaging/node.mjs';
import { ARCHITECTURES, VERSION } from '../../packaging/project.mjs';
import { commandFor, TOOL_ENV } from '../../packaging/tools.mjs';
import { launch, ROOT, scratch } from '../support/cli.ts';
import { practice } from '../support/practice.ts';
import { BUILD_TIMEOUT, buildPackages, PACKAGES } from './packages.ts';
import { labCache } from './tools.ts';

const built = (...path) => join(ROOT, PACKAGES, ...path);
const folder = scratch();
const checkers = join(labCache(), 'checkers');

async function output([program, ...args], options) {
  const { code, stdout, stderr } = await launch(program, args, options).done;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

const filesIn = (tree) => readdirSync(tree, { recursive: true }).filter((path) => statSync(join(tree, path)).isFile());

beforeAll(
  () => Promise.all([buildPackages(), output([join(ROOT, 'test/lab/fetch-checkers'), checkers])]),
  BUILD_TIMEOUT,
);
afterAll(folder.remove);

describe.each(Object.values(ARCHITECTURES))('for $name', (arch) => {
  const trees = ['deb', 'rpm', 'tar'].map((format) => built(`${format}-${arch.name}`));
  const [deb, rpm] = [`scsipr_${VERSION}_${arch.debian}.deb`, `scsipr-${VERSION}-1.${arch.cpu}.rpm`];
  const lib = join(trees[0], 'lib/scsipr');
  const node = commandFor(arch, join(lib, 'bin/node'));

  test('each package is under 40 MB, and has its checksum listed', () => {
    for (const name of [deb, rpm, `scsipr-${VERSION}-linux-${arch.name}.tar.xz`]) {
      const content = readFileSync(built(name));
      expect(content.length).toBeLessThan(40e6);
      const sum = createHash('sha256').update(content).digest('hex');
      expect(readFileSync(built('SHA256SUMS'), 'utf8')).toContain(`${sum}  ${name}\n`);
    }
  });

  test('the three formats hold the same program, and any user may read and run it', async () => {
    for (const tree of trees.slice(1)) {
      for (const part of ['bin', 'sbin', 'lib']) await output(['diff', '-r', join(trees[0], part), join(tree, part)]);
    }
    const unusual = (type, ...modes) => ['-type', type, ...modes.flatMap((mode) => ['!', '-perm', mode])];
    expect(await output(['find', ...trees, '-mindepth', '1', ...unusual('d', '755')])).toBe('');
    expect(await output(['find', ...trees, ...unusual('f', '644', '755')])).toBe('');
  });

  test('each has the manuals, completions and licences where its distributions look', () => {
    const shared = ['man/man1/scsipr.1.gz', 'bash-completion/completions/scsipr', 'doc/scsipr/docs/pacemaker.md'];
    for (const tree of trees) {
      const isDeb = tree === trees[0];
      const read = (path) => readFileSync(join(tree, 'share', path));
      const zsh = `zsh/${isDeb ? 'vendor-completions' : 'site-functions'}/_scsipr`;
      expect(filesIn(join(tree, 'share'))).toEqual(expect.arrayContaining([...shared, zsh]));
      expect(`${gunzipSync(read('man/man1/scsipr-sg_persist.1.gz'))}`).toContain('\\-\\-read\\-keys\\fR\nREAD KEYS');
      expect(`${gunzipSync(read('man/man8/fence_scsipr.8.gz'))}`).toContain('[devices]\\fR\nThe disks and maps');
      expect(`${gunzipSync(read('man/man8/fence_scsipr_check.8.gz'))}`).toContain('[state_dir]\\fR\nWhere the fence');
      const licences = isDeb
        ? ['doc/scsipr/copyright']
        : ['LICENSE', 'NODE-LICENSE', 'THIRD-PARTY-LICENSES'].map((name) => `licenses/scsipr/${name}`);
      for (const phrase of ['The scsipr authors', 'Node.js is licensed for use', '@oclif/core', 'node-addon-api'])
        expect(licences.map(read).join('')).toContain(phrase);
    }
  });

  test('each has the unit that joins at boot, and none enables it', () => {
    const unit = readFileSync(join(ROOT, 'packaging/scsipr-join.service'), 'utf8');
    for (const tree of trees) {
      expect(filesIn(join(tree, 'lib/systemd'))).toEqual(['system/scsipr-join.service']);
      expect(readFileSync(join(tree, 'lib/systemd/system/scsipr-join.service'), 'utf8')).toBe(unit);
    }
  });

  test('each has the watchdog script as a regular file that can be run', () => {
    for (const tree of trees) {
      const script = join(tree, 'share/scsipr/watchdog.sh');
      expect(lstatSync(script).mode.toString(8)).toBe('100755');
      expect(readFileSync(script, 'utf8')).toBe(readFileSync(join(ROOT, 'packaging/watchdog.sh'), 'utf8'));
    }
  });

  test('the packages ask for glibc 2.28, and for no Node', async () => {
    expect(await output(['dpkg-deb', '--field', built(deb), 'Architecture', 'Depends'])).toBe(
      `Architecture: ${arch.debian}\nDepends: libc6 (>= 2.28), libgcc-s1 | libgcc1, libstdc++6 (>= 8)\n`,
    );
    const query = ['rpm', '--dbpath', join(folder.path, 'empty'), '--query', '--requires', '--package', built(rpm)];
    const requires = await output(query, { env: TOOL_ENV });
    expect(requires).toContain('libc.so.6(GLIBC_2.28)(64bit)');
    expect(requires).not.toMatch(/node|zstd/i);
  });

  test('the pinned Node takes the code cache of every bundle', async () => {
    const bundles = ['scsipr', 'sg-persist', 'fence-agent'];
    // V8 leaves the flag undefined if it was offered no cache.
    const script = `const { load } = require(process.argv[1]);
      JSON.stringify([process.versions.node, process.arch, ...process.argv.slice(2).map((name) => load(name).script.cachedDataRejected)])`;
    const printed = await output([...node, '-p', script, join(lib, 'bin/launch.js'), ...bundles]);
    expect(JSON.parse(printed)).toEqual([PINNED.version, arch.name, false, false, false]);
  });

  test('it fences over iSCSI, and its addon loads', async () => {
    const rig = await practice({ scenario: 'stuck' });
    const command = (name, words) => [...node, join(lib, `bin/${name}.js`), ...words.split(' ')];
    await output(
      command(
        'fence_scsipr',
        `-o on --power-timeout=120 --key=c1 -d ${rig.url} --state-dir=${folder.path}/${arch.name}`,
      ),
    );
    await output(command('scsipr', `fence ${rig.url} --key c1 --victim a1 --yes --timeout 120`));
    expect(rig.keys()).toEqual(['c1']);
    await output(command('fence_scsipr_check', `test --state-dir=${folder.path}/${arch.name}`));

    // It is the addon's ioctl that fails: with ENOTTY, or with the emulator's ENOSYS.
    const [program, ...args] = command('scsipr-sg_persist', '-n /dev/null');
    expect((await launch(program, args).done).stderr).toMatch(/ENOTTY|ENOSYS/);
  });
});

describe('a launcher', () => {
  const moved = join(folder.path, 'some where', "it's moved");
  const links = join(folder.path, 'links');
  const env = { PATH: '', NODE_OPTIONS: '--require=/missing', NODE_EXTRA_CA_CERTS: '/missing', NODE_DEBUG: 'module' };

  beforeAll(() => {
    cpSync(built('tar-x64'), moved, { recursive: true });
    mkdirSync(join(links, 'deeper'), { recursive: true });
    symlinkSync(join(moved, 'bin/scsipr'), join(links, 'absolute'));
    symlinkSync('../absolute', join(links, 'deeper/relative'));
    symlinkSync(join(moved, 'bin'), join(links, 'folder'));
  });

  test.each([
    ['by its full path', join(moved, 'bin/scsipr'), '/'],
    ['from its own folder', './scsipr', join(moved, 'bin')],
    ['from the folder above', 'bin/scsipr', moved],
    ['through two links', join(links, 'deeper/relative'), '/'],
    ['through a linked folder', join(links, 'folder/scsipr'), '/'],
    ['by a path that leaves a linked folder', `${links}/folder/../bin/scsipr`, '/'],
  ])('starts %s, with no PATH and the settings of another Node', async (_, program, cwd) => {
    const result = await launch(program, ['--version'], { cwd, env }).done;
    expect(result).toMatchObject({ code: 0, stdout: `scsipr ${VERSION}\n`, stderr: '' });
  });

  test('passes on arguments, input and the exit code', async () => {
    const run = (path, args, input) => launch(join(moved, path), args, { env, input }).done;
    expect((await run('bin/scsipr', ['fence', '--help'])).stdout).toContain('EXAMPLES');
    expect((await run('sbin/fence_scsipr', [], 'action=metadata\n')).stdout).toContain('<resource-agent');
    expect((await run('sbin/fence_scsipr_check', ['mend'])).code).toBe(245);
    const dump = folder.write('a  dump *', '00000001 00000008 00000000 000000a1');
    expect((await run('bin/scsipr', ['decode', 'keys', dump])).stdout).toContain('0xa1');
    expect((await run('bin/scsipr', ['status', join(folder.path, 'missing')])).code).toBe(15);
  });
});

test('the pinned Node knows the V8 flags of a long sweep, and does not complain of them', async () => {
  const { whole } = await practice({ luns: 513 });
  const result = await launch(built('tar-x64/bin/scsipr'), ['status', whole]).done;
  expect(result).toMatchObject({ code: 0, stdout: expect.stringContaining('513 free'), stderr: '' });
});

test('the .rpm installs under any prefix, runs, and leaves nothing behind', async () => {
  const prefix = join(folder.path, 'prefix');
  const rpm = (...args) => output(['rpm', '--dbpath', join(folder.path, 'db'), ...args], { env: TOOL_ENV });
  // Its database is empty, so it cannot know of this machine's libraries.
  await rpm('--install', '--nodeps', '--noplugins', '--prefix', prefix, built(`scsipr-${VERSION}-1.x86_64.rpm`));
  const { url } = await practice({ scenario: 'stuck' });
  expect(await output([join(prefix, 'bin/scsipr'), 'status', url])).toMatch(/^Held by 0xa1/);

  folder.write('prefix/lib/scsipr/dist/sgio-linux-x64.node', 'damaged');
  const { code, stderr } = await launch(join(prefix, 'bin/scsipr-sg_persist'), ['-n', '/dev/null']).done;
  expect([code, stderr]).toEqual([15, expect.stringContaining('Install the package again')]);

  await rpm('--erase', '--noplugins', 'scsipr');
  const ofTheSystem =
    'bin lib lib/systemd lib/systemd/system sbin share share/doc share/licenses share/man share/man/man1 share/man/man8';
  expect(readdirSync(prefix, { recursive: true }).sort()).toEqual(ofTheSystem.split(' '));
});

describe('the checkers find nothing that is not explained', () => {
  const inRoot = (...paths) => paths.map((path) => join(checkers, 'root', path)).join(':');
  const libraries = 'usr/lib/x86_64-linux-gnu';
  const env = {
    PATH: `${inRoot('usr/bin')}:/usr/bin:/bin`,
    LC_ALL: 'C.UTF-8',
    LD_LIBRARY_PATH: inRoot(libraries, 'usr/lib'),
    MAGIC: inRoot('usr/lib/file/magic.mgc'),
    RPM_CONFIGDIR: inRoot('usr/lib/rpm'),
    PYTHONPATH: inRoot('usr/lib/python3/dist-packages'),
    PERL5LIB: inRoot('usr/share/perl5', 'usr/share/perl/5.36', `${libraries}/perl5/5.36`, `${libraries}/perl/5.36`),
    GROFF_BIN_PATH: inRoot('usr/bin'),
    GROFF_FONT_PATH: inRoot('usr/share/groff/current/font'),
    GROFF_TMAC_PATH: inRoot('usr/share/groff/current/tmac', 'etc/groff'),
  };

  test('lintian', async () => {
    const args = ['--no-cfg', '--allow-root', '--fail-on=none', '--show-overrides'];
    const report = await output(['lintian', ...args, built(`scsipr_${VERSION}_amd64.deb`)], { env });
    expect(report).toContain('O: scsipr: embedded-library');
    expect(report).not.toMatch(/^E:/m);
  });

  test('rpmlint', async () => {
    const rpms = Object.values(ARCHITECTURES).map(({ cpu }) => built(`scsipr-${VERSION}-1.${cpu}.rpm`));
    expect(await output(['rpmlint', ...rpms], { env })).toContain('2 packages and 0 specfiles checked; 0 errors');
  });
});

test('quick tests of sockets, files and signals pass on the packaged Node', async () => {
  const files = ['test/output/unwritable.test.ts', 'test/compat/sg-persist.test.ts', 'test/input/text-file.test.ts'];
  const vitest = [
    join(ROOT, 'node_modules/vitest/vitest.mjs'),
    'run',
    '--project',
    'quick',
    '--maxWorkers=1',
    ...files,
  ];
  const report = await output([built('tar-x64/lib/scsipr/bin/node'), ...vitest], { cwd: ROOT, env: { NO_COLOR: '1' } });
  expect(report).toContain(`Test Files  ${files.length} passed`);
});

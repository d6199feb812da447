// Compiles the SG_IO addon into dist/. It runs from a checkout and from an installed package alike.
//
//   node native/build.mjs [--optional]     with --optional, a machine that cannot compile is no error
import { spawnSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';

const native = import.meta.dirname;
const root = dirname(native);
const addon = join(root, 'dist', `sgio-${process.platform}-${process.arch}.node`);
const headers = join(root, 'dist', 'node-addon-api');
const optional = process.argv.includes('--optional');

/** The package has no dependencies to install, so it carries the headers that a rebuild needs. */
function keepHeaders() {
  const source = join(root, 'node_modules', 'node-addon-api');
  if (!existsSync(source)) return;
  mkdirSync(headers, { recursive: true });
  for (const name of readdirSync(source).filter((file) => /\.h$|^LICENSE/.test(file))) {
    copyFileSync(join(source, name), join(headers, name));
  }
}

function isFresh() {
  const sources = ['sgio.cc', 'binding.gyp'].map((name) => statSync(join(native, name)).mtimeMs);
  return optional && existsSync(addon) && statSync(addon).mtimeMs > Math.max(...sources);
}

function compile() {
  const prefix = dirname(dirname(process.execPath));
  // Node's own headers spare node-gyp a download, which a cluster node often cannot make.
  const local = existsSync(join(prefix, 'include/node/node_api.h')) ? [`--nodedir=${prefix}`] : [];
  const args = ['rebuild', '--loglevel=error', ...local, '--', `-Daddon_api=${headers}`];
  // npm puts its own node-gyp on the PATH of the scripts that it runs.
  const result = spawnSync('node-gyp', args, { cwd: native, encoding: 'utf8' });
  if (result.status === 0) {
    copyFileSync(join(native, 'build/Release/sgio.node'), `${addon}.new`);
    renameSync(`${addon}.new`, addon);
  }
  rmSync(join(native, 'build'), { recursive: true, force: true });
  return result.status === 0 ? null : (result.error?.message ?? result.stderr);
}

keepHeaders();
const failure = process.platform !== 'linux' ? 'SG_IO exists only on Linux.' : isFresh() ? null : compile();
if (failure) {
  console.error(optional ? failure.split('\n', 8).join('\n') : failure);
  console.error('The SG_IO addon was not built. It needs Linux, g++, make and python3. iSCSI works without it.');
  process.exitCode = optional ? 0 : 1;
}

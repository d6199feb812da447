// Builds dist/: one bundle for each executable, its code cache, the library with its types, the man page,
// completions and licences.
import { mkdirSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { bootstrap } from './.config/bootstrap.mjs';
import { writeCodeCaches } from './.config/code-cache.mjs';
import { declarationsOf } from './.config/declarations.mjs';
import { lazyOclif } from './.config/lazy-oclif.mjs';

process.chdir(import.meta.dirname);
const launcher = join(import.meta.dirname, 'bin/launch.js');

/** The launcher reads ASCII, and esbuild leaves other characters in regular expressions. */
const ascii = (code) => code.replace(/[^\0-\x7f]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);

const COMMON = {
  bundle: true,
  platform: 'node',
  target: 'node20',
  format: 'cjs',
  supported: { 'dynamic-import': false },
  loader: { '.sh': 'text' },
  logLevel: 'warning',
};

/** One CommonJS module serves `require` and `import`, so a program that uses both has one copy. */
async function buildLibrary() {
  const { build } = await import('esbuild');
  await build({ ...COMMON, entryPoints: ['src/index.ts'], outfile: 'dist/index.js' });
  writeFileSync('dist/index.d.ts', declarationsOf('src/index.ts'));
}

async function bundle() {
  const { build } = await import('esbuild');
  mkdirSync('dist', { recursive: true });
  // V8 matches a cache to its source by length alone, so none may outlive its bundle.
  for (const name of readdirSync('dist').filter((file) => file.endsWith('.cache'))) rmSync(join('dist', name));
  const { metafile, outputFiles } = await build({
    ...COMMON,
    entryPoints: {
      scsipr: 'src/cli/main.ts',
      'sg-persist': 'src/compat/main.ts',
      'fence-agent': 'src/fence-agent/main.ts',
    },
    outdir: 'dist',
    // Names are kept, for the stack of a bug.
    minifyWhitespace: true,
    minifySyntax: true,
    // The launcher runs a bundle as it stands, as one function.
    banner: { js: '(function (module, exports, require, __filename, __dirname) {' },
    footer: { js: '})' },
    lineLimit: 500,
    // oclif looks for these only in a TypeScript checkout.
    external: ['typescript', 'ts-node', 'tsx'],
    plugins: [lazyOclif(realpathSync('node_modules'))],
    write: false,
    metafile: true,
  });
  for (const { path, text } of outputFiles) writeFileSync(path, ascii(text));
  return Object.keys(metafile.inputs).filter((path) => !path.startsWith('lazy:'));
}

function writeLicences(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  const notices = [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
    return `${name} ${version} (${license})\n\n${file ? readFileSync(join(folder, file), 'utf8').trim() : ''}\n`;
  });
  writeFileSync('dist/THIRD-PARTY-LICENSES', notices.join(`\n${'-'.repeat(80)}\n\n`));
}

bootstrap(import.meta.dirname);
writeLicences(await bundle());
await buildLibrary();
const generated = await createRequire(import.meta.url)(launcher)
  .load('scsipr')
  .generatedFiles();
for (const [name, text] of Object.entries(generated)) writeFileSync(join('dist', name), text);
await writeCodeCaches(import.meta.dirname);

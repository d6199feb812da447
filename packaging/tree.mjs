// The files that all three formats share, laid out as they lie under /usr.
import { chmodSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { writeCodeCaches } from '../.config/code-cache.mjs';
import { ADDON_API, compileAddon } from './addon.mjs';
import { checkedNeeds } from './elf.mjs';
import { manPage } from './man-page.mjs';
import { MANIFEST, ROOT } from './project.mjs';
import { commandFor, run } from './tools.mjs';

const EXECUTABLES = [
  { name: 'scsipr', folder: 'bin' },
  {
    name: 'scsipr-sg_persist',
    folder: 'bin',
    section: 1,
    summary: "send one persistent reservation command, with sg_persist's options",
    manual: 'sg-persist.md',
  },
  {
    name: 'fence_scsipr',
    folder: 'sbin',
    section: 8,
    summary: 'fence agent for SCSI persistent reservations',
    manual: 'fence-agent.md',
  },
  {
    name: 'fence_scsipr_check',
    folder: 'sbin',
    section: 8,
    summary: 'tell the watchdog daemon whether this node has been fenced',
    manual: 'fence-agent.md',
  },
];

export const read = (path) => readFileSync(join(ROOT, path), 'utf8');

export const gzip = (text) => gzipSync(text, { level: 9 });

export function put(folder, path, content, mode = 0o644) {
  mkdirSync(dirname(join(folder, path)), { recursive: true });
  writeFileSync(join(folder, path), content, { mode });
}

/** Gives a format a tree of its own to add to. */
export async function cloneTree(tree, folder) {
  mkdirSync(dirname(folder), { recursive: true });
  await run(['cp', '--archive', '--reflink=auto', tree, folder]);
}

/** The text of each licence by its file name. Each format has its own place for them. */
export function licencesFor(node) {
  const { name, version, license } = JSON.parse(readFileSync(join(ADDON_API, 'package.json'), 'utf8'));
  const addonApi = `${name} ${version} (${license})\n\n${readFileSync(join(ADDON_API, 'LICENSE.md'), 'utf8')}`;
  return {
    LICENSE: read('LICENSE'),
    'THIRD-PARTY-LICENSES': `${read('dist/THIRD-PARTY-LICENSES')}\n${'-'.repeat(80)}\n\n${addonApi}`,
    'NODE-LICENSE': readFileSync(node.licence, 'utf8'),
  };
}

async function addProgram(lib, node, work) {
  const { name, version, type, oclif } = MANIFEST;
  put(lib, 'package.json', `${JSON.stringify({ name, version, type, oclif }, null, 2)}\n`);
  for (const folder of ['bin', 'dist']) {
    // index.js is the library, which only npm installs.
    for (const file of readdirSync(join(ROOT, folder)).filter((entry) => entry.endsWith('.js') && entry !== 'index.js'))
      put(lib, `${folder}/${file}`, read(`${folder}/${file}`).replace(/^#!.*\n/, ''));
  }
  const [program, addon] = [join(lib, 'bin/node'), join(lib, `dist/sgio-linux-${node.arch.name}.node`)];
  await run([`${node.arch.cpu}-linux-gnu-strip`, '-o', program, node.program]);
  chmodSync(program, 0o755);
  await compileAddon(node, addon, work);
  chmodSync(addon, 0o644);
}

async function addManuals(share) {
  put(share, 'man/man1/scsipr.1.gz', gzip(read('dist/scsipr.1')));
  for (const page of EXECUTABLES.filter(({ section }) => section)) {
    const script = join(ROOT, `bin/${page.name}.js`);
    // The stand-in prints its help on standard error, as sg_persist does.
    const help = await run(['sh', '-c', '"$@" --help 2>&1', 'sh', process.execPath, script], {
      env: { NODE_OPTIONS: '' },
    });
    put(share, `man/man${page.section}/${page.name}.${page.section}.gz`, gzip(manPage(page, help)));
  }
  const docs = readdirSync(join(ROOT, 'docs')).filter((file) => /\.(md|json)$/.test(file));
  for (const file of ['README.md', 'LICENSE', ...docs.map((doc) => `docs/${doc}`)])
    put(share, `doc/scsipr/${file}`, read(file));
}

/** Returns what its programs need from the system. */
export async function makeTree(tree, node, work) {
  const lib = join(tree, 'lib/scsipr');
  await addProgram(lib, node, work);
  for (const { name, folder } of EXECUTABLES)
    put(tree, `${folder}/${name}`, read('packaging/launcher.sh').replaceAll('@NAME@', name), 0o755);
  put(tree, 'share/scsipr/watchdog.sh', read('packaging/watchdog.sh'), 0o755);
  put(tree, 'lib/systemd/system/scsipr-join.service', read('packaging/scsipr-join.service'));
  await addManuals(join(tree, 'share'));
  put(tree, 'share/bash-completion/completions/scsipr', read('dist/scsipr.bash'));
  // First, as a Node that needs too much may not even start here.
  const needs = await checkedNeeds(tree);
  await writeCodeCaches(lib, commandFor(node.arch, join(lib, 'bin/node')));
  return needs;
}

/** Where the distributions other than Debian, and /usr/local on all, keep the rest. */
export function addPortableExtras(tree, node) {
  put(tree, 'share/zsh/site-functions/_scsipr', read('dist/_scsipr'));
  for (const [name, text] of Object.entries(licencesFor(node))) put(tree, `share/licenses/scsipr/${name}`, text);
}

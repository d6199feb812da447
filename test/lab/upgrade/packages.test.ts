// An upgrade from the packages of an earlier commit, on a node of a running cluster. Real writes are the witness.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeAll, beforeEach, expect, test } from 'vitest';
import { VERSION } from '../../../packaging/project.mjs';
import { TOOL_ENV } from '../../../packaging/tools.mjs';
import { ROOT, scratch } from '../../support/cli.ts';
import { must, seenBySgPersist, writable } from '../guest.ts';
import { DPKG_DATABASE, withoutNode, WORK } from '../guest/without-node.ts';
import { BUILD_TIMEOUT, buildPackages, PACKAGES } from '../packages.ts';

const EARLIER = 'node_modules/.cache/earlier-packages';
let earlierVersion;

/** By that commit's own instructions. */
function buildEarlierPackages() {
  const { path, remove } = scratch();
  const run = (program, ...args) => execFileSync(program, args, { cwd: path, stdio: 'pipe' });
  try {
    run('git', '-C', ROOT, 'archive', '--output', join(path, 'source.tar'), process.env.UPGRADE_FROM);
    run('tar', '-xf', 'source.tar');
    run('npm', 'ci', '--ignore-scripts', '--no-audit', '--no-fund');
    rmSync(join(ROOT, EARLIER), { recursive: true, force: true });
    run('npm', 'run', 'package', '--', '--arch', 'x64', '--out', join(ROOT, EARLIER));
    earlierVersion = JSON.parse(readFileSync(join(path, 'package.json'), 'utf8')).version;
  } finally {
    remove();
  }
}

beforeAll(() => Promise.all([buildPackages(), buildEarlierPackages()]), BUILD_TIMEOUT);
beforeEach(() => must('wipe'));
afterEach(() => must(`remove_maps; wipe; rm -rf ${WORK} /run/cluster{,.key,.dev,-b}`));

const RPM_ENV = Object.entries(TOOL_ENV).map(([name, value]) => `${name}='${value}'`);

/** rpm's database is empty, so it cannot know of the guest's libraries. */
const FORMATS = [
  { format: 'deb', setUp: DPKG_DATABASE, install: 'dpkg --log=/dev/null --install', suffix: '_amd64.deb' },
  {
    format: 'rpm',
    setUp: '',
    install: `${RPM_ENV.join(' ')} rpm --dbpath $WORK/rpm --nodeps --noplugins -U`,
    suffix: '.x86_64.rpm',
  },
];

const AGENT = `NODES='node-a node-b' fence_scsipr --corosync-cmap-path=/run/project/test/support/corosync-cmapctl --power-timeout=120`;
/** node-a has a map and a plain disk, and keeps its files in the default places. */
const asA = (words) => `LOCAL=0 ${AGENT} -d /dev/mapper/mpatha,$DISK_A1_1 ${words}`;
const asB = (words) => `LOCAL=1 ${AGENT} -d $DISK_B1,$DISK_B1_1 --state-dir=/run/cluster-b ${words}`;
const URL = 'iscsi://127.0.0.1/iqn.2003-01.org.example:lio/0 --timeout 120';
const STATE_FILES = 'grep -r "" /run/cluster{,.key,.dev,-b} | sort';

const watchdogs = () =>
  withoutNode(`for state in '' --state-dir=/run/cluster-b; do
      /usr/share/scsipr/watchdog.sh test $state && echo passes || echo fails
    done`);

test.each(FORMATS)('a registered node is upgraded by $format, and fences', { timeout: 900_000 }, async (its) => {
  const install = (folder) => {
    const file = readdirSync(join(ROOT, folder)).find((name) => name.endsWith(its.suffix));
    return withoutNode(`${its.install} /run/project/${folder}/${file} >&2; scsipr --version`);
  };
  await withoutNode(its.setUp);
  expect(await install(EARLIER)).toBe(`scsipr ${earlierVersion}\n`);
  await must('make_map mpatha $DISK_A1 $DISK_A2');
  await withoutNode(`${asB('-n node-b -o on')}; ${asA('-n node-a -o on')}
    scsipr register ${URL} --key c1
    scsipr status /dev/mapper/mpatha $DISK_A1_1 --timeout 120 --json >$WORK/before.json`);
  const stored = await must(STATE_FILES);

  expect(await install(PACKAGES)).toBe(`scsipr ${VERSION}\n`);
  const program = (top) => `(cd ${top} && find bin sbin lib -path '*scsipr*' ! -type d ! -type c | sort)`;
  expect(await must(program(`${WORK}/usr`))).toBe(await must(program(`/run/project/${PACKAGES}/${its.format}-x64`)));
  expect(await must(STATE_FILES)).toBe(stored);
  expect(await writable()).toBe('A1 A2 B1');
  expect(await watchdogs()).toBe('passes\npasses\n');

  await withoutNode(`scsipr check --same-as $WORK/before.json --timeout 120
    ${asA('-o monitor')}; ${asB('-o monitor')}
    ${asA('-n node-b -o off')}`);
  expect(await writable()).toBe('A1 A2');
  expect(await must('can_write $DISK_A1_1; can_write $DISK_B1_1 || echo refused')).toBe('refused\n');
  expect(await watchdogs()).toBe('passes\nfails\n');

  // Only the same initiator name and ISID can take the URL's key away.
  await withoutNode(`scsipr unregister ${URL} --key c1 --yes`);
  expect((await seenBySgPersist()).keys).toEqual(['0xf9660000', '0xf9660000']);
});

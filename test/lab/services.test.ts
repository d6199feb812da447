// Debian's node_exporter reads the metrics, and its systemd the unit.
import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { launch, ROOT, scratch } from '../support/cli.ts';
import { calledBy } from '../support/identity.ts';
import { blocksOf, shell } from '../support/page.ts';
import { practice } from '../support/practice.ts';
import { until } from '../support/process.ts';
import { labCache, labPath } from './tools.ts';

const folder = scratch();
afterAll(folder.remove);

const unpacked = (path) => join(labCache(), 'services/root', path);

test('node_exporter serves every sample, with names from a device as text', async () => {
  const rig = await practice({ scenario: 'stuck', luns: 2 });
  rig.answer = calledBy('a"b\\', '"} 1\nforged 1\n#');
  const strange = { protocol: 'iscsi', name: 'iqn.2026-01.org.example:é"\\n', isid: '00023d000001' };
  rig.set({ registrants: [{ initiator: strange, targetPort: 1, key: 0xb1n }], reservation: null }, 1);
  const env = { DISKS: `${rig.whole} ${rig.url} ${rig.lun(7)}`, TEXTFILES: folder.path };
  const written = await shell(`${blocksOf('monitoring.md', 'Prometheus')[0]} cat "$TEXTFILES/scsipr.prom"`, { env });

  const { child, output } = launch(unpacked('usr/bin/prometheus-node-exporter'), [
    '--web.listen-address=127.0.0.1:0',
    '--collector.disable-defaults',
    '--collector.textfile',
    `--collector.textfile.directory=${folder.path}`,
  ]);
  onTestFinished(() => child.kill());
  const address = () => /"Listening on" address=(127\.0\.0\.1:\d+)\n/.exec(output.stderr)?.[1];
  await until(address, 60_000);
  const served = await (await fetch(`http://${address()}/metrics`)).text();

  expect(served).toContain('\nnode_textfile_scrape_error 0\n');
  expect(output.stderr).not.toContain('level=error');
  const samples = (text) => text.match(/^scsipr_.*/gm);
  expect(samples(served)).toHaveLength(samples(written.stdout).length);
  expect(served).toContain(`\nscsipr_up{device="${rig.url}"} 1\n`);
  expect(served).toContain(`\nscsipr_up{device="${rig.lun(7)}"} 0\n`);
  expect(served).toContain(String.raw`vendor="a\"b\\"`);
  expect(served).toMatch(/product="\\"} 1.+forged 1.+#"/);
  expect(served).toContain(String.raw`example:é\"\\n`);
  expect(served).not.toMatch(/^forged/m);
});

test('systemd passes the unit, and orders it between the storage and the file systems', async () => {
  const root = join(folder.path, 'root');
  const units = join(root, 'usr/lib/systemd/system');
  cpSync(unpacked('usr/lib/systemd/system'), units, { recursive: true, verbatimSymlinks: true });
  const storage = ['iscsid', 'open-iscsi', 'multipathd', 'blk-availability'].map((name) => `${name}.service`);
  for (const name of storage) cpSync(labPath(`usr/lib/systemd/system/${name}`), join(units, name));
  cpSync(join(ROOT, 'packaging/scsipr-join.service'), join(units, 'scsipr-join.service'));
  mkdirSync(join(root, 'usr/bin'));
  writeFileSync(join(root, 'usr/bin/scsipr'), '', { mode: 0o755 });
  writeFileSync(join(units, 'srv.mount'), '[Mount]\nWhat=/dev/mapper/mpatha\nWhere=/srv\nOptions=_netdev\n');

  const libraries = ['usr/lib/x86_64-linux-gnu', 'usr/lib/x86_64-linux-gnu/systemd'].map(unpacked).join(':');
  const verify = (unit) =>
    launch(unpacked('usr/bin/systemd-analyze'), ['verify', '--man=no', `--root=${root}`, unit], {
      cwd: root,
      env: { LD_LIBRARY_PATH: libraries },
    }).done;
  expect(await verify('scsipr-join.service')).toMatchObject({ code: 0, stdout: '', stderr: '' });

  /** Whether systemd starts `first` before `second`, and so stops it after: a unit between them the other way round closes a circle. */
  async function isBefore(first, second) {
    const order = `Requires=${first} ${second}\nAfter=${second}\nBefore=${first}\nDefaultDependencies=no`;
    writeFileSync(join(units, 'between.target'), `[Unit]\n${order}\n`);
    return /ordering cycle/.test((await verify('between.target')).stderr);
  }
  const pairs = [...storage, 'network.target'].map((name) => [name, 'scsipr-join.service']);
  for (const [first, second] of [...pairs, ['scsipr-join.service', 'srv.mount']])
    expect([await isBefore(first, second), await isBefore(second, first)], `${first} ${second}`).toEqual([true, false]);
});

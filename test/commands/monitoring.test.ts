import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { parseDevice } from '../../src/device/address.ts';
import { localDevices } from '../../src/device/linux/local-devices.ts';
import { as, codes, ok, ROOT, scratch } from '../support/cli.ts';
import { inProcess } from '../support/in-process.ts';
import { blocksOf, shell } from '../support/page.ts';
import { isRead, practice, withData, withoutFullStatus, withSense } from '../support/practice.ts';

vi.mock('../../src/device/linux/local-devices.ts', async (real) => ({ ...(await real()), localDevices: vi.fn() }));

const folder = scratch();
afterAll(folder.remove);

const run = (line) => inProcess(line.split(' '));
const samplesIn = (text) => text.split('\n').filter((line) => line.startsWith('scsipr_'));

test('the commands of the manual run, and its table has every metric', async () => {
  const rig = await practice({ luns: 2 });
  const DISKS = `${rig.url} ${rig.lun(1)}`;
  for (const host of 'ab') await run(`join ${DISKS} --key ${host}1 --aptpl ${as(host)}`);
  const [check, watch, metrics] = ['One check', 'A log of changes', 'Prometheus'].flatMap((heading) =>
    blocksOf('monitoring.md', heading),
  );
  expect(await shell(check + watch, { env: { DISKS } })).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/0xa1/),
  });
  await run(`register ${rig.url} --key c1 ${as('c')}`);
  expect((await shell(check, { env: { DISKS } })).code).toBe(36);

  const { code, stderr } = await shell(metrics, { env: { DISKS: `${DISKS} ${rig.lun(7)}`, TEXTFILES: folder.path } });
  expect([code, stderr]).toEqual([0, expect.stringContaining('Error:')]);
  const text = readFileSync(join(folder.path, 'scsipr.prom'), 'utf8');
  expect(text).toMatch(/^((# (HELP|TYPE) scsipr_.*|scsipr_\w+\{.*\} \d+)\n)+$/);
  expect(samplesIn(text).filter((line) => line.includes(rig.lun(7)))).toEqual([
    `scsipr_up{device="${rig.lun(7)}"} 0`,
    `scsipr_error{device="${rig.lun(7)}",code="device-not-found"} 1`,
  ]);
  const described = readFileSync(join(ROOT, 'docs/monitoring.md'), 'utf8').match(/(?<=^\| `)scsipr_\w+(?=`)/gm);
  expect(text.match(/(?<=^# TYPE )\w+/gm)).toEqual(described);
});

describe('status --prometheus', () => {
  test('gives the state, each series once', async () => {
    const { url } = await practice({ scenario: 'stuck' });
    const samples = samplesIn((await run(`status ${url} ${url} --prometheus`)).output);
    const device = `device="${url}"`;
    expect(samples).toEqual([...new Set(samples)]);
    expect(samples).toEqual(
      expect.arrayContaining([
        `scsipr_up{${device}} 1`,
        `scsipr_reserved{${device}} 1`,
        `scsipr_key_registrations{${device},key="0xa1"} 2`,
        `scsipr_aptpl{${device}} 0`,
        `scsipr_path_writable{${device},path="${url}"} 0`,
      ]),
    );
  });

  test.each([
    [
      'a cut list',
      'stuck',
      (cdb, real) => (isRead(cdb, 0) ? withData(real().data.subarray(0, 16)) : real()),
      /registrations/,
    ],
    ['an SPC-2 reservation', 'spc2', (cdb, real) => real(), /registration|generation/],
    ['a device without names', 'stuck', withoutFullStatus, /registration_info/],
  ])('has no sample for what %s leaves unknown', async (_, scenario, answer, unknown) => {
    const { url } = Object.assign(await practice({ scenario, features: { pirh: false } }), { answer });
    const names = samplesIn((await run(`status ${url} --prometheus`)).output).map((line) => line.split('{')[0]);
    expect(names).toContain('scsipr_reserved');
    expect(names.join()).not.toMatch(unknown);
  });

  test('goes neither with --json nor in a batch', async () => {
    const batch = folder.write('batch.txt', 'status /dev/null --prometheus');
    for (const line of ['status /dev/null --prometheus --json', `batch ${batch}`])
      expect((await run(line)).document.error.code).toBe('usage');
  });
});

describe('--all', () => {
  /** LUN 1 stands for a boot disk, which has no persistent reservations. */
  async function hostWith(luns) {
    const rig = await practice({ scenario: 'stuck', luns: 2 });
    rig.answer = (cdb, real, lun) => (isRead(cdb) && lun === 1 ? withSense(5, 0x20, 0) : real());
    localDevices.mockReturnValue(luns.map((lun) => parseDevice(rig.lun(lun))));
    return rig;
  }

  test('has holder, check and watch read the local disks', async () => {
    const { url } = await hostWith([0, 1]);
    expect((await run('holder --all')).document.devices[0]).toMatchObject({
      device: url,
      reservation: { key: '0xa1' },
    });
    const { ok, devices } = (await run('check --all --only a1')).document;
    expect([ok, codes(devices[1].warnings)]).toEqual([true, ['not-supported']]);
    expect((await run('check --all --only b1')).document.ok).toBe(false);
    const { document, output } = await run('watch --all --count 1 --json');
    expect([document.ok, JSON.parse(output).devices[0].device]).toEqual([true, url]);
  });

  test('has check --same-as find a disk among them', async () => {
    const { second } = await hostWith([0, 1]);
    const file = folder.write('saved.json', (await run(`status ${second} --json`)).output);
    expect((await run(`check --all --same-as ${file}`)).document.ok).toBe(true);
    localDevices.mockReturnValue([]);
    expect((await run(`check --all --same-as ${file}`)).document.ok).toBe(false);
  });

  test.each([[[]], [[1]]])('does not succeed on the LUNs %j alone', async (luns) => {
    await hostWith(luns);
    for (const line of ['check --all --not-registered b1', 'watch --all --count 1']) {
      const { document, output } = await run(line);
      expect([document.ok, output]).toEqual([false, expect.stringContaining('This host has no disk')]);
    }
  });
});

describe('join --wait', () => {
  /** Two LUNs, of which the second appears when it is asked for the third time. */
  async function starting() {
    const rig = await practice({ luns: 2 });
    const late = rig.target.units.pop();
    let tries = 0;
    rig.answer = (cdb, real, lun) => (lun === 1 && ++tries === 3 && rig.target.units.push(late), real());
    return Object.assign(rig, { disks: `${rig.url} ${rig.lun(1)}` });
  }

  test('changes no disk if one is still missing when the time is up', async () => {
    const rig = await practice();
    const { devices } = (await run(`join ${rig.url} ${rig.lun(1)} --key a1 --wait 0.3`)).document;
    expect([devices.map(({ error }) => error.code), rig.sent]).toEqual([['not-attempted', 'device-not-found'], []]);
  });

  test('does not wait for what waiting cannot mend', async () => {
    const rig = await practice();
    rig.answer = (cdb, real) => (isRead(cdb) ? withSense(5, 0x20, 0) : real());
    const { devices } = (await run(`join ${rig.url} ${rig.lun(1)} --key a1 --wait 86400`)).document;
    expect(devices[0].error.code).toBe('not-supported');
  });

  test('lets the unit, set up as in the manual, join disks that come late, and leave them', async () => {
    const rig = await starting();
    const unit = readFileSync(join(ROOT, 'packaging/scsipr-join.service'), 'utf8');
    const setting = (name) => new RegExp(`^${name}=(.*)`, 'm').exec(unit)[1].replace('/usr/bin/', '');
    const systemd = (step) => `${setting('Environment')}; . ${setting('EnvironmentFile')}; ${setting(step)}`;
    const here = (script) => shell(script.replaceAll('/etc/scsipr', folder.path), { env: { DISKS: rig.disks } });
    const [setUp] = blocksOf('maintenance.md', 'Join at boot');

    const started = await here(setUp.replace('systemctl enable --now scsipr-join.service', () => systemd('ExecStart')));
    expect(started.code, started.stderr).toBe(0);
    await ok(`check ${rig.disks} --holder a1 --aptpl`);
    expect((await here(systemd('ExecStop'))).code).toBe(0);
    await ok(`check ${rig.disks} --free`);
  });
});

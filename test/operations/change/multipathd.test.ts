import { existsSync, readFileSync } from 'node:fs';
import { join as joinPath } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parseDevice } from '../../../src/device/address.ts';
import { Devices } from '../../../src/device/devices.ts';
import { changeDevices } from '../../../src/operations/change/change-devices.ts';
import { join } from '../../../src/operations/change/plans/join.ts';
import { release } from '../../../src/operations/change/plans/release.ts';
import { codes, ROOT, scratch } from '../../support/cli.ts';
import { practice } from '../../support/practice.ts';
import { until } from '../../support/process.ts';

/** The practice target as a map of one path, under the stand-in daemon. */
async function mapUnder(version, fixed = '') {
  const [disk, folder, devices] = [await practice(), scratch(), new Devices()];
  const [, minor, patch] = version.split('.').map(Number);
  const env = { DAEMON: folder.path, RELEASE: `${100 * minor + patch}`, FIXED: fixed };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  vi.stubEnv('PATH', `${joinPath(ROOT, 'test/support')}:${process.env.PATH}`);
  onTestFinished(() => (vi.unstubAllEnvs(), folder.remove(), devices.close()));
  const kept = (name) => {
    const file = joinPath(folder.path, name);
    return existsSync(file) ? readFileSync(file, 'utf8').trim() : null;
  };
  disk.answer = (cdb, real) => {
    if (kept('registered')) disk.set({ aptpl: kept('registered').endsWith(':aptpl') });
    return real();
  };
  const open = devices.open.bind(devices);
  devices.open = async (...args) => ({ ...(await open(...args)), map: 'mpatha' });
  const login = { initiatorName: 'iqn.2026-01.org.example:mapped', stable: true };
  const interrupt = new AbortController();
  const run = { devices, login, timeoutMs: 20_000, yes: true, signal: interrupt.signal };
  const apply = async (change) => {
    const [report] = await changeDevices([parseDevice(disk.url)], run, change);
    return { ...report, warnings: report.warnings.filter(({ code }) => code.includes('multipathd')) };
  };
  return { kept, apply, interrupt };
}

const joining = (aptpl) => join({ key: 0xa1n, type: 5, aptpl });

test.each([
  ['0.7.0', '', undefined, ['multipathd-not-told'], true],
  ['0.7.4', '', undefined, ['multipathd-aptpl'], true],
  ['0.7.8', '', undefined, [], true],
  ['0.9.4', '0xa1', undefined, ['multipathd-aptpl'], true],
  ['0.9.4', '0xb1', undefined, ['multipathd-not-told'], true],
  ['0.14.0', '', undefined, [], true],
  ['0.14.0', '0xa1:aptpl', undefined, [], true],
  ['0.14.0', '0xa1', 'state-mismatch', [], false],
])('join --aptpl under %s with the fixed key "%s"', async (version, fixed, code, warned, ptplA) => {
  const { error, warnings, overview } = await (await mapUnder(version, fixed)).apply(joining(true));
  expect([error?.code, codes(warnings), overview.snapshot.capabilities.ptplA]).toEqual([code, warned, ptplA]);
});

test('APTPL that nobody asked about is reported as the daemon left it', async () => {
  const { error, warnings, overview } = await (await mapUnder('0.14.0', '0xa1:aptpl')).apply(joining());
  expect([error, overview.snapshot.capabilities.ptplA]).toEqual([undefined, true]);
  expect(warnings).toMatchObject([{ message: expect.stringContaining('just switched it on') }]);
});

test.each([
  ['0.12.0', [null, null]],
  ['0.13.0', ['set', 'unset']],
])('%s is told who holds the reservation if it tracks that', async (version, expected) => {
  const { apply, kept } = await mapUnder(version);
  const holds = [];
  for (const change of [joining(), release({ key: 0xa1n })]) {
    expect(await apply(change)).toMatchObject({ error: undefined, warnings: [] });
    holds.push(kept('hold'));
  }
  expect([holds, kept('log').includes('setprhold')]).toEqual([expected, expected[0] !== null]);
});

test('a signal ends the wait for a hung daemon and the process that asked it, and the change stands', async () => {
  const { apply, kept, interrupt } = await mapUnder('0.13.0');
  vi.stubEnv('HANGS_AT', 'setprkey');
  const applying = apply(joining());
  const pid = await until(() => kept('hung'));
  interrupt.abort();
  expect(await applying).toMatchObject({
    error: undefined,
    warnings: [{ code: 'multipathd-not-told', message: expect.stringContaining('a signal ended the wait') }],
  });
  await until(() => !existsSync(`/proc/${pid}`));
});

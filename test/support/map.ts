import { onTestFinished } from 'vitest';
import { Deadline } from '../../src/deadline.ts';
import { parseDevice } from '../../src/device/address.ts';
import { Devices } from '../../src/device/devices.ts';
import { changeDevices } from '../../src/operations/change/change-devices.ts';
import { TransportError } from '../../src/transport/transport.ts';

/** Runs a change on two sessions that pose as a map. `isDown(path)` is asked before each command. */
export async function onMap(disk, host, change, isDown = () => false) {
  const devices = new Devices();
  onTestFinished(() => devices.close());
  const login = { initiatorName: `iqn.2026-01.org.example:${host}`, stable: true };
  const open = (index) =>
    devices.open(parseDevice(disk.url), { ...login, isid: `80000000000${index}` }, new Deadline(30_000));
  const units = [await open(0), await open(1)];
  const paths = units.map(({ paths: [path] }, index) => {
    const send = path.send.bind(path);
    const failing = (...args) =>
      isDown(index) ? Promise.reject(new TransportError('connection-lost', 'Down.', '', false)) : send(...args);
    return Object.assign(path, { name: `path${index}`, kind: 'kernel', send: failing });
  });
  const map = { open: async () => ({ ...units[0], paths }), release() {} };
  const run = { devices: map, login, timeoutMs: 30_000, yes: true, signal: new AbortController().signal };
  disk.sent.length = 0;
  const [report] = await changeDevices([{ kind: 'kernel', name: 'map' }], run, change);
  await devices.close();
  return report;
}

/** `validate` on the practice target with no socket between them, for the tests that run it hundreds of times. */
import { parseDevice } from '../../src/device/address.ts';
import { Devices } from '../../src/device/devices.ts';
import { EMPTY } from '../../src/model/state.ts';
import { validate } from '../../src/operations/validate/validate.ts';
import { encodeLun } from '../../src/scsi/lun.ts';
import { PRACTICE_FEATURES } from '../../src/target/logical-unit.ts';
import { Target, TARGET_NAME } from '../../src/target/target.ts';
import { connectionLost } from '../../src/transport/iscsi/connection.ts';
import { TransportError } from '../../src/transport/transport.ts';

const urlOf = (port) => parseDevice(`iscsi://127.0.0.1:${port}/${TARGET_NAME}/0`);

export const lostConnection = (sent) => TransportError.from(connectionLost('The target hung up'), sent);

/** A URL's port is the number of the target port. `disk.answer(cdb, real, nexus, dataOut)` can make it misbehave. */
export function directDisk({ state = {}, features = {} } = {}) {
  const target = new Target(1, { ...EMPTY, ...state }, { ...PRACTICE_FEATURES, ...features });
  const [unit] = target.units;
  const links = new Map();
  const disk = {
    unit,
    /** How each session ends while it does so: "logout" or "lost connection". */
    ending: null,
    sessions: 0,
    answer: (cdb, real) => real(),
    onLogin: () => undefined,
    /** As a host that is not `validate`. */
    execute: (nexus, { cdb, dataOut = Buffer.alloc(0) }) => target.execute(nexus, encodeLun(0), cdb, dataOut),
  };
  function linkOf(portal, { name, isid }) {
    const nexus = { initiator: { protocol: 'iscsi', name, isid }, targetPort: portal.port };
    let disconnect = null;
    const end = (how) => {
      if (!disconnect) return;
      Object.assign(disk, { ending: how, sessions: disk.sessions - 1 });
      disconnect = void disconnect();
    };
    const execute = async ({ cdb, dataOut = Buffer.alloc(0) }) => {
      if (!disconnect) {
        disconnect = target.connect(nexus, () => undefined);
        disk.sessions++;
        disk.onLogin(nexus);
      }
      return disk.answer(cdb, () => disk.execute(nexus, { cdb, dataOut }), nexus, dataOut);
    };
    return {
      options: { portal },
      transport: () => ({ execute, takeNotices: () => [], close: () => undefined }),
      close: async () => end('logout'),
      hangUp: () => end('lost connection'),
    };
  }
  disk.pool = {
    async link({ portal }, identity) {
      const key = `${portal.port} ${identity.name} ${identity.isid}`;
      return links.get(key) ?? links.set(key, linkOf(portal, identity)).get(key);
    },
  };
  return disk;
}

/** Stands in for a multipath map. `paths` has a target port and a session's number for each. */
function asMap(devices, paths) {
  const open = devices.open.bind(devices);
  devices.open = async (_, login, deadline) => {
    const units = [];
    for (const [index, port] of paths.entries())
      units.push(
        await open({ ...urlOf(port), name: `sd${index}` }, { ...login, isid: `80000000000${index}` }, deadline),
      );
    return { ...units[0], paths: units.flatMap((unit) => unit.paths) };
  };
}

/** `ports` are those of the URLs, or `map` those of a map's paths. `untilFailure` ends it at the first failed test. */
export async function validateOn(disk, { ports = [1, 2], map, write = true, untilFailure = false, onTest } = {}) {
  const [stop, devices] = [new AbortController(), new Devices(undefined, disk.pool)];
  const login = { initiatorName: 'iqn.2026-01.org.example:a', stable: true, facts: devices.facts };
  if (map) asMap(devices, map);
  const [device, second] = map ? [parseDevice('/dev/mapper/test')] : ports.map(urlOf);
  const hear = (test) => {
    onTest?.(test);
    if (untilFailure && test.result === 'fail') stop.abort();
  };
  const run = { devices, login, timeoutMs: 20_000, yes: true, signal: stop.signal };
  const report = await validate({ device, second, write, onTest: hear }, run);
  return { ...report, failed: report.tests.filter(({ result }) => result === 'fail') };
}

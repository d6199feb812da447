import { execFileSync, spawn } from 'node:child_process';
import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from '../support/cli.ts';
import { freePort, isListening, stop, until } from '../support/process.ts';
import { tool, toolEnv } from './tools.ts';

function emptyDisk(folder, name) {
  const path = folder.write(name, '');
  truncateSync(path, 16 << 20);
  return path;
}

/** scsipr's identity lock goes by the target's name, so each test process has names of its own. */
const NAME_BASE = `iqn.2003-01.org.example.p${process.pid}`;

/** tgt on loopback, with disks at the given LUNs. Its LUN 0 is always a controller. */
export async function startTgt({ luns = [1], host = '127.0.0.1' } = {}) {
  const folder = scratch();
  const port = await freePort();
  const name = `${NAME_BASE}:tgt`;
  const portal = `${host.includes(':') ? `[${host}]` : host}:${port}`;
  const env = { ...toolEnv(), TGT_IPC_SOCKET: join(folder.path, 'control') };
  const admin = (args) => execFileSync(tool('tgtadm'), ['--lld', 'iscsi', ...args.split(' ')], { env, stdio: 'pipe' });
  let daemon;
  const launch = async () => {
    daemon = spawn(tool('tgtd'), ['-f', '--nr_iothreads', '1', '--iscsi', `portal=${portal}`], {
      env,
      stdio: 'ignore',
    });
    await until(() => admin(`--op new --mode target --tid 1 -T ${name}`));
    for (const lun of luns)
      admin(`--op new --mode logicalunit --tid 1 --lun ${lun} -b ${emptyDisk(folder, `${lun}.img`)}`);
    admin('--op bind --mode target --tid 1 -I ALL');
  };
  await launch();
  return {
    name,
    port,
    portal,
    admin,
    disk: (file) => emptyDisk(folder, file),
    url: `iscsi://${portal}/${name}/${luns[0]}`,
    /** Kills the daemon and starts a new one, which remembers nothing. */
    async restart() {
      await stop(daemon);
      await launch();
    },
    async stop() {
      await stop(daemon);
      folder.remove();
    },
  };
}

/** istgt on loopback with one disk. `unit` adds lines to its [LogicalUnit1]. */
export async function startIstgt({ unit = ['AuthMethod None'], auth = '' } = {}) {
  const folder = scratch();
  const [port, control] = [await freePort(), await freePort()];
  const sections = {
    Global: [
      `NodeBase "${NAME_BASE}"`,
      `PidFile ${folder.path}/pid`,
      `AuthFile ${folder.write('auth.conf', auth)}`,
      `MediaDirectory ${folder.path}`,
      'DiscoveryAuthMethod None',
      'MaxSessions 64',
    ],
    UnitControl: ['AuthMethod None', `Portal UC1 127.0.0.1:${control}`, 'Netmask 127.0.0.1'],
    PortalGroup1: [`Portal DA1 127.0.0.1:${port}`],
    InitiatorGroup1: ['InitiatorName "ALL"', 'Netmask 127.0.0.1'],
    LogicalUnit1: [
      'TargetName istgt',
      'Mapping PortalGroup1 InitiatorGroup1',
      'UnitType Disk',
      `LUN0 Storage ${emptyDisk(folder, 'disk.img')} 16MB`,
      ...unit,
    ],
  };
  const config = Object.entries(sections).map(([title, lines]) => `[${title}]\n  ${lines.join('\n  ')}\n`);
  const daemon = spawn(tool('istgt'), ['-D', '-c', folder.write('istgt.conf', config.join(''))], {
    env: toolEnv(),
    stdio: 'ignore',
  });
  await until(() => isListening(port));
  return {
    port,
    url: `iscsi://127.0.0.1:${port}/${NAME_BASE}:istgt/0`,
    async stop() {
      await stop(daemon);
      folder.remove();
    },
  };
}

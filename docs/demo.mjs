// `npm run demo`: finds and frees two stuck disks on the practice target, with the real commands.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';

const scsipr = join(import.meta.dirname, '../bin/scsipr.js');

/** Runs each command against a fresh target. $DISK stands for its URL, in the output too. */
async function scene(title, scenario, commands) {
  const target = spawn(process.execPath, [scsipr, 'serve', '--scenario', scenario], {
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  try {
    const [url] = await once(createInterface(target.stdout), 'line', { signal: AbortSignal.timeout(60_000) });
    console.log(`# ${title}\n`);
    for (const command of commands) {
      const words = command.split(' ').map((word) => word.replace('$DISK', url));
      const { status, stdout, stderr } = spawnSync(process.execPath, [scsipr, ...words], { encoding: 'utf8' });
      console.log(`$ scsipr ${command}\n${stdout.replaceAll(url, () => '$DISK')}`);
      if (status !== 0) throw new Error(`It exited with ${status}: ${stderr}`);
    }
  } finally {
    target.kill();
  }
}

await scene('A cluster node has died, and nobody can write to its disk.', 'stuck', [
  'status $DISK',
  'clear $DISK --yes',
]);
await scene('Some host has left a legacy RESERVE behind.', 'spc2', ['holder $DISK', 'reset $DISK --yes']);

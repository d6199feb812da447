import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { ROOT } from '../support/cli.ts';
import { freePort, stop, until } from '../support/process.ts';
import { post } from './guest.ts';
import { labCache, labPath, tool, toolEnv } from './tools.ts';

/** Boots Debian's kernel under software emulation. The guest can reach nothing outside itself. */
async function boot() {
  const cache = labCache();
  const job = mkdtempSync(join(tmpdir(), 'scsipr-guest-'));
  const guest = { token: randomUUID(), agent: await freePort(), portals: [await freePort(), await freePort()] };
  const environment = {
    AGENT_TOKEN: guest.token,
    KERNEL_ROOT: join(cache, 'kernel'),
    PATH: `${dirname(process.execPath)}:/usr/bin`,
  };
  writeFileSync(
    join(job, 'environment'),
    Object.entries(environment)
      .map(([name, value]) => `export ${name}='${value}'\n`)
      .join(''),
  );
  const shares = { host: '/', packages: labPath(''), project: ROOT, job };
  const forwards = [
    [guest.agent, 7000],
    [guest.portals[0], 3260],
    [guest.portals[1], 3261],
  ];
  const kernel = readdirSync(join(cache, 'kernel/boot')).find((name) => name.startsWith('vmlinuz'));
  const qemu = spawn(
    tool('qemu-system-x86_64'),
    [
      ...'-accel tcg -cpu max -smp 2 -m 3072 -nodefaults -display none -no-reboot'.split(' '),
      ...['qemu', 'seabios'].flatMap((folder) => ['-L', labPath(`usr/share/${folder}`)]),
      ...['-serial', `file:${job}/console`, '-append', 'console=ttyS0 quiet panic=-1 mitigations=off'],
      ...['-kernel', join(cache, 'kernel/boot', kernel), '-initrd', join(cache, 'initrd.img')],
      ...Object.entries(shares).flatMap(([tag, path]) => [
        '-virtfs',
        `local,path=${path},mount_tag=${tag},security_model=none,readonly=on,multidevs=remap`,
      ]),
      '-netdev',
      `user,id=net,restrict=on,${forwards.map(([outer, inner]) => `hostfwd=tcp:127.0.0.1:${outer}-:${inner}`).join(',')}`,
      ...['-device', 'virtio-net-pci,netdev=net,romfile='],
      ...[
        '-blockdev',
        'null-co,node-name=flash,size=16777216,read-zeroes=on',
        '-device',
        'nvme,drive=flash,serial=lab',
      ],
    ],
    { env: toolEnv(), stdio: ['ignore', 'ignore', 'inherit'] },
  );
  const halt = async () => {
    await stop(qemu);
    rmSync(job, { recursive: true, force: true });
  };
  try {
    await until(async () => qemu.exitCode !== null || (await post(guest, 'true', 3000)), 300_000);
    if (qemu.exitCode !== null) throw new Error(`QEMU exited with ${qemu.exitCode}`);
  } catch (error) {
    const log = readdirSync(job).includes('console') ? readFileSync(join(job, 'console'), 'utf8') : '';
    await halt();
    throw new Error(`The guest did not come up. Its console:\n${log}`, { cause: error });
  }
  return { guest, halt };
}

/** Vitest's global set-up: one boot serves every guest test. SCSIPR_GUEST reuses a running one. */
export default async function setUp() {
  const booted = process.env.SCSIPR_GUEST ? undefined : await boot();
  if (booted) process.env.SCSIPR_GUEST = JSON.stringify(booted.guest);
  await post(JSON.parse(process.env.SCSIPR_GUEST), 'install_build');
  return booted?.halt;
}

import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { ROOT } from '../support/cli.ts';
import { freePort, stop, until } from '../support/process.ts';
import { post } from './guest.ts';
import { labCache, labPath, tool, toolEnv } from './tools.ts';

/**
 * Boots Debian's kernel under software emulation. The guest can reach nothing outside itself. It has one processor,
 * as LIO's kernel can crash when two run reservation commands at once. `kernel` is one that `provision` names, a `bare`
 * guest builds no storage of its own, and `hardware` holds more arguments for QEMU.
 */
export async function boot({ kernel = 'stock', bare = false, hardware = [] } = {}) {
  const kernelRoot = join(labCache(), 'kernels', kernel);
  const job = mkdtempSync(join(tmpdir(), 'scsipr-guest-'));
  const guest = { token: randomUUID(), agent: await freePort(), portals: [await freePort(), await freePort()] };
  const environment = {
    AGENT_TOKEN: guest.token,
    BARE: bare,
    KERNEL_ROOT: kernelRoot,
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
  const image = readdirSync(join(kernelRoot, 'boot')).find((name) => name.startsWith('vmlinuz'));
  const qemu = spawn(
    tool('qemu-system-x86_64'),
    [
      // Vector extensions and random addresses nearly double the cost of emulating a process.
      ...'-accel tcg -cpu Nehalem -m 2048 -nodefaults -display none -no-reboot'.split(' '),
      ...['qemu', 'seabios'].flatMap((folder) => ['-L', labPath(`usr/share/${folder}`)]),
      ...[
        '-serial',
        `file:${job}/console`,
        '-append',
        'console=ttyS0 quiet panic=-1 oops=panic mitigations=off norandmaps',
      ],
      ...['-kernel', join(kernelRoot, 'boot', image), '-initrd', join(kernelRoot, 'initrd.img')],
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
      ...hardware,
    ],
    { env: toolEnv(), stdio: ['ignore', 'ignore', 'inherit'] },
  );
  const log = () => (readdirSync(job).includes('console') ? readFileSync(join(job, 'console'), 'utf8') : '');
  const mourn = () => console.error(`The guest has died. Its console ends:\n${log().slice(-8000)}`);
  qemu.once('exit', mourn);
  const halt = async () => {
    qemu.off('exit', mourn);
    await stop(qemu);
    rmSync(job, { recursive: true, force: true });
  };
  try {
    await until(async () => qemu.exitCode !== null || (await post(guest, 'true', 3000)), 300_000);
    if (qemu.exitCode !== null) throw new Error(`QEMU exited with ${qemu.exitCode}`);
  } catch (error) {
    const message = `The guest did not come up. Its console:\n${log()}`;
    await halt();
    throw new Error(message, { cause: error });
  }
  return { guest, halt };
}

/** Vitest's global set-up: a guest for each worker. SCSIPR_GUESTS reuses running ones. */
export default async function setUp(project) {
  const wanted = process.env.SCSIPR_GUESTS ? 0 : (project?.config.maxWorkers ?? 1);
  const attempts = await Promise.allSettled(Array.from({ length: wanted }, () => boot()));
  const booted = attempts.flatMap(({ value }) => value ?? []);
  const halt = async () => void (await Promise.all(booted.map((one) => one.halt())));
  try {
    for (const { reason } of attempts) if (reason) throw reason;
    process.env.SCSIPR_GUESTS ??= JSON.stringify(booted.map(({ guest }) => guest));
    await Promise.all(JSON.parse(process.env.SCSIPR_GUESTS).map((guest) => post(guest, 'install_build')));
  } catch (error) {
    await halt();
    throw error;
  }
  return halt;
}

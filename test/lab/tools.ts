import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/cli.ts';

/** The folder that `provision` fills. Asking once per run keeps the test workers from racing for it. */
export function labCache() {
  process.env.SCSIPR_LAB_READY ??= execFileSync(join(ROOT, 'test/lab/provision'), {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
  }).trim();
  return process.env.SCSIPR_LAB_READY;
}

export const labPath = (path) => join(labCache(), 'root', path);

export function tool(name) {
  const found = ['usr/bin', 'usr/sbin'].map((folder) => labPath(join(folder, name))).find(existsSync);
  if (!found) throw new Error(`${name} is not in the lab cache`);
  return found;
}

/** The environment in which the unpacked programs find their libraries. */
export function toolEnv() {
  const libraries = labPath('usr/lib/x86_64-linux-gnu');
  return {
    ...process.env,
    LD_LIBRARY_PATH: `${libraries}:${labPath('usr/lib')}`,
    QEMU_MODULE_DIR: join(libraries, 'qemu'),
  };
}

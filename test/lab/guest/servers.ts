// For tests that use the shell functions in `servers`.
import { validated } from '../../support/schema.ts';
import { must, sh } from '../guest.ts';

const SOURCE = '. /run/project/test/lab/guest/servers; . /run/project/test/lab/guest/hosts';

/** Runs steps that must work, and returns the lines that they printed. */
export const lab = async (script) => (await must(`${SOURCE}\n${script}`)).trim().split('\n');

/** Runs a command line that ends in `scsipr ARGS`, with --json. */
export async function report(line) {
  const { code, stdout, stderr } = await sh(`${SOURCE}\n${line} --json`);
  if (!stdout) throw new Error(`no JSON from: ${line}\n${stderr}`);
  const { devices, error } = validated(stdout);
  return { code, devices, error, ...devices[0] };
}

const lands = async (command, disks) =>
  (await lab(disks.map((disk) => `${command} ${disk} && echo yes || echo no`).join('\n'))).map((is) => is === 'yes');

/** Whether a real write, or a real read, goes through each of these. */
export const writes = (...disks) => lands('can_write', disks);
export const reads = (...disks) => lands('can_read', disks);

/** Steps for a script. sg_persist starts much faster than Node does under emulation. */
const out = (disk, flags) => `drain ${disk}; sg_persist -n -o ${flags} ${disk}`;
export const register = (disk, key) => out(disk, `--register-ignore -S ${key}`);
export const reserve = (disk, key, type = 5) => out(disk, `--reserve -K ${key} -T ${type}`);
export const preempt = (disk, key, victim, type = 5) => out(disk, `--preempt -K ${key} -S ${victim} -T ${type}`);

// Holds what scsipr says of a host's access against real reads and writes.
import { expect } from 'vitest';
import { inGuest, must, sh } from '../guest.ts';

const [VERIFY, FLUSH] = ['VERIFY(10)', 'SYNCHRONIZE CACHE(10)'];
const verdict = (mayWrite) => (mayWrite ? 'GOOD' : 'RESERVATION CONFLICT');

/** The last answer to each probe. LIO lets anyone flush, and the standard lets anyone verify. */
const PROBES = {
  lio: (mayWrite) => ({ [VERIFY]: verdict(mayWrite) }),
  practice: (mayWrite) => ({ [VERIFY]: 'GOOD', [FLUSH]: verdict(mayWrite) }),
};

/** The same, from the trace of `--verbose`. */
function probesIn(trace, path) {
  const answers = trace.matchAll(new RegExp(`^${path} < (.+?): (.+)`, 'gm'));
  const probes = [...answers].filter(([, command]) => [VERIFY, FLUSH].includes(command));
  return Object.fromEntries(probes.map(([, command, answer]) => [command, answer]));
}

export const canWrite = async (disk) => (await sh(`can_write ${disk}`)).code === 0;
const canRead = async (disk) => (await sh(`can_read ${disk}`)).code === 0;

export const outcome = ({ code, device }) => [code, device.error?.code];
export const [PASSED, FAILED] = [
  [0, undefined],
  [36, 'check-failed'],
];

/** A host is a `device` to give scsipr, and the `paths` beneath it. */
export const hostAt = (device, paths = [device]) => ({ device, paths });

/** Under type 5. scsipr goes first, so that it meets the unit attentions that a fence leaves. */
export async function expectAccess(target, { device, paths }, mayWrite, when) {
  const check = await inGuest(`check ${device} --writable --verbose`);
  const status = await inGuest(`status ${device} --verbose`);
  expect.soft(outcome(check), `check ${when}`).toEqual(mayWrite ? PASSED : FAILED);
  if (target === 'lio') expect.soft(/> READ FULL STATUS/.test(check.stderr), `names asked for ${when}`).toBe(false);
  for (const path of paths) {
    const real = { mayWrite: await canWrite(path), mayRead: await canRead(path) };
    expect(real, `dd on ${path} ${when}`).toEqual({ mayWrite, mayRead: true });
    const told = status.device.paths.find((one) => one.path === path);
    expect.soft(told, `status of ${path} ${when}`).toMatchObject({ ...real, basis: 'answer' });
    for (const [command, { stderr }] of Object.entries({ check, status }))
      expect.soft(probesIn(stderr, path), `probes of ${command} on ${path} ${when}`).toEqual(PROBES[target](mayWrite));
  }
}

/** Takes a host through the life of a cluster node, beside a rival that holds the reservation. */
export async function expectAccessThroughFencing(target, host, rival) {
  await must(`free_disk ${rival.paths[0]}; scsipr join ${rival.device} --key b1`);
  await expectAccess(target, host, false, 'before joining');
  await must(`scsipr join ${host.device} --key a1`);
  await expectAccess(target, host, true, 'after joining');
  await must(`scsipr fence ${rival.device} --key b1 --victim a1`);
  await expectAccess(target, host, false, 'after the fence');
  await expectAccess(target, rival, true, 'of the survivor');
  await must(`scsipr join ${host.device} --key a1`);
  await expectAccess(target, host, true, 'after joining again');
}

// status, check, --hosts, a real READ and a real WRITE must all give one stated table.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { lab, preempt, reads, register, report, reserve, writes } from './servers.ts';

/** Each row is a disk, and each column a host with one path to it. Where nothing is reserved, the "holder" has a key. */
const TABLE = {
  none: { holder: 'rw', registrant: 'rw', outsider: 'rw', fenced: 'rw' },
  1: { holder: 'rw', registrant: 'r-', outsider: 'r-', fenced: 'r-' },
  3: { holder: 'rw', registrant: '--', outsider: '--', fenced: '--' },
  5: { holder: 'rw', registrant: 'rw', outsider: 'r-', fenced: 'r-' },
  6: { holder: 'rw', registrant: 'rw', outsider: '--', fenced: '--' },
  7: { holder: 'rw', registrant: 'rw', outsider: 'r-', fenced: 'r-' },
  8: { holder: 'rw', registrant: 'rw', outsider: '--', fenced: '--' },
};
/** host-c has no path, and does the asking. */
const HOSTS = { holder: 'host-a', registrant: 'host-b', outsider: 'host-d', fenced: 'host-e' };

const TYPES = Object.keys(TABLE);
const CELLS = TYPES.flatMap((type, lun) => Object.keys(HOSTS).map((standing) => ({ type, lun, standing })));

/** Holds a verdict for each cell against the table's "r" or "w". */
function expectTable(verdicts, letter, source) {
  const labelled = (values) => CELLS.map(({ type, standing }, index) => `type ${type}, ${standing}: ${values[index]}`);
  const stated = CELLS.map(({ type, standing }) => TABLE[type][standing].includes(letter));
  expect.soft(labelled(verdicts), source).toEqual(labelled(stated));
}

describe.each(['lio', 'tgt', 'practice'])('on %s', (kind) => {
  const disks = {};
  let paths, serials;

  beforeAll(async () => {
    await lab(`start_server ${kind} ${TYPES.length}`);
    for (const [standing, host] of Object.entries(HOSTS)) disks[standing] = await lab(`connect ${host}`);
    paths = CELLS.map(({ standing, lun }) => disks[standing][lun]);
    serials = await lab(
      `for disk in ${disks.holder.join(' ')}; do sg_vpd -p sn $disk | sed -n 's/.*number: *\\(.\\)/serial:\\1/p'; done`,
    );
    for (const [lun, type] of TYPES.entries()) {
      const { holder, registrant, fenced } = disks;
      await lab(`${register(holder[lun], 'a1')}; ${register(registrant[lun], 'b1')}; ${register(fenced[lun], 'e1')}
        ${type === 'none' ? '' : reserve(holder[lun], 'a1', type)}
        ${preempt(holder[lun], 'a1', 'e1', type === 'none' ? 5 : type)}`);
    }
    await lab('start_hosts; add_host host-d; add_host host-e');
  });
  afterAll(() => lab('stop_host host-d; stop_host host-e; stop_hosts; stop_server'));

  // This comes first, and so meets the unit attentions that the fence has left.
  test('status', async () => {
    const { devices } = await report(`scsipr status ${paths.join(' ')} --timeout 120`);
    const field = (name) => devices.map((device) => device.paths?.[0][name]);
    expectTable(field('mayRead'), 'r', 'mayRead');
    expectTable(field('mayWrite'), 'w', 'mayWrite');
  });

  test('check --writable', async () => {
    const { code, devices } = await report(`scsipr check ${paths.join(' ')} --writable --timeout 120`);
    const verdicts = devices.map(({ ok, error }) => ok || (error.code === 'check-failed' ? false : error.code));
    expectTable(verdicts, 'w', 'check');
    expect(code).toBe(36);
  });

  test.each(['with', 'without'])('status --hosts, of hosts %s scsipr', async (way) => {
    const names = Object.values(HOSTS);
    await lab(names.map((host) => `${way}_scsipr ${host}`).join('\n'));
    const { devices } = await report(
      `on_host host-c scsipr status ${serials.join(' ')} --hosts ${names} --timeout 240`,
    );
    const verdicts = CELLS.map(
      ({ lun, standing }) => devices[lun].hosts.find(({ host }) => host === HOSTS[standing]).mayWrite,
    );
    expectTable(verdicts, 'w', 'mayWrite');
  });

  test('a real READ and a real WRITE', async () => {
    expectTable(await reads(...paths), 'r', 'READ');
    expectTable(await writes(...paths), 'w', 'WRITE');
  });
});

// The changes that LIO cannot show under faults: it lacks REPLACE LOST, and ends an SPC-2 reservation at logout.
import { expect, test } from 'vitest';
import { as } from '../support/cli.ts';
import { injectFaults } from '../support/faults.ts';
import { nexus } from '../support/nexus.ts';
import { practice } from '../support/practice.ts';

const LANES = 4;
const ISID = '800000000001';

test.each([
  ['spc2 reserve', () => ({ spc2Holder: null })],
  ['spc2 release', (lane) => ({ spc2Holder: nexus(`own${lane}`, 1, ISID) })],
  ['replace-lost --key a1 --type 5 --yes', () => ({ lost: true, registrants: [], reservation: null })],
])('%s on the practice target', async (line, stateFor) => {
  const disk = await practice({ luns: LANES });
  // As on istgt, whose one second for each login is too slow for this, the reservation outlives its session.
  for (const unit of disk.target.units) unit.lose = () => {};
  const exits = await injectFaults({
    lanes: LANES,
    command: (lane) => `${line} ${as(`own${lane}`)} --isid ${ISID}`,
    prepare: (lane) => (disk.set(stateFor(lane), lane), disk.lun(lane)),
    observe: (lane) => [disk.keys(lane), disk.state(lane).spc2Holder !== null],
  });
  console.log(line, exits);
  expect(exits[0]).toBeGreaterThan(0);
});

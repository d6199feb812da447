// handover, leave and evict on LIO, judged by real writes.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../../support/cli.ts';
import { plannedWorkKeepsItShut } from '../../support/planned-work.ts';
import { inGuest, lioUrl, must, seenBySgPersist, writable } from '../guest.ts';

beforeEach(() => must('wipe'));

test.each([1, 5, 7])('under type %i, no outsider can write between any two commands', (type) =>
  plannedWorkKeepsItShut(lioUrl(), type),
);

test("the manual's planned work does what it says on multipath maps", async () => {
  onTestFinished(() => must('remove_maps'));
  await must(`make_map mpatha $DISK_A1 $DISK_A2; make_map mpathb $DISK_B1 $DISK_B2
    scsipr join /dev/mapper/mpatha --key a1; scsipr join /dev/mapper/mpathb --key b1; scsipr join $DISK_SAS --key c1`);
  const page = readFileSync(join(ROOT, 'docs/maintenance.md'), 'utf8');
  const blocks = [...page.matchAll(/```sh\n(# on [AB]\nscsipr (?:handover|leave|evict).*?)```/gs)].map(
    (match) => match[1],
  );
  const states = [
    ['A1 A2 B1 B2 SAS', '0xb1'],
    ['A1 A2 SAS', '0xa1'],
    ['A1 A2', '0xa1'],
  ];
  expect(blocks).toHaveLength(states.length);
  for (const [index, block] of blocks.entries()) {
    await must(block.replace('# on A', 'DISK=/dev/mapper/mpatha').replace('# on B', 'DISK=/dev/mapper/mpathb'));
    expect([await writable(), (await seenBySgPersist()).holder], block).toEqual(states[index]);
  }
});

test('evict --all finds the key on whichever local disk has it, and passes over one without reservations', async () => {
  onTestFinished(() => must('remove_debug_devices'));
  await must(`add_debug_devices; scsipr join $DISK_A1_1 --key a1; scsipr join $DISK_B1_1 --key b1`);
  const { code, json } = await inGuest('evict --all --victim b1 --yes');
  expect([code, json.devices.map(({ changed }) => changed).sort()]).toEqual([0, [false, true]]);
  expect((await seenBySgPersist('$SG_B2_1')).keys).toEqual(['0xa1']);
});

test('check --same-as finds a disk whose name now leads to another, and tells what it has lost', async () => {
  onTestFinished(() => must('rm -f before.json shared'));
  await must(`scsipr join $DISK_A1 --key a1; scsipr join $DISK_B1 --key b1
    ln -s $DISK_A1 shared; scsipr status $PWD/shared --json >before.json; ln -sf $DISK_A1_1 shared`);
  expect((await inGuest('check --same-as before.json')).code).toBe(0);
  await must('scsipr leave $DISK_B1 --key b1');
  const { code, device } = await inGuest('check --same-as before.json');
  expect([code, device.error.message]).toEqual([36, expect.stringContaining('No longer registered: 0xb1')]);
});

// What a hypervisor does to a disk, played by the practice target.
import { expect, test } from 'vitest';
import { json, scsipr } from '../support/cli.ts';
import { inProcess } from '../support/in-process.ts';
import { isRead, practice, withData, withSense } from '../support/practice.ts';

test.each(['status', 'keys', 'check --free', 'join --key a1'])(
  '%s of an emulated disk says to pass the LUN through',
  async (command) => {
    const rig = await practice();
    const hintFor = async (vendor) => {
      rig.answer = (cdb, real) => {
        if (isRead(cdb)) return withSense(5, 0x20, 0);
        const answer = real();
        if (cdb[0] === 0x12 && cdb[1] === 0) answer.data.write(vendor.padEnd(8), 8);
        return answer;
      };
      return (await inProcess(`${command} ${rig.url}`.split(' '))).document.devices[0].error.hint;
    };
    expect(await hintFor('QEMU')).toContain('Pass the shared LUN through');
    expect(await hintFor('ATA')).toContain('Check that it is the shared disk');
  },
);

test('--verbose leaves out the zeros that fill a reply, and decode still reads it', async () => {
  const rig = await practice({ scenario: 'stuck' });
  rig.set({ registrants: rig.state().registrants.map((entry) => ({ ...entry, key: 0xa100000000000000n })) });
  rig.answer = (cdb, real) => (isRead(cdb) ? withData(Buffer.concat([real().data], cdb.readUInt16BE(7))) : real());
  const { stderr } = await scsipr(`keys ${rig.url} --verbose`);
  expect([stderr.length < 5000, stderr.includes('padding: 8168 bytes of zeros')]).toEqual([true, true]);
  expect((await json('decode', { input: stderr })).device.keys).toEqual(Array(2).fill('0xa100000000000000'));
});

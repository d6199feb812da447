// QEMU logs in to the targets and passes their LUNs through, so the guest knows none of its own initiator names.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { start } from '../../support/cli.ts';
import { stop, until } from '../../support/process.ts';
import { boot } from '../boot.ts';
import { lioUrl, must, sh, useGuest } from '../guest.ts';
import { canWrite, expectAccessThroughFencing, hostAt } from './access.ts';

/** QEMU's adapters, each with the guest's driver and the sysfs folder that the driver gives it. */
const ADAPTERS = {
  'virtio-scsi': { driver: 'virtio_scsi', folder: '/sys/bus/virtio/drivers/virtio_scsi/virtio*' },
  pvscsi: { driver: 'vmw_pvscsi', folder: '/sys/bus/pci/drivers/vmw_pvscsi/*:*' },
};
/** The SCSI IDs of each target's two disks on an adapter. Every disk is an initiator of its own. */
const IDS = { practice: [0, 1], lio: [2, 3] };

function passThrough(url, adapter, id) {
  const [, portal, target, lun] = /^iscsi:\/\/(.+)\/(.+)\/(\d+)$/.exec(url);
  const name = `${adapter}-${id}`;
  const login = `portal=${portal},target=${target},lun=${lun},initiator-name=iqn.2026-01.org.example:${name}`;
  return [
    ...['-blockdev', `iscsi,node-name=${name},transport=tcp,${login}`],
    ...['-device', `scsi-block,drive=${name},bus=${adapter}.0,scsi-id=${id},lun=0`],
  ];
}

const hardwareFor = (urls) =>
  Object.keys(ADAPTERS).flatMap((adapter) => [
    ...['-device', `${adapter},id=${adapter}`],
    ...Object.entries(IDS).flatMap(([target, ids]) => ids.flatMap((id) => passThrough(urls[target], adapter, id))),
  ]);

let practice, lio, machine;

beforeAll(async () => {
  practice = start('serve');
  const url = await until(() => /^(iscsi:.*)\n/.exec(practice.output.stdout)?.[1]);
  lio = await boot();
  useGuest(lio.guest);
  machine = await boot({ bare: true, hardware: hardwareFor({ practice: url, lio: lioUrl() }) });
  useGuest(machine.guest);
  await must('install_build');
});

afterAll(async () => {
  await machine?.halt();
  await lio?.halt();
  await stop(practice.child);
});

describe.each(Object.entries(ADAPTERS))('on %s', (_, { driver, folder }) => {
  beforeAll(() => must(`load_modules ${driver}`));
  const hostWith = async (id) => hostAt((await must(`disk_below '${folder}/host*/target*:${id}'`)).trim());

  test.each(Object.entries(IDS))('scsipr agrees with real writes to %s', async (target, [ours, theirs]) =>
    expectAccessThroughFencing(target, await hostWith(ours), await hostWith(theirs)),
  );

  // The adapters differ in nothing that only the agent meets.
  if (driver === 'virtio_scsi')
    test.each(Object.entries(IDS))('the watchdog and monitor tell a fenced node on %s', async (target, ids) => {
      const [ours, theirs] = [(await hostWith(ids[0])).device, (await hostWith(ids[1])).device];
      const state = (disk) => `--state-dir=/run/${target}${disk}`;
      const agent = (disk, words) => `fence_scsipr -d ${disk} ${state(disk)} --power-timeout=120 ${words}`;
      // The watchdog goes first, so that it meets the unit attention that a fence leaves.
      const verdicts = async () => ({
        watchdog: (await sh(`fence_scsipr_check test ${state(ours)}`)).code,
        monitor: (await sh(agent(ours, '-k a1 -o monitor'))).code,
        writes: await canWrite(ours),
      });
      await must(`free_disk ${theirs}; ${agent(theirs, '-k b1 -o on')}; ${agent(ours, '-k a1 -o on')}`);
      expect(await verdicts()).toEqual({ watchdog: 0, monitor: 0, writes: true });
      await must(agent(theirs, '-k a1 -o off'));
      expect(await verdicts()).toEqual({ watchdog: 1, monitor: 1, writes: false });
    });
});

// Debian's cluster agents, unmodified, on scsipr-sg_persist. The real sg_persist is the witness.
import { beforeEach, expect, test } from 'vitest';
import { must, seenBySgPersist, sh, writable } from '../guest.ts';

const STAND_IN = '/run/bin/scsipr-sg_persist';

beforeEach(() => must('wipe'));

test('fence_scsi: on, status and off', async () => {
  // The agent keeps this node's key in a file, which stands here for which node it runs on.
  const agent = async (disk, action, key) =>
    (
      await sh(
        `mkdir -p /var/run/cluster; fence_scsi --sg_persist-path=${STAND_IN} --devices=${disk} --key=${key} --action=${action} --power-wait=0`,
      )
    ).code;
  expect([await agent('$DISK_B1', 'on', 'b1'), await agent('$DISK_A1', 'on', 'a1')]).toEqual([0, 0]);
  expect([await agent('$DISK_A1', 'status', 'b1'), await writable()]).toEqual([0, 'A1 B1']);
  expect(await agent('$DISK_A1', 'off', 'b1')).toBe(0);
  expect([await agent('$DISK_A1', 'status', 'b1'), await writable()]).toEqual([2, 'A1']);
  expect(await seenBySgPersist()).toEqual({
    keys: ['0xa1'],
    holder: '0xa1',
    type: 'Write Exclusive, registrants only',
  });
});

test("Pacemaker's sg_persist agent: start, promote, monitor, demote and stop", async () => {
  // Pacemaker itself is not needed: the agent only asks it for the node's id, and stores a score.
  await must(`mkdir -p crm /run/resource-agents
    printf '#!/bin/sh\n[ "$1" = -i ] && echo 161 || echo 161 node-a member\n' >crm/crm_node
    printf '#!/bin/sh\n' >crm/crm_attribute; chmod +x crm/*`);
  const environment = `OCF_ROOT=/usr/lib/ocf HA_SBIN_DIR=$PWD/crm OCF_RESOURCE_INSTANCE=disk OCF_RESKEY_CRM_meta_master_max=1 OCF_RESKEY_binary=${STAND_IN} OCF_RESKEY_devs=$DISK_A1`;
  const agent = async (action) =>
    (await sh(`${environment} /usr/lib/ocf/resource.d/heartbeat/sg_persist ${action}`)).code;
  const [RUNNING, STOPPED, PROMOTED] = [0, 7, 8];
  const steps = [
    ['start', RUNNING, ['0xa1'], null],
    ['promote', PROMOTED, ['0xa1'], '0xa1'],
    ['demote', RUNNING, ['0xa1'], null],
    ['stop', STOPPED, [], null],
  ];
  for (const [action, monitored, keys, holder] of steps) {
    expect([await agent(action), await agent('monitor')], action).toEqual([0, monitored]);
    expect(await seenBySgPersist(), action).toMatchObject({ keys, holder });
  }
});

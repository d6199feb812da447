// A cluster's life under real Pacemaker and corosync, with the resource and the steps of docs/pacemaker.md.
// Each test goes on from the one before. Real writes are the witness.
import { afterAll, beforeEach, expect, test, vi } from 'vitest';
import { seenBySgPersist, sh } from '../guest.ts';
import { lab, writes } from './servers.ts';

// Three nodes share one emulated processor.
vi.setConfig({ testTimeout: 600_000 });

const RESOURCES = `<resources>
  <primitive id="disks" class="stonith" type="fence_scsipr">
    <instance_attributes id="parameters">
      <nvpair id="devices" name="devices" value="/run/disk0"/>
      <nvpair id="keys" name="key_value" value="hash"/>
    </instance_attributes>
    <meta_attributes id="meta"><nvpair id="provides" name="provides" value="unfencing"/></meta_attributes>
    <operations><op id="monitor" name="monitor" interval="60s"/></operations>
  </primitive>
  <primitive id="service" class="ocf" provider="lab" type="service"/>
</resources>`;

const PREFERENCE = '<rsc_location id="preference" rsc="service" node="node-c" score="100"/>';

/** The first four digits of the MD5 of "lab", and those of the node's name. */
const KEYS = { a: '0xf9666cec', b: '0xf96626f7', c: '0xf9660dc7' };

/** Each node's two disks. The second is not in the resource at first. */
const disks = {};

const cluster = (script) => lab(`. /run/project/test/lab/guest/pacemaker\n${script}`);
const boot = (node) => cluster(`boot_node node-${node} ${disks[node].join(' ')}`);
const fence = (victim, from) => cluster(`on node-${from} stonith_admin --fence node-${victim} --timeout 180`);

/** The agent lists a disk last of all. */
const unfenced = (nodes, lun) =>
  cluster(
    `for node in ${nodes}; do patiently grep -x /run/disk${lun} $CLUSTER/node-$node/run/cluster/fence_scsi.dev; done`,
  );

/** Waits until Pacemaker has nothing left to do, and gives the node of each start of the service so far. */
const settled = (node) => cluster(`on node-${node} crm_resource --wait --timeout 200s; cat $CLUSTER/starts`);

/** If the fenced node led the cluster, the others first elect a leader. That one must know of the fence, or it fences again. */
const halt = (node, witness) =>
  cluster(`halt_node node-${node}
    patiently on node-${witness} cibadmin --query --xpath '//node_state[@uname="node-${node}"][@expected="down"]'`);

const monitor = (node) => cluster(`on node-${node} stonith_admin --query disks --timeout 180`);

/** These nodes can write to the disk, and no others. It has one registration for each. */
async function expectWriters(lun, nodes) {
  const landed = await writes(...Object.values(disks).map((own) => own[lun]));
  expect(Object.keys(disks).filter((_, index) => landed[index])).toEqual([...nodes]);
  expect((await seenBySgPersist(disks.c[lun])).keys).toEqual([...nodes].map((node) => KEYS[node]).sort());
}

let broken = false;

beforeEach(({ onTestFailed }) => {
  expect(broken, 'an earlier step has failed').toBe(false);
  onTestFailed(async () => {
    broken = true;
    const logs = (pattern) => `grep -hE '${pattern}' cluster/*/log/pacemaker/pacemaker.log | sort | tail -n 40`;
    console.error((await sh(`tail -n 5 node-?.log; ${logs('eligible')}; ${logs('(warning|error|crit):')}`)).stdout);
  });
});

afterAll(() => cluster('remove_cluster; stop_server'));

test('three nodes unfence', async () => {
  await cluster('start_server lio 2; make_cluster node-a node-b node-c');
  for (const node of 'abc') disks[node] = await lab(`connect host-${node}`);
  for (const node of 'abc') await boot(node);
  // Once there is a fence device, Pacemaker fences the nodes that it has not seen yet.
  await cluster(`joined() { [ "$(on node-a cibadmin --query --scope status | grep -c 'join="member"')" = 3 ]; }
    patiently joined`);
  await cluster(`for node in a b c; do patiently learn_agent node-$node; done
    on node-a cibadmin --modify --allow-create --scope configuration \\
      --xml-text '<configuration>${RESOURCES}<constraints>${PREFERENCE}</constraints></configuration>'`);
  await unfenced('a b c', 0);
  expect(await settled('a')).toEqual(['node-c']);
  await expectWriters(0, 'abc');
});

test('one is fenced', async () => {
  await fence('b', 'a');
  await expectWriters(0, 'ac');
});

test('it comes back with new sessions, and nothing restarts', async () => {
  await halt('b', 'c');
  disks.b = await lab('reconnect host-b');
  await expectWriters(0, 'ac');
  await boot('b');
  await unfenced('b', 0);
  expect(await settled('c')).toEqual(['node-c']);
  await expectWriters(0, 'abc');
});

test('the first of the list is fenced and removed, and nothing restarts', async () => {
  await fence('a', 'c');
  await halt('a', 'c');
  await cluster(`list_nodes node-b node-c
    on node-c corosync-cfgtool -R
    patiently eval "on node-b corosync-cmapctl nodelist.node.0.name | grep node-b"
    on node-c crm_node --force --remove node-a`);
  expect(await settled('c')).toEqual(['node-c']);
  await monitor('b');
  await expectWriters(0, 'bc');
});

test('a disk is added, which unfences every node and restarts the service', async () => {
  expect(await writes(disks.a[1])).toEqual([true]);
  await cluster(
    'on node-c crm_resource --resource disks --set-parameter devices --parameter-value /run/disk0,/run/disk1',
  );
  await unfenced('b c', 1);
  expect(await settled('c')).toEqual(['node-c', 'node-c']);
  for (const lun of [0, 1]) await expectWriters(lun, 'bc');
});

test('the node that came back fences another from both disks', async () => {
  await fence('c', 'b');
  for (const lun of [0, 1]) await expectWriters(lun, 'b');
});

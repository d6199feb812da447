// fence_scsipr_check on a map, by itself and under Debian's watchdog daemon. Real writes are the witness.
import { afterEach, beforeEach, expect, test } from 'vitest';
import { must, sh } from '../guest.ts';
import { lab, preempt, register, writes } from './servers.ts';

const [ACTIVE, STANDBY, UNAVAILABLE] = [0, 2, 3];

let paths, rival;

beforeEach(async () => {
  [rival, ...paths] = await lab('start_server lio 1; connect host-b; connect host-a 1; connect host-a 2');
  await lab(`make_map own ${paths.join(' ')}; ${register(rival, 'b1')}
    fence_scsipr -d /dev/mapper/own -k a1 --power-timeout=120 -o on`);
});
afterEach(() => lab('remove_maps; stop_server; rm -rf /run/cluster{,.key,.dev}'));

const fence = () => lab(preempt(rival, 'b1', 'a1'));

/** It has no watchdog device, and takes no action. Nor could it reboot the guest, or end the guest's processes. */
const START_DAEMON = `mkdir -p watchdog/{tests,log}
  cp /run/project/packaging/watchdog.sh watchdog/tests/scsipr
  printf '%s\\n' "test-directory = $PWD/watchdog/tests" "log-dir = $PWD/watchdog/log" 'retry-timeout = 1' >watchdog/conf
  in_background watchdog setpriv --bounding-set -sys_boot unshare --pid --fork --kill-child --mount-proc \\
    watchdog --foreground --no-action --verbose --config-file watchdog/conf`;

/** Once the daemon has logged this result, gives each kind of result that it has logged. */
const resultsUpTo = (action, code) =>
  lab(`wait_for grep '${action} binary .*/scsipr returned ${code}' watchdog.log
    sed -En 's/.*(test|repair) binary .* returned ([0-9]+).*/\\1 \\2/p' watchdog.log | sort -u`);

test('under the daemon, a healthy node passes, and a fenced one fails its test and its repair', async () => {
  try {
    await must(START_DAEMON);
    expect([await resultsUpTo('test', 0), await writes(...paths)]).toEqual([['test 0'], [true, true]]);
    await fence();
    expect(await writes(...paths)).toEqual([false, false]);
    expect(await resultsUpTo('repair', 1)).toEqual(['repair 1', 'test 0', 'test 1']);
    expect(await must('cat watchdog.log')).toContain('/dev/mapper/own: This node is fenced');
  } finally {
    await must('stop_background watchdog; rm -rf watchdog watchdog.{log,pid} /run/watchdog.pid');
  }
});

test('a node passes while no path takes its writes, and fails on standby once it is fenced', async () => {
  const group = '$LIO/core/fileio_0/server0/alua/default_tg_pt_gp';
  const setAlua = (state) => lab(`echo ${state} >${group}/alua_access_state`);
  const setPaths = (...states) =>
    lab(states.map((state, index) => `set_path_state ${paths[index]} ${state}`).join('\n'));
  const check = async () => (await sh('fence_scsipr_check test')).code;
  const expectPass = async (when) => expect([await check(), await writes(...paths)], when).toEqual([0, [false, false]]);

  try {
    await setAlua(STANDBY);
    await expectPass('on standby');
    await setPaths('offline', 'running');
    await expectPass('with one path offline and one on standby');
    await setPaths('offline', 'offline');
    await expectPass('offline');
    await setPaths('running', 'running');
    await setAlua(UNAVAILABLE);
    await expectPass('unavailable');
    await setAlua(ACTIVE);
    expect([await check(), await writes(...paths)]).toEqual([0, [true, true]]);
    await fence();
    await setAlua(STANDBY);
    expect(await check()).toBe(1);
  } finally {
    await setAlua(ACTIVE);
    await setPaths('running', 'running');
  }
});

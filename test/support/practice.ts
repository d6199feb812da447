import { onTestFinished } from 'vitest';
import { PRACTICE_FEATURES } from '../../src/target/logical-unit.ts';
import { SCENARIOS } from '../../src/target/scenarios.ts';
import { serve } from '../../src/target/server.ts';
import { TARGET_NAME } from '../../src/target/target.ts';

/**
 * scsipr's identity lock is the whole machine's, and goes by the target's name. So each test process has a name of its own,
 * and waits for no other. It is as long as the usual one, so that text wraps alike.
 */
const NAME = TARGET_NAME.replace('scsipr', process.pid.toString(36).padStart(6, 'p'));

/** The practice target in this process, for one test. `sent` lists every change that reaches it. */
export async function practice({ scenario = 'empty', state = {}, features = {}, luns = 1 } = {}) {
  const serving = await serve({
    name: NAME,
    port: 0,
    luns,
    state: { ...SCENARIOS[scenario], ...state },
    features: { ...PRACTICE_FEATURES, ...features },
  });
  onTestFinished(() => serving.close());
  const { target, urls } = serving;
  const rig = {
    target,
    url: urls[0],
    second: urls[1],
    port: Number(/:(\d+)\//.exec(urls[0])[1]),
    lun: (number) => urls[0].replace(/0$/, number),
    whole: urls[0].replace(/\/0$/, ''),
    state: (lun = 0) => target.units[lun].state,
    set: (changes, lun = 0) => Object.assign(target.units[lun], { state: { ...rig.state(lun), ...changes } }),
    keys: (lun = 0) =>
      rig
        .state(lun)
        .registrants.map(({ key }) => key.toString(16))
        .sort(),
    sent: [],
    /** Replace it to make the device misbehave. `real()` gives the honest answer. */
    answer: (cdb, real) => real(),
  };
  const execute = target.execute.bind(target);
  target.execute = (nexus, address, cdb, dataOut) => {
    if ([0x5f, 0x16, 0x17, 0x56, 0x57].includes(cdb[0]))
      rig.sent.push({ cdb: Buffer.from(cdb), dataOut: Buffer.from(dataOut), lun: address[1] });
    return rig.answer(cdb, () => execute(nexus, address, cdb, dataOut), address[1]);
  };
  return rig;
}

const none = Buffer.alloc(0);
export const withStatus = (status) => ({ status, data: none, sense: none });
export const withData = (data) => ({ status: 0, data, sense: none });
export const withSense = (key, asc, ascq, code = 0x70) => ({
  status: 2,
  data: none,
  sense: Buffer.from([code, 0, key, 0, 0, 0, 0, 10, 0, 0, 0, 0, asc, ascq, 0, 0, 0, 0]),
});

export const isRead = (cdb, action) => cdb[0] === 0x5e && (action === undefined || cdb[1] === action);
export const isChange = (cdb, action) => cdb[0] === 0x5f && (action === undefined || cdb[1] === action);

/** Makes a device that names no initiators. */
export const withoutFullStatus = (cdb, real) => (isRead(cdb, 3) ? withSense(5, 0x24, 0) : real());

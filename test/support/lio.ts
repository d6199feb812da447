import { LIO_CAPABILITIES } from './scst.ts';
import { isRead, practice, withData, withStatus } from './practice.ts';

export const [VERIFY, FLUSH, WRITE] = [0x2f, 0x35, 0x2a];

/**
 * The practice target with LIO's way of granting access under types 5 to 8. `admitted` has one entry for each initiator
 * name, which any new registration of that name adds and the removal of any takes away. It ignores the holder's rule.
 */
export async function lio({ vendor = 'LIO-ORG', ...rest } = {}) {
  const disk = Object.assign(await practice(rest), { admitted: new Set() });
  const execute = disk.target.execute;
  const nexuses = () => new Set(disk.state().registrants.map(({ initiator }) => `${initiator.name} ${initiator.isid}`));
  disk.target.execute = (nexus, address, cdb, dataOut) => {
    const before = nexuses();
    const answer = execute(nexus, address, cdb, dataOut);
    const after = nexuses();
    for (const one of after) if (!before.has(one)) disk.admitted.add(one.split(' ')[0]);
    for (const one of before) if (!after.has(one)) disk.admitted.delete(one.split(' ')[0]);
    if (answer.sense[2] === 6) return answer;
    if (cdb[0] === FLUSH) return withStatus(0);
    if ([VERIFY, WRITE].includes(cdb[0]) && disk.state().reservation)
      return withStatus(disk.admitted.has(nexus.initiator.name) ? 0 : 0x18);
    if (answer.status !== 0) return answer;
    const data = Buffer.from(isRead(cdb, 2) ? Buffer.from(LIO_CAPABILITIES, 'hex') : answer.data);
    if (cdb[0] === 0x12 && cdb[1] === 0) data.write(vendor.padEnd(8), 8);
    return withData(data);
  };
  return disk;
}

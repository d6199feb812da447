import { expect } from 'vitest';
import { json } from './cli.ts';
import { cdbIn, startRelay } from './relay.ts';

const TIMEOUT_SECONDS = 1.5;

/** A run that has not ended by now has ignored its timeout. The margin is for a busy machine, not a measurement. */
const HUNG_MS = 30_000;

const FAULTS = {
  cut: () => 'cut',
  stall: () => 'stall',
  /** One bit, at a place that varies with the PDU's number. */
  corrupt(pdu, number) {
    pdu[(number * 37) % pdu.length] ^= 1 << (number % 8);
    return pdu;
  },
};

async function runThrough(url, command, onPdu) {
  const relay = await startRelay(url, { digests: true });
  const changes = [];
  let count = 0;
  relay.onPdu = (pdu, toTarget) => {
    const cdb = toTarget && cdbIn(pdu);
    if (cdb && [0x5f, 0x16, 0x17].includes(cdb[0]))
      changes.push(Buffer.concat([cdb, pdu.subarray(52, 76)]).toString('hex'));
    if (toTarget && (pdu[0] & 0x3f) === 2) changes.push('reset');
    return onPdu(pdu, count++);
  };
  let timer;
  try {
    const hung = new Promise((_, reject) => (timer = setTimeout(() => reject(new Error(`hung: ${command}`)), HUNG_MS)));
    const line = `${command} ${relay.url}?header_digest=crc32c&data_digest=crc32c`;
    return { ...(await Promise.race([json(line), hung])), changes, count };
  } finally {
    clearTimeout(timer);
    relay.close();
  }
}

/**
 * Runs a change once for each PDU of its exchange and each kind of fault. `prepare(lane)` sets a device
 * up and returns its URL; `observe(lane)` reads its true state. Lanes are devices that run side by side.
 */
export async function injectFaults({ command, lanes, prepare, observe }) {
  const url = await prepare(0);
  const before = await observe(0);
  const clean = await runThrough(url, command(0), () => undefined);
  const after = await observe(0);
  expect([clean.code, clean.device.changed]).toEqual([0, true]);
  expect(after).not.toEqual(before);

  const cases = Object.keys(FAULTS).flatMap((kind) => Array.from({ length: clean.count }, (_, at) => ({ kind, at })));
  const exits = {};
  const drive = async (lane) => {
    for (let next; (next = cases.shift());) {
      const { kind, at } = next;
      const fault = (pdu, number) => (number === at ? FAULTS[kind](pdu, number) : undefined);
      const { code, device, changes } = await runThrough(
        await prepare(lane),
        `${command(lane)} --timeout ${TIMEOUT_SECONDS}`,
        fault,
      );
      const state = await observe(lane);
      const label = `${kind} at PDU ${at}: exit ${code}, ${device.error?.message}`;
      exits[code] = (exits[code] ?? 0) + 1;
      expect(new Set(changes).size, `sent twice after ${label}`).toBe(changes.length);
      if (code === 0) expect(state, label).toEqual(after);
      else if (code === 38) expect(device.changed, label).toBe(null);
      else if (device.changed === false) expect(state, label).toEqual(before);
      else expect(state, label).not.toEqual(before);
    }
  };
  await Promise.all(Array.from({ length: lanes }, (_, lane) => drive(lane)));
  return exits;
}

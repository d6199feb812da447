import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** The length of the PDU at the start of `bytes`, or 0 until all of it is there. */
function pduLength(bytes, digests) {
  if (bytes.length < 48) return 0;
  const data = bytes.readUIntBE(5, 3);
  const isLogin = (bytes[0] & 0x1f) === 3;
  const length = 48 + 4 * bytes[4] + ((data + 3) & ~3) + (digests && !isLogin ? (data > 0 ? 8 : 4) : 0);
  return bytes.length >= length ? length : 0;
}

/**
 * Stands between a client and the target of `url`, on loopback. `onPdu(pdu, toTarget, client)` sees each PDU, and
 * returns nothing to pass it on, a Buffer to pass in its place, "cut", "stall" or "drop", or a promise of one.
 */
export async function startRelay(url, { digests = false } = {}) {
  const port = Number(/:(\d+)\//.exec(url)[1]);
  const sockets = new Set();
  const relay = { onPdu: () => undefined, connections: 0 };
  const server = createServer((client) => {
    relay.connections++;
    const target = connect(port, '127.0.0.1');
    let stalled = false;
    const cut = () => [client, target].forEach((socket) => socket.destroy());
    for (const [from, to] of [
      [client, target],
      [target, client],
    ]) {
      let buffered = Buffer.alloc(0);
      let turn = Promise.resolve();
      const pass = async (pdu) => {
        if (stalled || to.destroyed) return;
        const fate = await relay.onPdu(pdu, from === client, client);
        if (fate === 'cut') cut();
        else if (fate === 'stall') stalled = true;
        else if (fate !== 'drop') to.write(fate ?? pdu);
      };
      sockets.add(from);
      from
        .setNoDelay(true)
        .on('error', cut)
        .on('close', () => (turn = turn.then(() => to.destroySoon())));
      from.on('data', (chunk) => {
        buffered = Buffer.concat([buffered, chunk]);
        for (let length; (length = pduLength(buffered, digests)); buffered = buffered.subarray(length)) {
          const pdu = Buffer.from(buffered.subarray(0, length));
          turn = turn.then(() => pass(pdu));
        }
      });
    }
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return Object.assign(relay, {
    url: url.replace(`:${port}/`, `:${server.address().port}/`),
    dropConnections: () => sockets.forEach((socket) => socket.destroy()),
    close() {
      server.close();
      relay.dropConnections();
    },
  });
}

/** The CDB of a SCSI command PDU, or null for any other. */
export const cdbIn = (pdu) => ((pdu[0] & 0x3f) === 1 ? pdu.subarray(32, 48) : null);

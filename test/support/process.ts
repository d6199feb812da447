import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

/** Below the ports that the kernel picks for connections and for `listen(0)`. */
const PORTS = { first: 20_000, count: 12_000 };

const listening = (address) =>
  new Promise((resolve) => {
    const server = createServer().once('error', () => resolve(null));
    server.listen(address, () => resolve(server.unref()));
  });

/**
 * A port for a daemon that binds it later. No other test is given it meanwhile: this process holds an abstract socket
 * of that name until it ends.
 */
export async function freePort() {
  for (;;) {
    const port = PORTS.first + randomInt(PORTS.count);
    const server =
      (await listening({ path: `\0scsipr-test-port-${port}` })) && (await listening({ port, host: '127.0.0.1' }));
    if (!server) continue;
    await new Promise((resolve) => server.close(resolve));
    return port;
  }
}

/** Retries until `probe` gives something truthy. A throw counts as "not yet". */
export async function until(probe, timeout = 20_000) {
  const end = Date.now() + timeout;
  for (let last; ; await sleep(25)) {
    try {
      const value = await probe();
      if (value) return value;
    } catch (error) {
      last = error;
    }
    if (Date.now() > end) throw new Error(`gave up waiting for ${probe}`, { cause: last });
  }
}

export async function isListening(port, host = '127.0.0.1') {
  const socket = connect(port, host);
  await once(socket, 'connect');
  socket.destroy();
  return true;
}

/** Ends a process that a test started, and waits for it to go. */
export async function stop(child, signal = 'SIGKILL') {
  if (child.exitCode !== null || child.signalCode !== null) return;
  child.kill(signal);
  await once(child, 'exit');
}

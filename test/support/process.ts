import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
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

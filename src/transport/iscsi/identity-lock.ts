/**
 * A login with the name and ISID of a live session replaces that session (RFC 7143 6.3.5). So runs
 * on one host take turns. The lock is a listening socket, which the kernel frees when a run dies.
 */
import { rmSync } from 'node:fs';
import { connect, createServer, type Server } from 'node:net';
import { sleep, type Deadline } from '../../deadline.ts';
import { errnoOf, ScsiprError } from '../../errors.ts';
import { crc32c } from './crc32c.ts';
import type { IscsiIdentity } from './identity.ts';

const RETRY_MS = 20;
const ASK_MS = 200;

/** A run that waits tries again within this time. Whoever has just kept it waiting stays away for as long. */
export const GIVE_WAY_MS = 5 * RETRY_MS;

/** Node versions differ in whether they pad an abstract address, unless it is already this long. */
const ABSTRACT_ADDRESS_BYTES = 108;

function addressOf({ name, isid }: IscsiIdentity, target: string): string {
  const sums = [name, target].map((part) => crc32c(Buffer.from(part.toLowerCase())).toString(16));
  const label = `scsipr-${isid}-${sums.join('-')}`;
  return process.platform === 'linux' ? `\0${label}`.padEnd(ABSTRACT_ADDRESS_BYTES, '.') : `/tmp/${label}.lock`;
}

function listen(address: string, onWanted?: () => void): Promise<Server | null> {
  return new Promise((resolve, reject) => {
    const server = createServer((asker) => {
      onWanted?.();
      // An asker that was suspended never hangs up, and must not keep this process alive.
      asker
        .unref()
        .on('error', () => undefined)
        .end(String(process.pid));
    });
    server.on('error', (error) => {
      if (errnoOf(error) === 'EADDRINUSE') return resolve(null);
      const message = `Cannot take the lock that keeps two runs from evicting each other (${errnoOf(error)}).`;
      reject(new ScsiprError('cannot-open', message, 'Allow this process to listen on a Unix socket.'));
    });
    // In a worker of node:cluster, the workers would otherwise share the socket, and each think that it has the lock.
    server.listen({ path: address, exclusive: true }, () => resolve(server.unref()));
  });
}

/** The holder's process id, "" if it does not say, or null if nobody listens. */
function askHolder(address: string, deadline: Deadline): Promise<string | null> {
  return new Promise((resolve) => {
    const socket = connect(address);
    const stopTimer = deadline.share(0.5, ASK_MS).onExpiry(() => finish(''));
    const finish = (answer: string | null): void => {
      stopTimer();
      socket.destroy();
      resolve(answer);
    };
    socket.on('data', (data) => finish(/^\d+$/.exec(data.toString())?.[0] ?? ''));
    socket.on('end', () => finish(''));
    socket.on('error', (error) => finish(errnoOf(error) === 'ECONNREFUSED' ? null : ''));
  });
}

/** Waits for the identity to be free. Returns the function that frees it again. `onWanted` hears of runs that wait. */
export async function lockIdentity(
  identity: IscsiIdentity,
  target: string,
  deadline: Deadline,
  onWanted?: () => void,
): Promise<() => void> {
  const address = addressOf(identity, target);
  let holder: string | null;
  do {
    const server = await listen(address, onWanted);
    if (server) return () => void server.close();
    holder = await askHolder(address, deadline);
    // Only a socket file outlives its process.
    if (holder === null && address.startsWith('/')) rmSync(address, { force: true });
    await sleep(Math.min(RETRY_MS, deadline.remaining));
  } while (deadline.remaining > 4 * RETRY_MS);
  throw new ScsiprError(
    'identity-busy',
    `Another scsipr run${holder ? ` (process ${holder})` : ''} is logged in to ${target} as ${identity.name}, and a second login would evict it.`,
    'Wait for that run or stop it. To act as another nexus, give another --isid.',
  );
}

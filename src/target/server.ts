/** Listens on loopback, with one TCP port for each of the two target ports. */
import { createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { errnoOf, ScsiprError } from '../errors.ts';
import type { Features } from '../model/features.ts';
import type { State } from '../model/state.ts';
import { Connection } from '../transport/iscsi/connection.ts';
import { PRACTICE_FEATURES } from './logical-unit.ts';
import { acceptLogin } from './login.ts';
import { Responder } from './responder.ts';
import { TargetSession } from './session.ts';
import { Target } from './target.ts';

export interface ServeOptions {
  /** Of the first target port. 0 is any free one, which the second always gets. */
  readonly port: number;
  readonly luns: number;
  readonly state: State;
  readonly features?: Features;
  /** The iSCSI name, in lower case. */
  readonly name?: string;
}

export interface Serving {
  /** LUN 0, through each target port. */
  readonly urls: readonly string[];
  readonly target: Target;
  close(): void;
}

const HOST = '127.0.0.1';

async function welcome(socket: Socket, target: Target, targetPort: number): Promise<void> {
  const responder = new Responder(Connection.accept(socket));
  const login = await acceptLogin(responder, target.name, targetPort).catch(() => null);
  if (login) new TargetSession(target, responder, login, { initiator: login.initiator, targetPort });
  else responder.connection.end();
}

function listen(server: Server, port: number): Promise<string> {
  return new Promise((resolve, reject) => {
    server.on('error', (error) => {
      reject(
        new ScsiprError(
          'cannot-open',
          `Cannot listen on ${HOST}:${port} (${errnoOf(error)}).`,
          'Choose another --port, or leave it out.',
        ),
      );
    });
    server.listen(port, HOST, () => resolve(`${HOST}:${(server.address() as AddressInfo).port}`));
  });
}

export async function serve({ port, luns, state, features = PRACTICE_FEATURES, name }: ServeOptions): Promise<Serving> {
  const target = new Target(luns, state, features, name);
  const sockets = new Set<Socket>();
  const servers: Server[] = [];
  const urls: string[] = [];
  for (const targetPort of features.targetPorts) {
    const server = createServer((socket) => {
      sockets.add(socket.once('close', () => sockets.delete(socket)));
      void welcome(socket, target, targetPort);
    });
    const address = await listen(server, servers.length === 0 ? port : 0);
    servers.push(server);
    target.portals.push(`${address},${targetPort}`);
    urls.push(`iscsi://${address}/${target.name}/0`);
  }
  return {
    urls,
    target,
    close(): void {
      for (const server of servers) server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

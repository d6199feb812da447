import { connect, type Socket } from 'node:net';
import type { Deadline } from '../../deadline.ts';
import { asScsiprError, errnoOf, ScsiprError } from '../../errors.ts';
import { timedOut } from '../transport.ts';
import { Framer } from './framer.ts';
import { encodePdu, type Digests, type Pdu } from './pdu.ts';
import { formatPortal, type Portal } from './url.ts';

const CONNECT_PROBLEMS: Readonly<Record<string, string>> = {
  ECONNREFUSED: 'nothing listens there',
  ENOTFOUND: 'the host name is not known',
  EAI_AGAIN: 'the host name could not be looked up',
  EHOSTUNREACH: 'there is no route to the host',
  ENETUNREACH: 'there is no route to the network',
};

const READ_BYTES = 65536;

export function connectionLost(what: string): ScsiprError {
  return new ScsiprError('connection-lost', `${what}.`, 'Check the target and the network, then try again.');
}

/** A TCP connection that carries PDUs, for either end of it. */
export class Connection {
  private readonly framer = new Framer();
  private onPdu: ((pdu: Pdu) => void) | null = null;
  private onEnd: ((reason: ScsiprError) => void) | null = null;
  private outgoing: Buffer[] = [];
  private ending: ScsiprError | null = null;
  private hangUp: ScsiprError | null = null;

  private constructor(private readonly socket: Socket) {
    socket.setNoDelay(true);
    const lost = (what: string): void => {
      // What arrived before the end still counts: a target says why it refuses, then hangs up.
      this.hangUp ??= connectionLost(what);
      this.deliver();
    };
    socket.on('error', (error) => lost(`The iSCSI connection failed (${errnoOf(error)})`));
    socket.on('end', () => lost('The target closed the iSCSI connection'));
  }

  static accept(socket: Socket): Connection {
    const connection = new Connection(socket);
    socket.on('data', (chunk: Buffer) => connection.take(chunk));
    return connection;
  }

  static async open(portal: Portal, deadline: Deadline): Promise<Connection> {
    // Unlike a 'data' listener, `onread` does without Node's streams, which are slow to start. It reuses its buffer.
    const buffer = Buffer.allocUnsafeSlow(READ_BYTES);
    const callback = (length: number): boolean => {
      connection.take(Buffer.from(buffer.subarray(0, length)));
      return true;
    };
    const socket = connect({ port: portal.port, host: portal.host, onread: { buffer, callback } });
    // Whoever waits for an answer has a timer running. An idle session must not keep the process alive.
    socket.unref();
    const connection = new Connection(socket);
    const connecting = new Promise<void>((resolve, reject) => {
      socket.once('connect', resolve).once('error', (error) => {
        const errno = errnoOf(error);
        const message = `Cannot connect to ${formatPortal(portal)}: ${CONNECT_PROBLEMS[errno] ?? 'the network failed'} (${errno}).`;
        reject(new ScsiprError('connection-failed', message, 'Check the address and port, and that the target runs.'));
      });
    });
    try {
      await deadline.race(connecting, () => timedOut(`a connection to ${formatPortal(portal)}`, false));
    } catch (error) {
      socket.destroy();
      throw error;
    }
    return connection;
  }

  /** The other end, by its IP address. */
  get peer(): Portal {
    return { host: this.socket.remoteAddress ?? '', port: this.socket.remotePort ?? 0 };
  }

  /** Whether the other end closed it. */
  get hungUp(): boolean {
    return this.hangUp !== null;
  }

  /** Applies from the next PDU in each direction. */
  useDigests(digests: Digests): void {
    this.framer.digests = digests;
  }

  /** PDUs sent in one turn of the event loop leave in one write. */
  send(pdu: Pdu): void {
    if (this.outgoing.push(encodePdu(pdu, this.framer.digests)) === 1) process.nextTick(() => this.flush());
  }

  /** Hands every PDU to `onPdu`. If that throws, the connection ends with its error. */
  listen(onPdu: (pdu: Pdu) => void, onEnd: (reason: ScsiprError) => void): void {
    if (this.ending) return onEnd(this.ending);
    this.onPdu = onPdu;
    this.onEnd = onEnd;
    this.deliver();
  }

  /** The next PDU alone. Later ones wait. */
  receive(): Promise<Pdu> {
    return new Promise((resolve, reject) =>
      this.listen((pdu) => {
        this.onPdu = null;
        resolve(pdu);
      }, reject),
    );
  }

  /** Ends at once, and drops whatever has not left. */
  destroy(reason: ScsiprError): void {
    this.outgoing = [];
    // Closing a socket takes Node 2 ms the first time, which a process that is about to exit can spare.
    setImmediate(() => this.socket.destroy());
    this.markEnded(reason);
  }

  /** Ends after what has been sent. */
  end(): void {
    this.flush();
    this.socket.destroySoon();
    this.markEnded(connectionLost('The iSCSI connection was closed'));
  }

  private markEnded(reason: ScsiprError): void {
    if (this.ending) return;
    this.ending = reason;
    this.onPdu = null;
    this.onEnd?.(reason);
  }

  private flush(): void {
    if (this.outgoing.length > 0 && !this.ending) this.socket.write(Buffer.concat(this.outgoing));
    this.outgoing = [];
  }

  private take(chunk: Buffer): void {
    this.framer.push(chunk);
    this.deliver();
  }

  private deliver(): void {
    try {
      for (let pdu; this.onPdu && (pdu = this.framer.next());) this.onPdu(pdu);
      if (this.onPdu && this.hangUp) this.destroy(this.hangUp);
    } catch (error) {
      this.destroy(asScsiprError(error));
    }
  }
}

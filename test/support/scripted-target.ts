/**
 * An iSCSI target on loopback that does only what a test tells it to, PDU by PDU. It lays out its bytes
 * from RFC 7143 section 11 and shares no code with the initiator.
 */
import { once } from 'node:events';
import { createServer } from 'node:net';
import { onTestFinished } from 'vitest';

export const NO_TAG = 0xffffffff;
export const FIRST_STAT_SN = 100;

/** CRC32C a bit at a time, in the order of the wire. */
export function digestOf(bytes) {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (-(crc & 1) & 0x82f63b78);
  }
  const digest = Buffer.alloc(4);
  digest.writeInt32LE(~crc);
  return digest;
}

export const text = (pairs) => Buffer.from(pairs.map((pair) => `${pair}\0`).join(''));

const padding = (length) => (4 - (length % 4)) % 4;

/** One PDU on the wire. `at` maps an offset in the header to a 32-bit word or to bytes. */
export function wire({ op, flags = 0x80, at = {}, ahs = Buffer.alloc(0), data = Buffer.alloc(0) }, digests = {}) {
  const header = Buffer.concat([Buffer.of(op, flags, 0, 0, ahs.length / 4), Buffer.alloc(43), ahs]);
  header.writeUIntBE(data.length, 5, 3);
  for (const [offset, value] of Object.entries(at)) {
    if (typeof value === 'number') header.writeUInt32BE(value >>> 0, Number(offset));
    else header.set(value, Number(offset));
  }
  const segment = Buffer.concat([data, Buffer.alloc(padding(data.length))]);
  return Buffer.concat([
    header,
    ...(digests.header ? [digestOf(header)] : []),
    segment,
    ...(digests.data && data.length > 0 ? [digestOf(segment)] : []),
  ]);
}

/** The target's end of one connection. */
class Peer {
  digests = {};
  statSn = FIRST_STAT_SN;
  expCmdSn = 1;
  maxCmdSn = 64;
  #buffered = Buffer.alloc(0);
  #closed = false;
  #wake = () => {};

  constructor(socket) {
    this.socket = socket.setNoDelay(true).on('error', () => {});
    socket.on('data', (chunk) => {
      this.#buffered = Buffer.concat([this.#buffered, chunk]);
      this.#wake();
    });
    socket.on('close', () => {
      this.#closed = true;
      this.#wake();
    });
  }

  async #take(length) {
    while (this.#buffered.length < length) {
      if (this.#closed) return null;
      await new Promise((resolve) => (this.#wake = resolve));
    }
    const bytes = this.#buffered.subarray(0, length);
    this.#buffered = this.#buffered.subarray(length);
    return bytes;
  }

  async #takeChecked(length, withDigest) {
    const bytes = await this.#take(length + (withDigest ? 4 : 0));
    if (bytes && withDigest && !digestOf(bytes.subarray(0, length)).equals(bytes.subarray(length))) {
      throw new Error('the initiator sent a wrong digest');
    }
    return bytes?.subarray(0, length);
  }

  /** The initiator's next PDU, or null once it has hung up. */
  async next() {
    const header = await this.#takeChecked(48, this.digests.header);
    if (!header) return null;
    const length = header.readUIntBE(5, 3);
    const segment = await this.#takeChecked(length + padding(length), this.digests.data && length > 0);
    if (!segment) return null;
    const data = segment.subarray(0, length);
    const word = (offset) => header.readUInt32BE(offset);
    if (header[0] === 0x01) this.expCmdSn = word(24) + 1;
    const pairs = data.toString().split('\0').slice(0, -1);
    const keys = Object.fromEntries(pairs.map((pair) => pair.split(/=(.*)/s, 2)));
    return { header, data, word, pairs, keys, op: header[0] & 0x3f, flags: header[1], tag: word(16) };
  }

  /** The opcodes of all that the initiator sends until it hangs up. A logout is answered. */
  async rest() {
    const opcodes = [];
    for (let pdu; (pdu = await this.next());) {
      opcodes.push(pdu.op);
      if (pdu.op === 0x06) this.reply(pdu, { op: 0x26 });
    }
    return opcodes;
  }

  /** Fills in the sequence numbers. R2T, a ping and Data-In without status use up no StatSN. */
  bytesOf(pdu) {
    const numbers = { 24: this.statSn, 28: this.expCmdSn, 32: this.maxCmdSn };
    if (pdu.op === 0x25 ? pdu.flags & 1 : pdu.op !== 0x31 && pdu.op !== 0x20) this.statSn++;
    return wire({ ...pdu, at: { ...numbers, ...pdu.at } }, this.digests);
  }

  send(pdu) {
    this.socket.write(this.bytesOf(pdu));
  }

  reply(request, pdu) {
    this.send({ ...pdu, at: { 16: request.tag, ...pdu.at } });
  }

  /** A SCSI Response. */
  status(request, status = 0, pdu = {}) {
    this.reply(request, { op: 0x21, ...pdu, at: { 3: [status], ...pdu.at } });
  }

  ping(transferTag, at = {}) {
    this.send({ op: 0x20, at: { 16: NO_TAG, 20: transferTag, ...at } });
  }

  /** The answer to a ping shows that the initiator has dealt with all before it. Returns its next PDU. */
  sync() {
    this.ping(1);
    return this.next();
  }

  event(code, pdu = {}) {
    this.send({ op: 0x32, ...pdu, at: { 16: NO_TAG, 36: [code], ...pdu.at } });
  }

  /** Answers one login request, and returns it. Unless told, it agrees to the stage that is asked for. */
  async loginStep(pairs = [], { stay = false, status = 0, ...pdu } = {}) {
    const request = await this.next();
    if (!request) return null;
    this.reply(request, {
      op: 0x23,
      flags: stay || status ? request.flags & 0x0c : request.flags & 0x8f,
      data: text(pairs),
      ...pdu,
      at: { 8: request.header.subarray(8, 14), 36: status << 16, ...pdu.at },
    });
    return request;
  }

  /** A whole login without authentication. Returns its two requests. */
  async logIn(pairs = []) {
    const requests = [await this.loginStep(['AuthMethod=None']), await this.loginStep(pairs)];
    this.digests = { header: pairs.includes('HeaderDigest=CRC32C'), data: pairs.includes('DataDigest=CRC32C') };
    return requests;
  }
}

/** Listens until the present test ends. */
export async function scriptedTarget() {
  const peers = [];
  const server = createServer((socket) => peers.push(new Peer(socket))).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    for (const peer of peers) peer.socket.destroy();
    server.close();
  });
  let accepted = 0;
  return {
    peers,
    portal: { host: '127.0.0.1', port: server.address().port },
    address: `127.0.0.1:${server.address().port}`,
    stopListening: () => server.close(),
    /** The next connection. */
    async accept() {
      const index = accepted++;
      while (!peers[index]) await once(server, 'connection');
      return peers[index];
    },
  };
}

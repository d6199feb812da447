import { once } from 'node:events';
import { connect } from 'node:net';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { TEST_UNIT_READY } from '../../src/scsi/command.ts';
import { ok, scsipr, start } from '../support/cli.ts';
import { logIn, READ, WRITE } from '../support/initiator.ts';
import { practice } from '../support/practice.ts';
import { until } from '../support/process.ts';
import { RUNS } from '../support/property.ts';
import { startRelay } from '../support/relay.ts';

const register = (key) => ({ action: 'register', key: 0n, serviceActionKey: key });
const BIG_WRITE = {
  name: 'WRITE',
  cdb: Buffer.from('2a000000000000040000', 'hex'),
  dataOut: Buffer.alloc(1024 * 512, 7),
};

test.each([
  ['empty', 'free'],
  ['stuck', 'reserved'],
  ['spc2', 'spc2-reserved'],
])('serve --scenario %s prints a URL for each target port, and stops on a signal', async (scenario, state) => {
  const server = start(`serve --scenario ${scenario} --luns 2`);
  onTestFinished(() => server.child.kill());
  const [, ...urls] = await until(() => /^(iscsi:\/\/127.0.0.1:.*\/0)\n(.*)\n/.exec(server.output.stdout));
  for (const [index, url] of urls.entries()) {
    expect(await ok(`status ${url.replace(/0$/, '1')}`)).toMatchObject({
      state,
      capabilities: { pirh: true },
      paths: [{ targetPort: index + 1 }],
    });
  }
  expect((await scsipr(`serve --port ${/:(\d+)/.exec(urls[0])[1]}`)).code).toBe(15);
  server.child.kill('SIGTERM');
  expect((await server.done).code).toBe(0);
});

test('its disk gives back what was written, over several bursts and with digests', async () => {
  const session = await logIn(`${(await practice()).url}?header_digest=crc32c&data_digest=crc32c`, 'a');
  expect((await session.send(BIG_WRITE)).status).toBe(0);
  await session.send(WRITE);
  expect((await session.send(READ)).data).toEqual(WRITE.dataOut);
  const { data } = await session.send({
    name: 'READ',
    cdb: Buffer.from('2800000000c800030000', 'hex'),
    dataInLength: 768 * 512,
  });
  expect(data.equals(Buffer.alloc(768 * 512, 7))).toBe(true);
});

test('PREEMPT AND ABORT aborts a write that is under way, and its victim is told', async () => {
  const disk = await practice();
  const relay = await startRelay(disk.url);
  onTestFinished(relay.close);
  const [victim, survivor] = [await logIn(relay.url, 'a'), await logIn(disk.second, 'b')];
  await victim.out(register(0xan));
  await survivor.out(register(0xbn));
  relay.onPdu = (pdu) => (pdu[0] === 0x05 ? 'drop' : undefined);
  const write = victim.send(BIG_WRITE);
  await until(() => disk.state().tasks.length);
  await survivor.out({ action: 'preempt-and-abort', key: 0xbn, serviceActionKey: 0xan });
  expect([(await write).status, (await victim.send(TEST_UNIT_READY)).attentions]).toEqual([0x40, [0x2a05]]);
  expect((await survivor.send(READ)).data).toEqual(Buffer.alloc(512));
});

test('a changed key is announced as 2A/80, and an error with NACA freezes the others', async () => {
  const { url } = await practice();
  const [a, b] = [await logIn(url, 'a', '800000000001'), await logIn(url, 'b')];
  await a.out(register(0xan));
  const transportIds = [{ protocol: 'iscsi', name: 'iqn.2026-01.org.example:a', isid: '800000000001' }];
  await b.out({ action: 'register-and-ignore-existing-key', key: 0n, serviceActionKey: 0xbn, transportIds });
  expect((await a.send(TEST_UNIT_READY)).attentions).toEqual([0x2a80]);
  await a.send({ name: 'unknown', cdb: Buffer.from('020000000004', 'hex') });
  expect([(await a.send(READ)).status, (await b.send(READ)).status]).toEqual([0x30, 0x08]);
  await a.close();
  await until(async () => (await b.send(READ)).status === 0);
});

test('any CDB gets a status, and any bytes on the socket leave it serving', async () => {
  const disk = await practice();
  const session = await logIn(disk.url, 'a');
  const opcode = fc.oneof(fc.constantFrom(0x5f, 0x5e, 0x12, 0x28, 0x88, 0x8a, 0x9e, 0xa0, 0x1a), fc.nat(255));
  const cases = fc.sample(
    fc.tuple(opcode, fc.uint8Array({ minLength: 15, maxLength: 15 }), fc.uint8Array({ maxLength: 80 })),
    { seed: RUNS.seed, numRuns: 300 },
  );
  for (const [first, rest, data] of cases) {
    const { status } = await session.send({
      name: 'any',
      cdb: Buffer.from([first, ...rest.map((byte) => byte & 0x1b)]),
      dataOut: Buffer.from(data),
    });
    expect([0, 2, 0x18]).toContain(status);
  }
  for (const [first, , data] of cases.slice(0, 40)) {
    const socket = connect(disk.port, '127.0.0.1')
      .on('error', () => {})
      .resume();
    await once(
      socket.end(
        Buffer.concat([
          Buffer.from([first % 2 ? 0x43 : first, 0x87, 0, 0, 0, 0, 0, data.length]),
          Buffer.alloc(40),
          data,
          Buffer.alloc(3),
        ]),
      ),
      'close',
    );
  }
  await session.close();
  expect((await ok(`status ${disk.url}`)).identity.product).toBe('PRACTICE');
});

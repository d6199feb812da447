import { onTestFinished } from 'vitest';
import { Deadline } from '../../src/deadline.ts';
import { toAnswer } from '../../src/scsi/answer.ts';
import { persistentReserveOut } from '../../src/scsi/pr-out.ts';
import { stableIsid } from '../../src/transport/iscsi/identity.ts';
import { IscsiPool } from '../../src/transport/iscsi/pool.ts';
import { parseIscsiUrl } from '../../src/transport/iscsi/url.ts';

const block = (opcode) => Buffer.from([opcode, 0, 0, 0, 0, 100, 0, 0, 1, 0]);
export const READ = { name: 'READ', cdb: block(0x28), dataInLength: 512 };
export const WRITE = { name: 'WRITE', cdb: block(0x2a), dataOut: Buffer.alloc(512, 0x5a) };

/** A bare session under the identity that `as(host)` gives the CLI. It ends with the test, or at `close`. */
export async function logIn(text, host, isid) {
  const name = `iqn.2026-01.org.example:${host}`;
  const [pool, url] = [new IscsiPool(), parseIscsiUrl(text)];
  onTestFinished(() => pool.close());
  const patience = () => new Deadline(30_000);
  const link = await pool.link(url, { name, isid: isid ?? stableIsid(name), stable: true }, {}, patience());
  const transport = link.transport(url.lun);
  const once = async (command) => toAnswer(await transport.execute(command, patience()));
  /** Retries through unit attentions, and lists them. */
  const send = async (command) => {
    for (const attentions = []; ;) {
      const answer = await once(command);
      if (answer.sense?.key !== 6) return { ...answer, attentions };
      attentions.push(answer.sense.additional);
    }
  };
  return { link, send, out: (fields) => send(persistentReserveOut(fields)), close: () => pool.close() };
}

/** Whether a real write of one block goes through as that host. */
export async function canWrite(url, host) {
  const session = await logIn(url, host);
  const { status } = await session.send(WRITE);
  await session.close();
  return status === 0;
}

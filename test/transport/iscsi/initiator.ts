/** The initiator's side of the tests in this folder. */
import { Deadline } from '../../../src/deadline.ts';
import { Link } from '../../../src/transport/iscsi/link.ts';
import { logIn } from '../../../src/transport/iscsi/login.ts';
import { scriptedTarget } from '../../support/scripted-target.ts';

export const HOST = 'iqn.2026-01.org.example:host-a';
export const TARGET = 'iqn.2026-01.org.example:disks';

export const hex = (digits) => Buffer.from(digits.replace(/\s/g, ''), 'hex');
export const counting = (length) => Buffer.from(Array.from({ length }, (_, index) => index % 251));

/** Runs out only if a test hangs or shortens it. */
export const ample = () => new Deadline(20_000);

/** The error that `work` fails with. Asking early keeps it from counting as unhandled. */
export const failure = (work) =>
  work.then(
    () => 'no failure',
    (error) => error,
  );

export const READY = { name: 'TEST UNIT READY', cdb: Buffer.alloc(6) };
export const read = (dataInLength) => ({ name: 'READ KEYS', cdb: hex('5e000000000000200000'), dataInLength });
export const write = (length) => ({ name: 'REGISTER', cdb: hex('5f000000000000001800'), dataOut: counting(length) });

/** Fixed format, after its two-byte length: unit attention, registrations preempted. */
export const SENSE_SEGMENT = hex('0012 700006000000000a000000002a0500000000');

export const optionsFor = ({ portal }, changes = {}) => ({
  portal,
  target: TARGET,
  identity: { name: HOST, isid: '807301020304', stable: true },
  credentials: null,
  headerDigest: null,
  dataDigest: null,
  ...changes,
});

/** A login that has connected and waits for its first answer. `outcome` is its session or its error. */
export async function beginLogin(changes = {}, deadline = ample()) {
  const target = await scriptedTarget();
  const trace = [];
  const options = optionsFor(target, { trace: (line) => trace.push(line), ...changes });
  const outcome = logIn(options, deadline).catch((error) => error);
  return { target, trace, outcome, peer: await target.accept() };
}

/** A link in its full feature phase. `pairs` are the target's operational keys. */
export async function loggedIn({ pairs = [], lun = 0, maxCmdSn = 64 } = {}) {
  const target = await scriptedTarget();
  const link = new Link(optionsFor(target));
  const connecting = link.connect(ample());
  const peer = Object.assign(await target.accept(), { maxCmdSn });
  await peer.logIn(pairs);
  return { target, link, peer, session: await connecting, unit: link.transport(lun) };
}

import type { ErrorCode } from '../../errors.ts';
import { toAnswer } from '../../scsi/answer.ts';
import { NO_BYTES, type Completion } from '../../scsi/command.ts';
import { SENSE_KEY } from '../../scsi/sense.ts';
import { STATUS } from '../../scsi/status.ts';
import { hexByte, shellQuoted } from '../../text.ts';
import { timedOut, TransportError } from '../transport.ts';
import type { SgResult } from './addon.ts';

const DID_TIME_OUT = 0x03;
const DRIVER_TIMEOUT = 0x06;
const DRIVER_SENSE = 0x08;

/** Host statuses that the kernel itself derives from sense data, which then says more than they do. */
const DERIVED_FROM_SENSE = [0x10, 0x12, 0x13];

/** A busy bus, an abort, a parity error, an adapter's error, a reset, and the three that ask for another try. */
const OF_ONE_COMMAND = [0x02, 0x05, 0x06, 0x07, 0x08, 0x0b, 0x0c, 0x0d];

const HOST_STATUS: Readonly<Record<number, string>> = {
  0x01: 'no connection to the device',
  0x02: 'the bus stayed busy',
  0x04: 'the target does not answer',
  0x05: 'the command was aborted',
  0x06: 'a parity error',
  0x07: 'an error in the host adapter',
  0x08: 'the bus or the device was reset',
  0x0e: 'the transport was disrupted',
  0x0f: 'the transport has failed',
  0x10: 'a target failure',
  0x11: 'a nexus failure',
  0x14: 'the transport is marginal',
};

const PATH_HINT = 'Check the path and the kernel log (dmesg), or use another path to the device.';

/** An empty sense buffer, NO SENSE and COMPLETED all agree with GOOD. */
function reportsTrouble(sense: Buffer): boolean {
  const key = toAnswer({ status: STATUS.checkCondition, data: NO_BYTES, sense }).sense?.key;
  return key !== undefined && key !== SENSE_KEY.noSense && key !== SENSE_KEY.completed;
}

/** Judges what the kernel reported. The device's status counts only if the command reached it and came back. */
export function toCompletion(
  name: string,
  { status, hostStatus, driverStatus, residual, data, sense }: SgResult,
): Completion {
  // The kernel pairs a conflict with host status 11h, and can leave old sense data beside it.
  if (status === STATUS.reservationConflict) return { status, data: NO_BYTES, sense: NO_BYTES };

  const driver = driverStatus & 0x0f;
  if (hostStatus === DID_TIME_OUT || driver === DRIVER_TIMEOUT) throw timedOut(`the answer to ${name}`, true);
  const explained = status === STATUS.checkCondition && sense.length > 0 && DERIVED_FROM_SENSE.includes(hostStatus);
  if (hostStatus !== 0 && !explained) {
    const cause = `${HOST_STATUS[hostStatus] ?? 'a transport error'} (host status ${hexByte(hostStatus)}h)`;
    const error = new TransportError('connection-lost', `${name} got no answer: ${cause}.`, PATH_HINT, true);
    throw Object.assign(error, { aborted: OF_ONE_COMMAND.includes(hostStatus) });
  }
  if (driver !== 0 && driver !== DRIVER_SENSE) {
    throw new TransportError(
      'connection-lost',
      `${name} got no answer: driver status ${hexByte(driverStatus)}h.`,
      PATH_HINT,
      true,
    );
  }
  const received = data.length - Math.min(Math.max(residual, 0), data.length);
  // Some adapters deliver sense data and leave the status at GOOD.
  const hiddenCheck = status === STATUS.good && driver === DRIVER_SENSE && reportsTrouble(sense);
  return { status: hiddenCheck ? STATUS.checkCondition : status, data: data.subarray(0, received), sense };
}

/** The error for a failed system call. `errno` is a name such as EPERM. */
export function systemError(node: string, call: 'open' | 'command' | 'reset', errno: string): TransportError {
  const unsent = (code: ErrorCode, message: string, hint: string): TransportError =>
    new TransportError(code, message, hint, false);
  if (errno === 'EACCES' || errno === 'EPERM') {
    return unsent(
      'permission-denied',
      `No permission to ${call === 'open' ? 'open' : 'send SCSI commands to'} ${node} (${errno}).`,
      `Run it as root, for example with sudo. Access to the node is not enough: the kernel also asks for CAP_SYS_RAWIO${call === 'reset' ? ' and CAP_SYS_ADMIN' : ''}.`,
    );
  }
  if (call === 'open') {
    if (errno === 'ENOENT') return unsent('device-not-found', `${node} does not exist.`, 'Check the name.');
    const hint = errno === 'EBUSY' ? `See who has it open exclusively: fuser -v ${shellQuoted(node)}` : PATH_HINT;
    return unsent('cannot-open', `Cannot open ${node}: it is offline, gone or in exclusive use (${errno}).`, hint);
  }
  if (errno === 'ENOTTY' || errno === 'EINVAL') {
    return unsent(
      'not-scsi',
      `${node} does not take this SCSI ${call} (${errno}).`,
      'Use a /dev/sg* or /dev/sd* node.',
    );
  }
  // SG_SCSI_RESET reports every failure of the adapter's handler, and the lack of one, as EIO.
  if (call === 'reset' && errno === 'EIO') {
    return new TransportError(
      'device-error',
      `The logical unit reset of ${node} failed, or its adapter has none (EIO). No wider reset was tried.`,
      PATH_HINT,
      true,
    );
  }
  // ENXIO is the check before a command is queued; ENODEV can also come while it is waited for.
  const sent = !['ENXIO', 'ENOMEM', 'EAGAIN', 'EDOM'].includes(errno);
  return new TransportError('connection-lost', `The ${call} on ${node} failed (${errno}).`, PATH_HINT, sent);
}

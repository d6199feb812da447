/** The entry point of `scsipr-sg_persist`. */
import { version } from '../../package.json';
import { traceBugs } from '../bug-stacks.ts';
import { Deadline } from '../deadline.ts';
import { parseDevice, type DeviceAddress } from '../device/address.ts';
import { Devices } from '../device/devices.ts';
import { Notes } from '../device/notes.ts';
import { Path } from '../device/path.ts';
import { asScsiprError, located, ScsiprError } from '../errors.ts';
import { finish } from '../output/finish.ts';
import { safeLine, safeLines } from '../output/safe-text.ts';
import { UNWRITTEN, unwrittenMessage, writeAll } from '../output/write-all.ts';
import { describeVerdict, type Answer } from '../scsi/answer.ts';
import { inquiry } from '../scsi/command.ts';
import { persistentReserveIn, USUAL_ALLOCATION } from '../scsi/pr-in.ts';
import { persistentReserveOut } from '../scsi/pr-out.ts';
import { parseInitiatorName, parseIsid } from '../transport/iscsi/identity.ts';
import { SgTransport } from '../transport/sg/sg-transport.ts';
import type { Trace } from '../transport/transport.ts';
import { openFailureLine, refusalLine } from './complaints.ts';
import { statusForError, statusForVerdict } from './exit-status.ts';
import { helpText } from './options.ts';
import { inquiryLines } from './phrases.ts';
import { replyLines, statedLength } from './reply-lines.ts';
import { parseRequest, type Request } from './request.ts';

const NAME = 'scsipr-sg_persist';
const TIMEOUT_MS = 60_000;

let outputError: unknown;

function print(lines: readonly string[]): void {
  outputError ??= writeAll(1, lines.map((line) => `${safeLine(line)}\n`).join(''));
}

const complain = (text: string): void => void writeAll(2, `${NAME}: ${safeLines(text)}\n`);

type Asking = Extract<Request, { device: string }>;

/** What has to be undone at the end, and what an error must be judged by. */
interface Progress {
  close: () => Promise<void>;
  overUrl: boolean;
  changing: boolean;
}

async function open(
  address: DeviceAddress,
  request: Asking,
  notes: Notes,
  deadline: Deadline,
  progress: Progress,
): Promise<Path> {
  const show: Trace = (line) =>
    void ((request.verbosity > 1 || line.includes(' > ')) && writeAll(2, `${safeLine(line)}\n`));
  const trace = request.verbosity > 0 ? show : undefined;
  if (trace) traceBugs((line) => void writeAll(2, `${safeLine(line)}\n`));
  if (address.kind === 'kernel') {
    return new Path(
      address.name,
      { ports: [], certain: false, targetPort: null },
      'kernel',
      await SgTransport.open(address.name, deadline),
      notes,
      trace,
    );
  }
  const { SCSIPR_INITIATOR_NAME: name, SCSIPR_ISID: isid } = process.env;
  const devices = new Devices(trace);
  const login = {
    facts: devices.facts,
    initiatorName: name ? located('SCSIPR_INITIATOR_NAME', () => parseInitiatorName(name)) : undefined,
    isid: isid ? located('SCSIPR_ISID', () => parseIsid(isid)) : undefined,
    env: process.env,
    stable: request.kind === 'out',
  };
  Object.assign(progress, { close: () => devices.close(), overUrl: true });
  return devices.urlPath(address, login, notes, deadline);
}

const failed = (answer: Answer): boolean => statusForVerdict(answer) !== 0;

/** Asks with room for every key, and cuts the reply to `room`. If READ KEYS is refused or brings nothing, that is the answer. */
async function sizedFullStatus(path: Path, room: number | undefined, deadline: Deadline): Promise<Answer> {
  const [{ readFullStatus }, { identify }] = await Promise.all([
    import('../device/state/read-full-status.ts'),
    import('../device/identify.ts'),
  ]);
  const keys = await path.send(persistentReserveIn('keys', USUAL_ALLOCATION), deadline);
  if (failed(keys) || keys.data.length === 0) return keys;
  const answer = await readFullStatus(path, keys.data, () => identify(path, deadline), deadline);
  if (answer instanceof ScsiprError) throw answer;
  return { ...answer, data: answer.data.subarray(0, room) };
}

async function send(request: Asking, progress: Progress): Promise<number> {
  const command =
    request.kind === 'in'
      ? persistentReserveIn(request.action, request.room ?? USUAL_ALLOCATION)
      : persistentReserveOut(request.fields);
  const address = parseDevice(request.device);
  const [notes, deadline] = [new Notes(), new Deadline(TIMEOUT_MS)];
  const path = await open(address, request, notes, deadline, progress).catch((error: unknown) => {
    if (address.kind === 'kernel') writeAll(2, openFailureLine(safeLine(address.name), request.inquiry, error));
    throw error;
  });
  if (request.inquiry) {
    const answer = await path.send(inquiry(36), deadline).catch((error: unknown) => asScsiprError(error));
    if (answer instanceof Error || failed(answer)) print([`sg_persist: SCSI INQUIRY failed on ${address.name}`]);
    if (answer instanceof Error) throw answer;
    if (failed(answer)) return statusForVerdict(answer);
    print(inquiryLines(answer.data));
  }
  progress.changing = request.kind === 'out';
  const sized = request.kind === 'in' && request.action === 'full-status';
  const answer = await (sized ? sizedFullStatus(path, request.room, deadline) : path.send(command, deadline));
  for (const { message } of notes.take().warnings) complain(message);
  if (failed(answer)) {
    writeAll(2, refusalLine(request.kind, command.name, statusForVerdict(answer)));
    complain(`${command.name} failed: ${describeVerdict(answer)}. \`scsipr status\` shows the state.`);
  } else if (request.kind === 'in') {
    print(replyLines(request.action, answer.data, request.hex));
    const stated = statedLength(request.action, answer.data);
    if (stated > answer.data.length)
      complain(`the reply is cut: ${answer.data.length} of ${stated} bytes arrived, and only they are shown`);
  }
  return statusForVerdict(answer);
}

export async function main(argv: string[]): Promise<void> {
  const progress: Progress = { close: () => Promise.resolve(), overUrl: false, changing: false };
  let status = 0;
  try {
    const request = parseRequest(argv);
    if ('device' in request) status = await send(request, progress);
    else writeAll(2, request.kind === 'help' ? helpText() : `version: ${version} (${NAME})\n`);
  } catch (caught) {
    const error = asScsiprError(caught);
    complain(`${error.message}\n${error.hint}`);
    status = statusForError(error, progress.overUrl, progress.changing);
  }
  await progress.close();
  const unwritten = outputError ? unwrittenMessage(outputError) : null;
  if (unwritten) complain(unwritten);
  finish(status || (unwritten ? UNWRITTEN : 0));
}

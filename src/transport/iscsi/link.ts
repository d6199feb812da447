import type { Deadline } from '../../deadline.ts';
import { asScsiprError, ScsiprError, type Warning } from '../../errors.ts';
import type { Completion, ScsiCommand } from '../../scsi/command.ts';
import { toAnswer, describeVerdict } from '../../scsi/answer.ts';
import { decodeLun, encodeLun } from '../../scsi/lun.ts';
import { STATUS } from '../../scsi/status.ts';
import { timedOut, TransportError, type Transport } from '../transport.ts';
import { CommandTask } from './command-task.ts';
import { resetTask } from './control-tasks.ts';
import { logIn, type LoginOptions } from './login.ts';
import type { Session } from './session.ts';

/** RFC 7143 11.6.1. */
const RESET_REFUSALS: Readonly<Record<number, string>> = {
  2: 'the LUN does not exist',
  5: 'it does not support it',
  6: 'this initiator is not allowed to',
};

const RECONNECTED: Warning = {
  code: 'reconnected',
  message: 'The iSCSI connection ended, and scsipr logged in again.',
};

/** The one session to a target that all its logical units share. It logs in when needed, and again after a loss. */
export class Link {
  private session: Session | null = null;
  private connecting: Promise<Session> | null = null;
  private logins = 0;
  private readonly events = new Map<number | null, Warning[]>();

  constructor(private readonly options: LoginOptions) {}

  /** Settles when the present session ends. */
  get ended(): Promise<ScsiprError> | undefined {
    return this.session?.ended;
  }

  /** Any failure here comes before a command was sent. */
  async connect(deadline: Deadline): Promise<Session> {
    if (this.session?.usable) return this.session;
    this.connecting ??= this.replaceSession(deadline).finally(() => (this.connecting = null));
    try {
      return await deadline.race(this.connecting, () => timedOut('the iSCSI login', false));
    } catch (error) {
      throw TransportError.from(asScsiprError(error), false);
    }
  }

  transport(lun: number): Transport {
    const address = encodeLun(lun);
    let loginsSeen = Math.max(this.logins, 1);
    return {
      execute: (command: ScsiCommand, deadline: Deadline): Promise<Completion> => {
        const run = (session: Session): Promise<Completion> =>
          session.run(new CommandTask(address, command, session.parameters), deadline);
        return this.session?.usable ? run(this.session) : this.connect(deadline).then(run);
      },
      reset: async (deadline) => {
        const response = await (await this.connect(deadline)).run(resetTask(address), deadline);
        if (response === 0) return;
        throw new ScsiprError(
          response === 2 ? 'device-not-found' : 'illegal-request',
          `The target refused the reset: ${RESET_REFUSALS[response] ?? 'it rejected the request'} (response ${response}).`,
          'Reset the logical unit on the target itself. scsipr never tries a wider reset.',
        );
      },
      takeNotices: () => {
        const notices = [...(this.events.get(lun) ?? []), ...(this.logins > loginsSeen ? [RECONNECTED] : [])];
        this.events.delete(lun);
        loginsSeen = Math.max(this.logins, 1);
        return notices;
      },
      close: () => undefined,
    };
  }

  async close(deadline: Deadline): Promise<void> {
    await this.session?.logOut(deadline);
  }

  private async replaceSession(deadline: Deadline): Promise<Session> {
    // A session that the target asked to log out first finishes its tasks, which a new login would abort.
    if (this.session) await deadline.race(this.session.ended, () => timedOut('the logout', false));
    const session = await logIn(this.options, deadline);
    session.onEvent = (lun, sense) => this.noteEvent(decodeLun(lun), sense);
    this.logins++;
    return (this.session = session);
  }

  private noteEvent(lun: number | null, sense: Buffer): void {
    const said = describeVerdict(toAnswer({ status: STATUS.checkCondition, data: sense, sense }));
    const event = { code: 'async-event', message: `The target announced: ${said}.` };
    this.events.set(lun, [...(this.events.get(lun) ?? []).slice(-7), event]);
  }
}

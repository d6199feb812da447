import type { Deadline } from '../../deadline.ts';
import { asScsiprError, ScsiprError, type Warning } from '../../errors.ts';
import type { Completion, ScsiCommand } from '../../scsi/command.ts';
import { toAnswer, describeVerdict } from '../../scsi/answer.ts';
import { decodeLun, encodeLun } from '../../scsi/lun.ts';
import { STATUS } from '../../scsi/status.ts';
import { timedOut, TransportError, type Transport } from '../transport.ts';
import { CommandTask } from './command-task.ts';
import { connectionLost, type Connection } from './connection.ts';
import { resetTask } from './control-tasks.ts';
import { isTemporary } from './login-errors.ts';
import { logIn, type LoginOptions } from './login.ts';
import type { Session } from './session.ts';
import type { Portal } from './url.ts';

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

/** Between logins to a target that has announced a break, and is not back yet. */
const RETRY_MS = 250;

const closed = (): ScsiprError => connectionLost('The iSCSI session was closed');

/** The one session to a target that all its logical units share. It logs in when needed, and again after a loss. */
export class Link {
  /** The addresses through which the last login went: the portal's own, and any that it was redirected to. */
  reached: Portal[] = [];
  private session: Session | null = null;
  private connecting: Promise<Session> | null = null;
  private logins = 0;
  private retired = false;
  private loggingIn: Connection | null = null;
  private readonly events = new Map<number | null, Warning[]>();

  constructor(readonly options: LoginOptions) {}

  /** Settles when the present session ends. */
  get ended(): Promise<ScsiprError> | undefined {
    return this.session?.ended;
  }

  get connected(): boolean {
    return this.session?.usable ?? false;
  }

  /** It has never logged in and is not trying to, so nobody depends on it. */
  get unused(): boolean {
    return this.logins === 0 && !this.connecting;
  }

  /** Any failure here comes before a command was sent. */
  async connect(deadline: Deadline): Promise<Session> {
    if (this.session?.usable) return this.session;
    const joined = this.connecting !== null;
    this.connecting ??= this.replaceSession(deadline).finally(() => (this.connecting = null));
    try {
      return await deadline.race(this.connecting, () => timedOut('the iSCSI login', false));
    } catch (error) {
      const failure = asScsiprError(error);
      // The login ran on the deadline of whoever began it.
      if (joined && failure.code === 'timeout' && !deadline.expired) return this.connect(deadline);
      const respite = this.retired ? null : this.session?.respite;
      const passing = respite && (failure.code.startsWith('connection-') || isTemporary(failure));
      throw TransportError.from(failure, false, passing === true ? Math.max(respite.remaining, RETRY_MS) : undefined);
    }
  }

  transport(lun: number, address = encodeLun(lun)): Transport {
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
        if (this.events.size === 0 && this.logins <= loginsSeen) return [];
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

  hangUp(): void {
    this.session?.hangUp();
  }

  /** Closes for good. Once the identity's lock is free, another login could evict the run that took it. */
  async retire(deadline: Deadline): Promise<void> {
    this.retired = true;
    this.loggingIn?.destroy(closed());
    await this.close(deadline);
  }

  private async replaceSession(deadline: Deadline): Promise<Session> {
    // A session that the target asked to log out first finishes its tasks, which a new login would abort.
    if (this.session) {
      const reason = await deadline.race(this.session.ended, () => timedOut('the logout', false));
      if (this.session.respite?.expired === false) throw reason;
    }
    const onEvent = (lun: Buffer, sense: Buffer): void => this.noteEvent(decodeLun(lun), sense);
    const onConnection = (connection: Connection): void => {
      if (this.retired) throw closed();
      this.loggingIn = connection;
      this.reached.push(connection.peer);
    };
    this.reached = [];
    if (this.retired) throw closed();
    const session = await logIn({ ...this.options, onEvent, onConnection }, deadline).finally(
      () => (this.loggingIn = null),
    );
    if (this.retired) await session.logOut(deadline);
    this.logins++;
    return (this.session = session);
  }

  private noteEvent(lun: number | null, sense: Buffer): void {
    const said = describeVerdict(toAnswer({ status: STATUS.checkCondition, data: sense, sense }));
    const event: Warning = { code: 'async-event', message: `The target announced: ${said}.` };
    this.events.set(lun, [...(this.events.get(lun) ?? []).slice(-7), event]);
  }
}

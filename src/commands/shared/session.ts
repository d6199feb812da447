/** Builds the `Run` that operations are given, from flags and the terminal. */
import { setMaxListeners } from 'node:events';
import type { InferredFlags } from '@oclif/core/interfaces';
import { Devices } from '../../device/devices.ts';
import { ScsiprError } from '../../errors.ts';
import { nameOf } from '../../input/text-file.ts';
import type { Run } from '../../operations/run/context.ts';
import type { Terminal } from '../../output/terminal.ts';
import type { Secrets } from '../../transport/iscsi/credentials.ts';
import type { consentFlags, sessionFlags } from './flags.ts';

export type Settings = Partial<InferredFlags<typeof sessionFlags & typeof consentFlags>>;

const DEFAULT_TIMEOUT_MS = 30_000;

const SECRET_FLAGS = ['chap-secret-file', 'target-secret-file'] as const;

export const secretsIn = (settings: Settings): Secrets => ({
  secret: settings['chap-secret-file']?.secret,
  targetSecret: settings['target-secret-file']?.secret,
});

/** Adds to a failed CHAP login what is odd about the files that its secrets came from. */
export function withSecretDoubts(error: ScsiprError, settings: Settings): ScsiprError {
  if (error.code !== 'login-refused' || !/authentication failed|mutual CHAP\)/.test(error.message)) return error;
  const doubts = SECRET_FLAGS.flatMap((name) => {
    const file = settings[name];
    return file?.doubt
      ? [`The first line of ${nameOf(file.path)} ${file.doubt}, and all of it was used as the secret.`]
      : [];
  });
  if (doubts.length === 0) return error;
  const hint = 'Put the secret on the first line, with nothing around it. If it is so already, check it and the user.';
  return new ScsiprError(error.code, [error.message, ...doubts].join(' '), hint, error.causes);
}

/** What outlives a single command of a batch: connections, and the wish to stop. */
export class Session {
  readonly devices: Devices;
  /** Whether to trace now. One line of a batch can ask for it. */
  private verbose = false;
  private readonly stopping = new AbortController();

  constructor(
    private readonly terminal: Terminal,
    traced: boolean,
  ) {
    // Each device under way listens for it.
    setMaxListeners(0, this.signal);
    this.devices = new Devices(traced ? (line) => this.verbose && terminal.trace(line) : undefined);
  }

  get signal(): AbortSignal {
    return this.stopping.signal;
  }

  readonly stop = (): void => this.stopping.abort();

  /** From now on a signal asks for an orderly end. Without this it ends the process, which is right for a read. */
  catchSignals(): void {
    for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, this.stop);
  }

  /** `stable` is for commands that change something. */
  runWith(settings: Settings, stable: boolean): Run {
    const { terminal, signal } = this;
    const dryRun = settings['dry-run'] ?? false;
    this.verbose = settings.verbose ?? false;
    return {
      devices: this.devices,
      login: {
        initiatorName: settings['initiator-name'],
        isid: settings.isid,
        ...secretsIn(settings),
        secretFlags: SECRET_FLAGS.flatMap((name) => (settings[name] ? [`--${name}`, settings[name].path] : [])),
        stable: stable && !dryRun,
      },
      timeoutMs: settings.timeout ?? DEFAULT_TIMEOUT_MS,
      noFullStatus: settings['no-full-status'] ?? false,
      dryRun,
      yes: settings.yes ?? false,
      batch: false,
      rehearsal: null,
      signal,
      ask: (question) => (terminal.interactive ? terminal.ask(question, signal) : Promise.resolve(null)),
      progress: terminal.progress,
    };
  }
}

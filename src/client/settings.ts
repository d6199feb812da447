/** The options that say how a command runs. A client or a batch gives them for all of its commands. */
import type { Login } from '../device/login.ts';
import { ScsiprError, usageError } from '../errors.ts';
import { nameOf } from '../input/text-file.ts';
import { readSecretFile, type Environment, type Secrets } from '../transport/iscsi/credentials.ts';
import { parseInitiatorName, parseIsid } from '../transport/iscsi/identity.ts';
import type { BatchOptions } from './options.ts';
import * as is from './values.ts';

function secret(value: unknown): string {
  if (is.text(value) !== '') return is.text(value);
  throw usageError('The secret is empty.', 'Check the variable that it came from.');
}

function environment(value: unknown): Environment {
  const variables = is.record(value);
  for (const name in variables) if (/^(LIBISCSI|SCSIPR)_/.test(name)) is.optional(is.text)(variables[name]);
  return variables as Environment;
}

export const CALL_SETTINGS = {
  initiatorName: is.optional(is.fromText(parseInitiatorName)),
  isid: is.optional(is.fromText(parseIsid)),
  timeout: is.optional(is.seconds(0.001)),
  noFullStatus: is.trueOrFalse,
  chapSecret: is.optional(secret),
  chapSecretFile: is.optional(is.fromText(readSecretFile)),
  targetSecret: is.optional(secret),
  targetSecretFile: is.optional(is.fromText(readSecretFile)),
  env: is.optional(environment),
  signal: is.optional(is.abortSignal),
  trace: is.optional(is.listener),
};

export const CLIENT_SETTINGS = { ...CALL_SETTINGS, yes: is.trueOrFalse, confirm: is.optional(is.callback) };

export const CHANGE_SETTINGS = {
  ...CLIENT_SETTINGS,
  dryRun: is.trueOrFalse,
  expand: is.trueOrFalse,
} satisfies Record<keyof BatchOptions, unknown>;

export interface Settings extends Partial<is.Values<typeof CHANGE_SETTINGS>> {
  /** The client's, the batch's and the call's own. Any of them stops it. */
  readonly signals?: readonly AbortSignal[];
}

const NAMES = Object.keys(CHANGE_SETTINGS) as (keyof typeof CHANGE_SETTINGS)[];

const SECRETS = [
  ['chapSecret', 'chapSecretFile', '--chap-secret-file'],
  ['targetSecret', 'targetSecretFile', '--target-secret-file'],
] as const;

/** What `own` leaves out comes from `defaults`. */
export function settingsOf(own: Settings, defaults: Settings = {}): Settings {
  const settings: Record<string, unknown> = {};
  for (const name of NAMES) settings[name] = own[name] ?? defaults[name];
  for (const [plain, file] of SECRETS) {
    if (own[plain] && own[file]) throw usageError(`${plain} and ${file} contradict each other.`, 'Give one of them.');
    if (own[plain] ?? own[file]) [settings[plain], settings[file]] = [own[plain], own[file]];
  }
  // A call that wants to be asked is not answered by its client's `yes`.
  if (own.confirm && own.yes === undefined) settings.yes = undefined;
  return { ...settings, signals: [...(defaults.signals ?? []), ...(own.signal ? [own.signal] : [])] };
}

export const timeoutOf = ({ timeout = 30_000 }: Settings): number => timeout;

export const secretsIn = (settings: Settings): Secrets => ({
  secret: settings.chapSecret ?? settings.chapSecretFile?.secret,
  targetSecret: settings.targetSecret ?? settings.targetSecretFile?.secret,
  env: settings.env,
});

export const loginOf = (settings: Settings, stable: boolean): Login => ({
  initiatorName: settings.initiatorName,
  isid: settings.isid,
  ...secretsIn(settings),
  secretFlags: SECRETS.flatMap(([, file, flag]) => (settings[file] ? [flag, settings[file].path] : [])),
  stable,
});

/** Adds to a failed CHAP login what is odd about the files that its secrets came from. */
export function withSecretDoubts(error: ScsiprError, settings: Settings): ScsiprError {
  if (error.code !== 'login-refused' || !/authentication failed|mutual CHAP\)/.test(error.message)) return error;
  const doubts = SECRETS.flatMap(([, name]) => {
    const file = settings[name];
    return file?.doubt
      ? [`The first line of ${nameOf(file.path)} ${file.doubt}, and all of it was used as the secret.`]
      : [];
  });
  if (doubts.length === 0) return error;
  const hint = 'Put the secret on the first line, with nothing around it. If it is so already, check it and the user.';
  return new ScsiprError(error.code, [error.message, ...doubts].join(' '), hint, error.causes);
}

import { existsSync } from 'node:fs';
import { usageError } from '../../errors.ts';
import { nameOf, readText } from '../../input/text-file.ts';
import type { IscsiUrl } from './url.ts';

export interface Account {
  readonly user: string;
  readonly secret: string;
}

export interface Credentials {
  readonly initiator: Account;
  /** What the target must prove that it knows, for mutual CHAP. */
  readonly target: Account | null;
}

export type Environment = Readonly<Record<string, string | undefined>>;

/** What a URL need not say itself. */
export interface Secrets {
  readonly secret?: string;
  readonly targetSecret?: string;
  /** For libiscsi's variables. */
  readonly env?: Environment;
}

export interface SecretFile {
  readonly path: string;
  readonly secret: string;
  /** Why the secret may not be what its writer meant. Only a refused login shows that it is not. */
  readonly doubt: string | null;
}

function doubtAbout(secret: string, rest: string): string | null {
  if (/^#\s/.test(secret) || (secret.startsWith('#') && rest.trim() !== '')) return 'looks like a comment';
  if (secret !== secret.trimEnd()) return 'ends in white space';
  if (secret !== secret.trimStart()) return 'starts with white space';
  if (/\s#/.test(secret)) return 'seems to end in a comment';
  if (/^(["']).*\1$/.test(secret)) return 'is in quotes';
  if (/(password|secret)\s*[=:]/i.test(secret)) return 'looks like a setting with its name';
  return rest.trim() === '' ? null : 'is not its only line';
}

/** The secret is the first line. Its spaces and any # count: they may be part of it. */
export function readSecretFile(path: string): SecretFile {
  // What is no file here is most likely the secret itself, however much it looks like a path.
  if (path !== '-' && !existsSync(path)) {
    throw usageError(
      'Cannot read the file that was named: it does not exist, or its folder is closed to this user.',
      'Give the path of a file that holds the secret, not the secret itself.',
    );
  }
  const text = readText(path);
  const [secret] = text.split(/[\r\n]/, 1);
  if (!secret) throw usageError(`${nameOf(path)} holds no secret.`, 'Write the secret on its first line.');
  return { path, secret, doubt: doubtAbout(secret, text.slice(secret.length)) };
}

function account(user: string | undefined, secret: string | undefined, whose: string, hint: string): Account | null {
  if (user && secret) return { user, secret };
  if (user || secret) throw usageError(`${whose} CHAP ${user ? 'user has no secret' : 'secret has no user'}.`, hint);
  return null;
}

/** The URL wins over a file, and a file over the environment. */
export function credentialsFor(url: IscsiUrl, files: Secrets, env: Environment = {}): Credentials | null {
  // A secret in the environment may be meant for other targets, so it counts only beside a user.
  const user = url.user ?? env.LIBISCSI_CHAP_USERNAME;
  const initiator = account(
    user,
    url.secret ?? files.secret ?? (user && env.LIBISCSI_CHAP_PASSWORD),
    'The',
    'Give the user in the URL or in LIBISCSI_CHAP_USERNAME, and the secret with --chap-secret-file or in LIBISCSI_CHAP_PASSWORD.',
  );
  const targetUser = url.targetUser ?? env.LIBISCSI_CHAP_TARGET_USERNAME;
  const target = account(
    targetUser,
    url.targetSecret ?? files.targetSecret ?? (targetUser && env.LIBISCSI_CHAP_TARGET_PASSWORD),
    "The target's",
    'Give the user as ?target_user= or in LIBISCSI_CHAP_TARGET_USERNAME, and the secret with --target-secret-file or in LIBISCSI_CHAP_TARGET_PASSWORD.',
  );
  if (target && !initiator) {
    throw usageError('Mutual CHAP needs a user and a secret for the initiator too.', 'Give both pairs.');
  }
  // RFC 7143 9.2.1: one secret in both directions allows a reflection attack.
  if (target && target.secret === initiator?.secret) {
    throw usageError('Mutual CHAP needs two different secrets.', 'Give the target a secret of its own.');
  }
  return initiator && { initiator, target };
}

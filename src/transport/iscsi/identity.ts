/**
 * Who we are to a target. Registrations live on devices under the default name and the stable ISID,
 * so neither derivation may ever change.
 */
import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { errnoOf, usageError } from '../../errors.ts';
import { isIscsiName } from '../../scsi/transport-id-text.ts';
import { crc32c } from './crc32c.ts';

export interface IscsiIdentity {
  readonly name: string;
  /** Twelve hex digits. */
  readonly isid: string;
  /** Later runs use it too, so only one of them may be logged in to a target at a time. */
  readonly stable: boolean;
}

export const HOST_NAME_FILE = '/etc/iscsi/initiatorname.iscsi';

const checksum = (text: string): string => crc32c(Buffer.from(text)).toString(16).padStart(8, '0');

export function nameInFile(text: string): string | null {
  const name = [...text.matchAll(/^[ \t]*InitiatorName[ \t]*=[ \t]*(\S+)/gm)].at(-1)?.[1];
  return name ?? null;
}

/** Both parts go in, because cloned machines often share one of them. Two hosts must never share a name. */
export function derivedName(host: string, machineId: string): string {
  const label = (host.split('.')[0] ?? '').toLowerCase().replace(/[^a-z0-9-]/g, '-');
  return `iqn.2026-12.invalid.scsipr:${label}.${checksum(`scsipr:${machineId.trim()}`)}`;
}

export interface DefaultName {
  readonly name: string;
  /** The host has a name that this user may not read, so root would get another identity. */
  readonly hostNameHidden: boolean;
}

function readOrErrno(path: string): { text: string; errno?: string } {
  try {
    return { text: readFileSync(path, 'utf8') };
  } catch (error) {
    return { text: '', errno: errnoOf(error) };
  }
}

export function defaultInitiatorName(): DefaultName {
  const { text, errno } = readOrErrno(HOST_NAME_FILE);
  const name = nameInFile(text) ?? derivedName(hostname(), readOrErrno('/etc/machine-id').text);
  return { name, hostNameHidden: errno === 'EACCES' };
}

/** 80h is the "random" ISID format of RFC 7143 11.12.5, well clear of open-iscsi's 00023dh. */
export const stableIsid = (name: string): string => `8073${checksum(name.toLowerCase())}`;

/** For reads. It never starts 8073h, so such a login replaces no stable session. */
export function throwawayIsid(): string {
  const random = 2 ** 39 + Math.floor(Math.random() * 2 ** 39);
  return `80${random.toString(16)}`;
}

export function parseIsid(text: string): string {
  const digits = /^(?:0x)?([0-9a-f]{1,12})$/i.exec(text)?.[1];
  if (digits) return digits.toLowerCase().padStart(12, '0');
  throw usageError('The value is not an ISID.', 'An ISID is up to 12 hexadecimal digits, such as 0x807300000001.');
}

export function parseInitiatorName(text: string): string {
  if (isIscsiName(text)) return text;
  throw usageError(
    'The value is not an iSCSI name.',
    'A name starts with iqn., eui. or naa., as in iqn.2026-01.org.example:host-a. An ISID goes in --isid.',
  );
}

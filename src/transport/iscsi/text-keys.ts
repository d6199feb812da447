import { protocolError } from './pdu.ts';

/** Login and text keys in order. A list, because SendTargets repeats its keys. */
export type TextKeys = readonly (readonly [key: string, value: string])[];

export const encodeTextKeys = (keys: TextKeys): Buffer =>
  Buffer.from(keys.map(([key, value]) => `${key}=${value}\0`).join(''));

export function decodeTextKeys(bytes: Buffer): TextKeys {
  return bytes
    .toString('utf8')
    .split('\0')
    .filter(Boolean)
    .map((pair) => {
      const equals = pair.indexOf('=');
      if (equals < 1) throw protocolError('negotiation text is not of the form key=value');
      return [pair.slice(0, equals), pair.slice(equals + 1)];
    });
}

/**
 * For --verbose. A CHAP response would let a reader guess the secret offline, and a control character
 * would let the peer write on the terminal.
 */
export const describeTextKeys = (keys: TextKeys): string =>
  keys
    .map(([key, value]) => `${key}=${key === 'CHAP_R' ? '(hidden)' : value}`)
    .join(' ')
    .replace(/\p{Cc}/gu, '?');

/** RFC 7143 6.1: decimal, or hexadecimal after 0x. Null for anything else. */
export const numericValue = (text: string): number | null =>
  /^(\d{1,10}|0x[0-9a-f]{1,8})$/.test(text.toLowerCase()) ? Number(text) : null;

/** RFC 7143 6.1: hexadecimal after 0x, or base64 after 0b. Null for anything else. */
export function binaryValue(text: string): Buffer | null {
  const body = text.slice(2);
  if (/^0x[0-9a-f]+$/i.test(text)) return Buffer.from(body.length % 2 ? `0${body}` : body, 'hex');
  return /^0b[a-z0-9+/]+={0,2}$/i.test(text) ? Buffer.from(body, 'base64') : null;
}

/** Guesses at who made a key. A guess is shown as "looks like", never as fact. */
import { formatKey } from './key.ts';

/** LTFS falls back on the first seven bytes of the host's name. Its Windows build has a fixed word there. */
function ltfsHost(key: bigint): string | false {
  const name = key >> 56n === 0x10n && /^([a-z\d][\w.-]*)\0*$/i.exec(bytesOf(key).toString('latin1', 1))?.[1];
  if (!name) return false;
  if (/^WI?NLTFS$/.test(name)) return 'an LTFS key of a Windows host';
  return `an LTFS key of ${name.length < 7 ? 'the host' : 'a host whose name starts with'} "${name}"`;
}

/**
 * Four hex digits of the MD5 of the cluster's name, then the node's place in corosync's list, in decimal digits. Places
 * from 100 up, and the form that hashes the node's name, would fit too many other keys.
 */
function fenceScsi(key: bigint): string | false {
  const [, cluster, place] = /^(?!0000)(.{4})00(\d\d)$/.exec(key.toString(16).padStart(8, '0')) ?? [];
  return cluster !== undefined && `a fence_scsi key: cluster ${cluster}, node index ${Number(place)}`;
}

/** LVM's key is 100000h, a generation that grows each time that the host starts, and the host's id. */
const lvmHostId = (key: bigint): bigint | null => (key >> 40n === 0x100000n ? key & 0xffffn : null);

export const isSameLvmHost = (key: bigint, other: bigint): boolean =>
  key !== other && lvmHostId(key) !== null && lvmHostId(key) === lvmHostId(other);

const PATTERNS: readonly ((key: bigint, text: string | null) => string | false)[] = [
  (_, text) => /^VF[0-9A-F]{6}$/.test(text ?? '') && `a Veritas coordinator disk key, "${text}"`,
  (_, text) => /^[A-Z]PGR[0-9A-F]{4}$/.test(text ?? '') && `a Veritas data disk key, "${text}"`,
  (_, text) => /^[A-Z]-{7}$/.test(text ?? '') && `a Veritas node key, "${text}"`,
  (key) => lvmHostId(key) !== null && `an LVM key: host id ${lvmHostId(key)}, generation ${(key >> 16n) & 0xffffffn}`,
  (key) =>
    key >> 32n === 0x40000000n &&
    `an LTFS key of ${[24n, 16n, 8n, 0n].map((shift) => (key >> shift) & 0xffn).join('.')}`,
  ltfsHost,
  fenceScsi,
  // ascii:TEXT has its zeros in front, so it is not the key that has them behind.
  (key, text) =>
    text !== null && `the text "${text}"${(key & 0xffn) === 0n ? `, zero-padded: type it as ${formatKey(key)}` : ''}`,
];

function bytesOf(key: bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(key);
  return bytes;
}

/** Fewer than four printable bytes are more likely a number. */
const textOf = (key: bigint): string | null => /^\0*([ -~]{4,})\0*$/.exec(bytesOf(key).toString('latin1'))?.[1] ?? null;

/** Whether another key differs from this one only as tools do: in padding, byte order, letter case or base. */
export function resembles(key: bigint): (other: bigint) => boolean {
  const core = (bytes: Buffer): string => bytes.toString('latin1').replace(/^[\0 ]+|[\0 ]+$/g, '');
  const folded = (value: bigint): string => (textOf(value) ? core(bytesOf(value)).toUpperCase() : core(bytesOf(value)));
  const forms = [folded(key), core(bytesOf(key).reverse())];
  return (other) =>
    other !== key &&
    (forms.includes(folded(other)) || other.toString() === key.toString(16) || other.toString(16) === key.toString());
}

export function looksLike(key: bigint): string | null {
  const text = textOf(key);
  for (const pattern of PATTERNS) {
    const guess = pattern(key, text);
    if (guess) return guess;
  }
  return null;
}

/** The keys that the tests use, and how to tell them from anyone else's. */
import { randomInt } from 'node:crypto';
import { anySpc2, holderKeys, type Snapshot } from '../../device/state/snapshot.ts';
import { formatKey } from '../../scsi/key.ts';

/** "scsipr", so that a key left behind shows where it came from. */
const STEM = 0x736373697072n;

/** The first of `count` keys in a row. The last two bytes keep two runs apart, and are never letters. */
export const firstTestKey = (count: number): bigint => (STEM << 16n) | BigInt(randomInt(0x8000, 0x10000 - count));

/** The temporary keys of other commands have the same stem, and end in two capitals. */
export const isTestKey = (key: bigint): boolean =>
  key >> 16n === STEM && !/^[A-Z]{2}$/.test(String.fromCharCode(Number((key >> 8n) & 0xffn), Number(key & 0xffn)));

/** 0 is nobody's key. A disk gives it for a reservation that has outlived its holder. */
export const keysIn = (now: Snapshot): bigint[] =>
  [...new Set([...(now.registrations ?? []).map(({ key }) => key), ...holderKeys(now)])].filter((key) => key !== 0n);

/** What a reading shows besides these keys and a reservation of theirs. */
export function foreignIn(now: Snapshot, own: readonly bigint[]): string[] {
  return [
    ...keysIn(now).flatMap((key) => (own.includes(key) ? [] : `the key ${formatKey(key)}`)),
    ...(anySpc2(now) ? ['an SPC-2 reservation'] : now.supported && !now.complete ? ['keys that cannot be read'] : []),
  ];
}

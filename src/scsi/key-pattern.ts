/** Guesses at who made a key. A guess is shown as "looks like", never as fact. */

const PATTERNS: readonly ((key: bigint, text: string | null) => string | false)[] = [
  (_, text) => /^VF[0-9A-F]{6}$/.test(text ?? '') && `a Veritas coordinator disk key, "${text}"`,
  (_, text) => /^[A-Z]PGR[0-9A-F]{4}$/.test(text ?? '') && `a Veritas data disk key, "${text}"`,
  (_, text) => /^[A-Z]-{7}$/.test(text ?? '') && `a Veritas node key, "${text}"`,
  (key) => key >> 40n === 0x100000n && `an LVM key: host id ${key & 0xffffn}, generation ${(key >> 16n) & 0xffffffn}`,
  (key) =>
    key >> 32n === 0x40000000n &&
    `an LTFS key of ${[24n, 16n, 8n, 0n].map((shift) => (key >> shift) & 0xffn).join('.')}`,
  (_, text) => text !== null && `the text "${text}"`,
];

/** Fewer than four printable bytes are more likely a number. */
function textOf(key: bigint): string | null {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(key);
  return /^\0*([ -~]{4,})\0*$/.exec(bytes.toString('latin1'))?.[1] ?? null;
}

export function looksLike(key: bigint): string | null {
  const text = textOf(key);
  for (const pattern of PATTERNS) {
    const guess = pattern(key, text);
    if (guess) return guess;
  }
  return null;
}

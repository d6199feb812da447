/** Numbers as sg3_utils(8) describes them. Null for text that is not wholly one. */

export function hexNumber(text: string): bigint | null {
  const digits = /^\s*(?:0x)?([0-9a-f]+)$/i.exec(text)?.[1];
  return digits === undefined ? null : BigInt(`0x${digits}`);
}

const MULTIPLIERS = new Map([
  ['', 1],
  ['c', 1],
  ['w', 2],
  ['b', 512],
  ['k', 1024],
  ['kib', 1024],
  ['kb', 1000],
  ['kd', 1000],
  ['m', 1 << 20],
]);

function term(text: string): number {
  const hex = /^0x([0-9a-f]+)$|^([0-9a-f]+)h$/.exec(text);
  if (hex) return parseInt(hex[1] ?? hex[2] ?? '', 16);
  const [, digits, suffix = ''] = /^(\d+)([a-z]*)$/.exec(text) ?? [];
  return Number(digits) * (MULTIPLIERS.get(suffix) ?? NaN);
}

/** Decimal or hexadecimal, with a multiplier, or two such joined by "x" or "+". */
export function sizeNumber(text: string): number | null {
  const lower = text.toLowerCase();
  const [, left, operator, right] = /^(?!0x)(\d+)([x+])(.+)$/.exec(lower) ?? [];
  const value = !left || !right ? term(lower) : operator === 'x' ? term(left) * term(right) : term(left) + term(right);
  return Number.isNaN(value) ? null : value;
}

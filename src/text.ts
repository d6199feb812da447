export const hexByte = (value: number): string => value.toString(16).padStart(2, '0');

export const hexBytes = (bytes: Uint8Array, separator = ' '): string => Array.from(bytes, hexByte).join(separator);

export const count = (amount: number, noun: string): string => `${amount} ${noun}${amount === 1 ? '' : 's'}`;

/** "a", "a and b", "a, b and c". A long list ends in a count. */
export function listOf(items: readonly string[], conjunction = 'and', atMost = 8): string {
  const shown = items.length > atMost ? [...items.slice(0, atMost - 1), `${items.length - atMost + 1} more`] : items;
  return shown.length < 2 ? shown.join('') : `${shown.slice(0, -1).join(', ')} ${conjunction} ${shown.at(-1)}`;
}

export const capitalised = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

/** Makes a word safe to paste into a shell. Names in our hints can come from a device. */
export function shellQuoted(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/** An order of strings that no locale changes. */
export const inOrder = (a: string, b: string): number => (a < b ? -1 : Number(a > b));

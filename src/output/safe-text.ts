/** Keeps what a device or a file says from steering the terminal. */

/** Control codes, line separators and the marks that reorder text. */
// eslint-disable-next-line no-control-regex
const UNSAFE = /[\0-\x1f\x7f-\x9f\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;
const UNSAFE_IN_LINES = new RegExp(`(?!\\n)${UNSAFE.source}`, 'g');

const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

export const safeLine = (text: string): string => text.replace(UNSAFE, escaped);

export const safeLines = (text: string): string => text.replace(UNSAFE_IN_LINES, escaped);

/** JSON escapes only the codes below 20h by itself. */
export const safeJson = (value: unknown, indent?: number): string => safeLines(JSON.stringify(value, null, indent));

/** Our own prose has line breaks. Nothing else may. */
const PROSE = ['message', 'hint'];

function isSafe(value: unknown): boolean {
  if (typeof value === 'string') return value.search(UNSAFE) < 0;
  if (typeof value !== 'object') return true;
  for (const name in value) if (!isSafe((value as Record<string, unknown>)[name])) return false;
  return true;
}

/** The value with every string made safe, which is all that the text printers see. */
export function madeSafe<T>(value: T): T {
  if (isSafe(value)) return value;
  const clean = (name: string, field: unknown): unknown =>
    typeof field !== 'string' ? field : PROSE.includes(name) ? safeLines(field) : safeLine(field);
  return JSON.parse(JSON.stringify(value, clean)) as T;
}

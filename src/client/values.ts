/**
 * Checks what a caller gives, be that a command line or JavaScript without types. No refusal quotes a value, which
 * could be a secret in the wrong place.
 */
import { located, usageError, type ScsiprError } from '../errors.ts';
import { tooLong } from '../input/words.ts';
import { LIMITS } from '../limits.ts';
import { parseKey } from '../scsi/key.ts';
import { parseType } from '../scsi/reservation-type.ts';

export type Parser<T> = (value: unknown) => T;
export type Parsers = Readonly<Record<string, Parser<unknown>>>;
export type Values<P extends Parsers> = { readonly [Name in keyof P]: ReturnType<P[Name]> };

/** How an option is spelt in a refusal. */
export type Spelling = (option: string) => string;

const isNot = (wanted: string, value: unknown): ScsiprError =>
  usageError(value === undefined ? 'The value is missing.' : `The value is not ${wanted}.`, `Give ${wanted}.`);

export const optional =
  <T>(parse: Parser<T>): Parser<T | undefined> =>
  (value) =>
    value === undefined ? undefined : parse(value);

/** For a flag that can be repeated: one value, or an array. */
export const oneOrMore =
  <T>(parse: Parser<T>): Parser<T[]> =>
  (value) =>
    Array.isArray(value) ? Array.from(value, parse) : value === undefined ? [] : [parse(value)];

export function text(value: unknown): string {
  if (typeof value !== 'string') throw isNot('a string', value);
  if (value.length > LIMITS.wordCharacters) throw tooLong('The value');
  return value;
}

export const fromText =
  <T>(parse: (text: string) => T): Parser<T> =>
  (value) =>
    parse(text(value));

/** Undefined where it is left out, for a flag such as --aptpl that has an opposite. */
export function trueOrFalse(value: unknown): boolean | undefined {
  if (value === undefined || typeof value === 'boolean') return value;
  throw isNot('true or false', value);
}

export const flag = (value: unknown): boolean => trueOrFalse(value) ?? false;

/** A key, or the 0 that stands for all registrants or for none. */
export function anyKey(value: unknown): bigint {
  if (typeof value === 'bigint') return parseKey(value.toString(16));
  if (typeof value === 'string') return parseKey(text(value));
  // The number 10 could mean the key 10 or the key a, and a long key would have been rounded.
  throw isNot("a key in a string, such as 'a1', or a bigint, such as 0xa1n", value);
}

/** A key that a registration can have. */
export function key(value: unknown): bigint {
  const parsed = anyKey(value);
  if (parsed !== 0n) return parsed;
  throw usageError(
    'No registration can have the key 0.',
    'Choose another. To remove a registration, use `scsipr unregister`.',
  );
}

export const reservationType = (value: unknown): number =>
  parseType(typeof value === 'number' ? String(value) : text(value));

/** NaN unless it is a number, or one written in the given form. */
const numberIn = (value: unknown, form: RegExp): number =>
  typeof value === 'number' || (typeof value === 'string' && form.test(value)) ? Number(value) : NaN;

/** Gives milliseconds. */
export const seconds =
  (least: number): Parser<number> =>
  (value) => {
    const number = numberIn(value, /^(\d+(\.\d*)?|\.\d+)$/);
    if (number >= least && number <= LIMITS.seconds) return number * 1000;
    throw usageError(
      `The value is not a number of seconds from ${least} to ${LIMITS.seconds}.`,
      'Write it as 30 or 0.5.',
    );
  };

export const wholeNumber =
  (least: number, most: number): Parser<number> =>
  (value) => {
    const number = numberIn(value, /^(\d+|0x[0-9a-f]+)$/i);
    if (Number.isInteger(number) && number >= least && number <= most) return number;
    throw usageError(
      `The value is not a whole number from ${least} to ${most}.`,
      'Write it in decimal, or in hexadecimal after 0x.',
    );
  };

export function abortSignal(value: unknown): AbortSignal {
  if (value instanceof AbortSignal) return value;
  throw isNot('an AbortSignal', value);
}

export function callback(value: unknown): (argument: unknown) => unknown {
  if (typeof value === 'function') return value as (argument: unknown) => unknown;
  throw isNot('a function', value);
}

/** A caller's function that is only told things. Its failure must not break off a change half way. */
export function listener(value: unknown): (news: unknown) => void {
  const hear = callback(value);
  return (news) => {
    try {
      const result = hear(news);
      if (result instanceof Promise) result.catch(() => undefined);
    } catch {
      // There is nobody else to tell.
    }
  };
}

/** A Map or a promise has no properties, and would pass for no options at all. */
export function record(value: unknown): Readonly<Record<string, unknown>> {
  if (Object.prototype.toString.call(value) === '[object Object]') return value as Record<string, unknown>;
  throw isNot('an object', value);
}

/** A misspelt option is refused: passing over `dryrun` would change the disk. */
export function parseOptions<P extends Parsers>(
  parsers: P,
  options: unknown = {},
  spell: Spelling = String,
): Values<P> {
  const given = located('The options', () => record(options));
  for (const name in given) {
    if (!Object.hasOwn(parsers, name))
      throw usageError(`${spell(name)} is not an option here.`, `Use ${Object.keys(parsers).map(spell).join(', ')}.`);
  }
  const values: Record<string, unknown> = {};
  for (const [name, parse] of Object.entries(parsers)) values[name] = located(spell(name), () => parse(given[name]));
  return values as Values<P>;
}

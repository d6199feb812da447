import { asScsiprError, ScsiprError } from '../errors.ts';

/** Whatever part of a URL could hold a secret, from its start to the end of the word. */
const SECRET_URL = /iscsi:.*(?:[%@]|password=).*|[^=]*%.*@.*/is;

/** Longer than this, an error quotes only the start of a word. */
const LEAST_QUOTED = 12;

function without(text: string, url: string): string {
  for (let length = url.length; length >= Math.min(LEAST_QUOTED, url.length); length--) {
    if (text.includes(url.slice(0, length))) return text.replaceAll(url.slice(0, length), '(a URL)');
  }
  return text;
}

/** A usage error quotes what it does not like, and a misplaced URL can hold a CHAP secret. */
export function redacted(caught: unknown, words: readonly string[]): ScsiprError {
  const { code, message, hint, causes } = asScsiprError(caught);
  const urls = words.flatMap((word) => SECRET_URL.exec(word.slice(0, 4096))?.[0] ?? []);
  return new ScsiprError(code, urls.reduce(without, message), hint, causes);
}

import { usageError } from '../errors.ts';

/** Splits a line as a shell would, by blanks, quotes and backslashes. Nothing is expanded, and # starts a comment. */
export function splitWords(line: string): string[] {
  const words: string[] = [];
  let word: string | null = null;
  let quote: string | null = null;
  for (let index = 0; index < line.length; index++) {
    const character = line.charAt(index);
    if (character === quote) {
      quote = null;
    } else if (character === '\\' && quote !== "'" && (quote === null || '"\\'.includes(line.charAt(index + 1)))) {
      if (++index === line.length) throw usageError('it ends in a backslash.', 'Write each command on one line.');
      word = (word ?? '') + line.charAt(index);
    } else if (quote !== null) {
      word = (word ?? '') + character;
    } else if (character === '"' || character === "'") {
      [quote, word] = [character, word ?? ''];
    } else if (/\s/.test(character)) {
      if (word !== null) words.push(word);
      word = null;
    } else if (character === '#' && word === null) {
      break;
    } else if (character === '$' && word === null) {
      throw usageError(
        'it uses a variable, and none is expanded.',
        'Write the value, or let the shell fill it in: scsipr batch - <<EOF',
      );
    } else {
      word = (word ?? '') + character;
    }
  }
  if (quote !== null) throw usageError('a quote is not closed.', 'Close it on the same line.');
  return word === null ? words : [...words, word];
}

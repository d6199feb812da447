/** Fits text into 100 columns, or into a narrower terminal. */

/** Under 60 columns a table cannot be read either way. */
export const pageWidth = (): number => Math.max(60, Math.min(process.stdout.columns || 100, 100));

/** Breaks at spaces. A word that is too long is split only if `hard`, as a split name cannot be pasted. */
export function wrapLine(line: string, width: number, hard = false): string[] {
  if (line.length <= width) return [line];
  const lines: string[] = [];
  let current = '';
  for (const word of line.split(' ')) {
    if (current !== '' && current.length + 1 + word.length > width) {
      lines.push(current);
      current = '';
    }
    current = current === '' ? word : `${current} ${word}`;
    while (hard && current.length > width) {
      // After a comma if there is one, which keeps an ISID in one piece.
      const end = current.lastIndexOf(',', width - 1) + 1 || width;
      lines.push(current.slice(0, end));
      current = current.slice(end);
    }
  }
  return [...lines, current];
}

/** An indented line is a command to paste, and stays whole. */
export function wrap(text: string): string {
  return text
    .split('\n')
    .flatMap((line) => (line.startsWith('  ') ? [line] : wrapLine(line, pageWidth())))
    .join('\n');
}

export const spaced = (hex: string): string => hex.replace(/(..)(?!$)/g, '$1 ');

/** Rows of 16 bytes after their offset, which `scsipr decode` reads back. */
export function hexRows(hex: string): string[] {
  return (hex.match(/.{1,32}/g) ?? []).map((row, index) =>
    `${(16 * index).toString(16).padStart(8, '0')}  ${spaced(row.slice(0, 16))}  ${spaced(row.slice(16))}`.trimEnd(),
  );
}

export const yesNo = (value: boolean | null | undefined): string =>
  value === true ? 'yes' : value === false ? 'no' : 'unknown';

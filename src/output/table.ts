import Table from 'cli-table3';
import { pageWidth, wrapLine } from './layout.ts';

const GAP = 2;
const NARROWEST = 18;

/** cli-table3 takes time by the square of its rows, so a longer table is padded here. */
const MOST_ROWS = 32;

const BORDERS =
  'top top-mid top-left top-right bottom bottom-mid bottom-left bottom-right left left-mid mid mid-mid right right-mid';
const CHARS = { ...Object.fromEntries(BORDERS.split(' ').map((name) => [name, ''])), middle: ' '.repeat(GAP) };

const excessOf = (widths: readonly number[]): number =>
  widths.reduce((sum, width) => sum + width + GAP, -GAP) - pageWidth();

/** The last column gives way first, as it holds prose. Then the widest does. */
function fit(natural: readonly number[]): number[] {
  const widths = [...natural];
  const last = widths.length - 1;
  for (let excess = excessOf(widths); excess > 0; excess--) {
    const column = (widths[last] ?? 0) > NARROWEST ? last : widths.indexOf(Math.max(...widths));
    widths[column] = (widths[column] ?? 0) - 1;
  }
  return widths;
}

function padded(row: readonly (readonly string[])[], widths: readonly number[]): string[] {
  return Array.from({ length: Math.max(...row.map(({ length }) => length)) }, (_, line) =>
    row
      .map((cell, column) => (cell[line] ?? '').padEnd((widths[column] ?? 0) + GAP))
      .join('')
      .trimEnd(),
  );
}

function drawn(rows: readonly (readonly (readonly string[])[])[]): string {
  const layout = new Table({
    chars: CHARS,
    style: { head: [], border: [], 'padding-left': 0, 'padding-right': 0 },
  });
  layout.push(...rows.map((row) => row.map((lines) => lines.join('\n'))));
  return layout.toString().replace(/ +$/gm, '');
}

type Rows = readonly (readonly string[])[];

/** A column that is empty in every row is left out. */
function cellsOf(head: readonly string[], rows: Rows): Rows {
  const used = head.map((_, column) => rows.some((row) => row[column]));
  return [head, ...rows].map((row) => row.filter((_, column) => used[column]));
}

const naturalWidths = (cells: Rows): number[] =>
  (cells[0] ?? []).map((_, column) => cells.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0));

/** Whether each row would take one line. */
export const fitsPage = (head: readonly string[], rows: Rows): boolean =>
  excessOf(naturalWidths(cellsOf(head, rows))) <= 0;

/** A table without borders or colour. */
export function table(head: readonly string[], rows: Rows): string {
  const cells = cellsOf(head, rows);
  const widths = fit(naturalWidths(cells));
  const wrapped = cells.map((row) => row.map((cell, column) => wrapLine(cell, widths[column] ?? 0, true)));
  return rows.length <= MOST_ROWS ? drawn(wrapped) : wrapped.flatMap((row) => padded(row, widths)).join('\n');
}

// The manual against the source, and against itself.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { RULES } from '../../src/model/outcome.ts';
import { EXIT_CODES } from '../../src/output/exit-codes.ts';
import { ROOT } from '../support/cli.ts';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const matches = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);

/** The members of a union of strings. The type checker keeps the source to them. */
const membersOf = (type, file) => matches(new RegExp(`type ${type} =[^;]+`).exec(read(file))[0], /'([^']+)'/g);

describe('docs/codes.md', () => {
  /** The cells of each row of codes under a heading. */
  const rowsUnder = (heading) =>
    matches(read('docs/codes.md').split(`\n## ${heading}\n`)[1].split('\n## ')[0], /^\| (`.*) \|$/gm).map((row) =>
      row.split(' | ').map((cell) => cell.trim()),
    );
  const codesUnder = (heading) => rowsUnder(heading).map(([code]) => code.slice(1, -1));
  const WARNINGS = membersOf('WarningCode', 'src/warning-codes.ts');

  test('has every error, with its exit code', () => {
    const listed = rowsUnder('Errors').map(([code, exit]) => [code.slice(1, -1), Number(exit)]);
    expect(listed.sort()).toEqual(Object.entries(EXIT_CODES).sort());
  });

  test('has every cause of a refusal', () => {
    const causes = [...Object.keys(RULES), ...membersOf('FinerCause', 'src/operations/explain/rule-texts.ts')];
    expect(codesUnder('Causes of a refusal').sort()).toEqual(causes.sort());
  });

  test('has every warning, once', () => {
    expect(codesUnder('Warnings').sort()).toEqual(WARNINGS.toSorted());
  });

  test('has no warning that the source never gives', () => {
    const source = readdirSync(join(ROOT, 'src'), { recursive: true })
      .filter((file) => file.endsWith('.ts') && file !== 'warning-codes.ts')
      .map((file) => read(join('src', file)))
      .join();
    expect(WARNINGS.filter((code) => !source.includes(`'${code}'`))).toEqual([]);
  });
});

describe('links', () => {
  const PAGES = readdirSync(join(ROOT, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : []));
  const proseOf = (page) => read(page).replace(/^```.*?^```/gms, '');
  const anchorsOf = (page) =>
    matches(proseOf(page), /^#+ (.*)/gm).map((heading) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );

  test.each(['README.md', ...PAGES])('those of %s all lead somewhere', (page) => {
    const broken = matches(proseOf(page), /\]\((?!https?:)([^)]+)\)/g).filter((link) => {
      const [file, anchor] = link.split('#');
      const target = file ? join(dirname(page), file) : page;
      return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
    });
    expect(broken).toEqual([]);
  });

  test('the README has one to every page', () => {
    expect(PAGES.filter((page) => !read('README.md').includes(`](${page})`))).toEqual([]);
  });
});

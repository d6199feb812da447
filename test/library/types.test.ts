import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { declarationsOf } from '../../.config/declarations.mjs';
import { ROOT, scratch } from '../support/cli.ts';
import { compileConsumer } from '../support/library.ts';

test('the types accept a right program and refuse the wrong lines', async () => {
  const folder = scratch();
  onTestFinished(folder.remove);
  mkdirSync(join(folder.path, 'node_modules'));
  symlinkSync(ROOT, join(folder.path, 'node_modules/scsipr'));
  expect(await compileConsumer(folder.path)).toMatchObject({ code: 0, stdout: '' });
});

test.each([
  ['a class', 'export class Part {}'],
  ['two types of one name', 'interface Api { a: 1 }\nexport type Part = Api[];'],
])('the build fails if the types reach %s', (_, part) => {
  const folder = scratch();
  onTestFinished(folder.remove);
  folder.write('part.ts', part);
  const entry = folder.write('index.ts', "import type { Part } from './part.ts';\nexport interface Api { part: Part }");
  expect(() => declarationsOf(entry)).toThrow(/cannot name/);
});

import { copyFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { launch, ROOT } from './cli.ts';

/** The built library, found as a user's program finds it: by the package's name. */
export const library = createRequire(import.meta.url)('scsipr');

export const nameOf = (host) => `iqn.2026-01.org.example:${host}`;

/** A client for one test. */
export function connect(options) {
  const client = library.connect(options);
  onTestFinished(() => client.close());
  return client;
}

/** Runs an ES module that can import 'scsipr', in a process of its own. `args` start at process.argv[1]. */
export function program(text, args = [], options = {}) {
  const run = launch(process.execPath, ['--input-type=module', '-e', text, ...args], { cwd: ROOT, ...options });
  onTestFinished(() => run.child.kill('SIGKILL'));
  return run;
}

/** Compiles consumer.mts as an ES module and as CommonJS, in a folder that has scsipr and not even Node's types. */
export function compileConsumer(folder) {
  const files = ['consumer.mts', 'consumer.cts'];
  for (const name of files) copyFileSync(join(ROOT, 'test/library/consumer.mts'), join(folder, name));
  const compilerOptions = { strict: true, noEmit: true, module: 'node16', target: 'es2022', types: [] };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
  return launch(process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc')], { cwd: folder }).done;
}

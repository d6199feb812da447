import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { validated } from './schema.ts';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const SCSIPR = join(ROOT, 'bin/scsipr.js');
export const COMPAT = join(ROOT, 'bin/scsipr-sg_persist.js');

/** Starts a program. `output` grows as it prints, and `done` gives all of it with the exit code. */
export function launch(program, args, { input = '', env = {}, cwd } = {}) {
  // Node parses the extra certificates at every start, and nothing here uses TLS.
  const child = spawn(program, args, { cwd, env: { ...process.env, NODE_EXTRA_CA_CERTS: undefined, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  child.stdin.on('error', () => {}).end(input);
  const done = new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => resolve({ ...output, code, signal }));
  });
  return { child, output, done };
}

const words = (args) => (typeof args === 'string' ? args.split(' ').filter(Boolean) : args);

export const start = (args, options) => launch(process.execPath, [SCSIPR, ...words(args)], options);

/** Runs the built `scsipr`. ARGS is a list, or a string to split at spaces. */
export const scsipr = (args, options) => start(args, options).done;

/** Runs it with --json. `device` is the first device of the document. */
export async function json(args, options) {
  const result = await scsipr([...words(args), '--json'], options);
  if (!result.stdout) throw new Error(`no JSON from: scsipr ${args}\n${result.stderr}`);
  const document = validated(result.stdout);
  return { ...result, json: document, device: document.devices[0] };
}

export const compat = (args, options) => launch(process.execPath, [COMPAT, ...words(args)], options).done;

/** Like `json`, for a step that must work. */
export async function ok(args, options) {
  const result = await json(args, options);
  if (result.code !== 0) throw new Error(`exit ${result.code} from: scsipr ${args}\n${result.stdout}`);
  return result.device;
}

export const keysOf = (device) => device.registrations.map(({ key }) => key).sort();

/** Undoes the wrapping of lines, so that a test can look for a phrase. */
export const flat = (text) => text.replace(/\s+/g, ' ');

/** The flags that make a run act as the named host. */
export const as = (host) => `--initiator-name iqn.2026-01.org.example:${host}`;

export const codes = (notes) => notes.map((note) => note.code);

/** A scratch folder, with `write` to put a file in it and `remove` to clean up. */
export function scratch() {
  const path = mkdtempSync(join(tmpdir(), 'scsipr-test-'));
  return {
    path,
    write(name, content) {
      writeFileSync(join(path, name), content);
      return join(path, name);
    },
    remove: () => rmSync(path, { recursive: true, force: true }),
  };
}

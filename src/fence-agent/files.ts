/** Reads and writes the files of this node's state, which other runs may use at the same moment. */
import { appendFileSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { errnoOf, ScsiprError } from '../errors.ts';

const unusable = (verb: string, path: string, error: unknown): ScsiprError =>
  new ScsiprError('cannot-open', `Cannot ${verb} ${path} (${errnoOf(error)}).`, 'Run as root, and check state_dir.');

/** A file that does not exist is empty. */
export function read(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    if (['ENOENT', 'ENOTDIR'].includes(errnoOf(error))) return '';
    throw unusable('read', path, error);
  }
}

export const linesIn = (text: string): string[] => text.split('\n').flatMap((line) => line.trim() || []);

function writing(path: string, write: () => void): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    write();
  } catch (error) {
    throw unusable('write', path, error);
  }
}

/** A reader sees the old text or the new, and never a part. */
export function replace(path: string, text: string): void {
  const temporary = `${path}.${process.pid}`;
  writing(path, () => {
    try {
      writeFileSync(temporary, text);
      renameSync(temporary, path);
    } finally {
      rmSync(temporary, { force: true });
    }
  });
}

/** In one write, so that two runs lose none of each other's lines. */
export const append = (path: string, text: string): void => writing(path, () => appendFileSync(path, text));

export function remove(path: string): void {
  try {
    rmSync(path, { force: true });
  } catch (error) {
    throw unusable('remove', path, error);
  }
}

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { launch, ROOT, SCSIPR } from './cli.ts';

/** The shell blocks under one heading of a page in docs/. */
export function blocksOf(page, heading) {
  const sections = readFileSync(join(ROOT, 'docs', page), 'utf8').split(/^## /m);
  const section = sections.find((text) => text.startsWith(`${heading}\n`));
  return [...section.matchAll(/```sh\n(.*?)```/gs)].map((match) => match[1]);
}

/** Runs shell text with the built `scsipr`, and stops at its first failure. */
export const shell = (script, options) =>
  launch('sh', ['-ec', `scsipr() { '${process.execPath}' '${SCSIPR}' "$@"; }\n${script}`], options).done;

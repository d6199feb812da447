/** This node's key and devices, in the stock agents' own files, so that any of them can follow the others. */
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { located, ScsiprError } from '../errors.ts';
import { append, linesIn, read, replace } from './files.ts';
import { STATE_DIR } from './parameters.ts';
import { parseNodeKey } from './request.ts';

/** Since 4.11, fence_scsi keeps its files beside the folder, as /var/run/cluster.key and cluster.dev. */
const filesOf = (folder: string, kind: 'key' | 'dev'): [string, ...string[]] => [
  join(folder, `fence_scsi.${kind}`),
  ...(folder === STATE_DIR ? [`${folder}.${kind}`] : []),
];

const mpathFile = (folder: string): string => join(folder, 'mpath.devices');

/** fence_mpath writes a line with a device and its key at each `on`. */
const mpathLines = (folder: string): string[][] => linesIn(read(mpathFile(folder))).map((line) => line.split(/\s+/));

/** The last `on` counts, whichever agent ran it. */
export function savedKey(folder: string): bigint | undefined {
  const [latest] = [
    ...filesOf(folder, 'key').map((path) => ({ path, text: read(path).trim() })),
    { path: mpathFile(folder), text: mpathLines(folder).at(-1)?.[1] ?? '' },
  ]
    .filter(({ text }) => text)
    .sort((a, b) => statSync(b.path).mtimeMs - statSync(a.path).mtimeMs);
  return latest && located(latest.path, () => parseNodeKey(latest.text));
}

export function ownKey(folder: string): bigint {
  const key = savedKey(folder);
  if (key !== undefined) return key;
  throw new ScsiprError(
    'guard-refused',
    `This node has not been unfenced, so it cannot fence: ${filesOf(folder, 'key')[0]} holds no key.`,
    'Run the action on for this node. Pacemaker does, if the resource has provides=unfencing.',
  );
}

/** fence_scsi compares it as text with what sg_persist prints. */
export function saveKey(folder: string, key: bigint): void {
  for (const path of filesOf(folder, 'key')) replace(path, `${key.toString(16)}\n`);
}

/** Those of other stonith resources stay. */
export function saveDevices(folder: string, names: readonly string[]): void {
  for (const path of filesOf(folder, 'dev')) {
    const text = read(path);
    const listed = new Set(linesIn(text));
    const lines = [...new Set(names)].flatMap((name) => (listed.has(name) ? [] : `${name}\n`));
    if (lines.length > 0) append(path, `${/[^\n]$/.test(text) ? '\n' : ''}${lines.join('')}`);
  }
}

/** Each device that any of the agents has unfenced since this boot, with the keys that this node may have on it. */
export function savedDevices(folder: string): Map<string, bigint[]> {
  const key = savedKey(folder);
  if (key === undefined) return new Map();
  const devices = new Map(filesOf(folder, 'dev').flatMap((path) => linesIn(read(path)).map((name) => [name, [key]])));
  for (const [name = '', own] of mpathLines(folder)) devices.set(name, own ? [key, parseNodeKey(own)] : [key]);
  return devices;
}

/** Reads the file of `check --same-as`: what `status --json` printed, in this release or an earlier one. */
import { parseDevice, type DeviceAddress } from '../device/address.ts';
import type { Identity } from '../device/identify.ts';
import { tooManyDevices } from '../device/luns.ts';
import { PATHS_DISAGREE, UNREADABLE } from '../device/state/snapshot.ts';
import { located, usageError, type ScsiprError } from '../errors.ts';
import { nameOf, readText } from '../input/text-file.ts';
import { LIMITS } from '../limits.ts';
import type { SavedDisk } from '../operations/inspect/same-as/saved-disk.ts';

type Fields = Readonly<Record<string, unknown>>;

interface Entry extends Pick<SavedDisk, 'name' | 'address' | 'identity'> {
  readonly fields: Fields;
}

export interface SavedStatus {
  /** The name that messages give it. */
  readonly file: string;
  readonly entries: readonly Entry[];
  /** Where its disks were. */
  readonly addresses: readonly DeviceAddress[];
}

const refuse = (file: string, reason: string): ScsiprError =>
  usageError(
    `${file} is not a saved status: ${reason}.`,
    'Make one with `scsipr status DEVICE... --json > FILE`, and put nothing else in it.',
  );

const fieldsIn = (value: unknown): Fields => (typeof value === 'object' && value !== null ? (value as Fields) : {});
const textIn = (value: unknown): string | null => (typeof value === 'string' && value !== '' ? value : null);

/** Only other commands print these. */
const FOREIGN = ['checks', 'steps', 'tests', 'line', 'hex'];

function documentIn(text: string, file: string): Fields {
  if (text.trim() === '') throw refuse(file, 'it is empty');
  try {
    return fieldsIn(JSON.parse(text));
  } catch {
    // The parser's own message quotes the text, which could be a secret.
    throw refuse(file, /^\s*\{/.test(text) ? 'its JSON is cut, damaged or followed by more' : 'it is not JSON');
  }
}

function identityIn(value: unknown): Identity | null {
  const { vendor, product, revision, serial, wwid, type } = fieldsIn(value);
  if (textIn(wwid) === null && textIn(serial) === null) return null;
  const parts = Object.entries({ vendor, product, revision, serial, wwid, type });
  return Object.fromEntries(parts.map(([part, text]) => [part, textIn(text)])) as unknown as Identity;
}

function entryOf(fields: Fields, position: number, file: string): Entry {
  const name = textIn(fields.device);
  if (name === null || name.length > LIMITS.wordCharacters) throw refuse(file, `device ${position} has no name`);
  if (FOREIGN.some((field) => field in fields) || !('state' in fields || 'error' in fields))
    throw refuse(file, 'it is the output of another command');
  const address = located(file, () => parseDevice(name, position));
  return {
    name: address.kind === 'iscsi' ? address.name : name,
    address,
    identity: identityIn(fields.identity),
    fields,
  };
}

export function readSavedStatus(path: string): SavedStatus {
  const file = nameOf(path);
  const { schema, devices, error, event } = documentIn(readText(path, LIMITS.savedStatusBytes), file);
  if (typeof schema !== 'number' || !Array.isArray(devices)) throw refuse(file, 'it is not a whole document of scsipr');
  if (schema !== 1) throw usageError(`${file} has the schema ${schema}, and this release reads 1.`, 'Upgrade scsipr.');
  if (event !== undefined) throw refuse(file, 'it is the output of another command');
  if (error !== undefined) throw refuse(file, 'the command that made it failed before it read a device');
  if (devices.length === 0) throw refuse(file, 'it lists no device');
  if (devices.length > LIMITS.devices) throw tooManyDevices();
  const entries = devices.map((device, index) => entryOf(fieldsIn(device), index + 1, file));
  return { file, entries, addresses: entries.flatMap(({ address, identity }) => (identity ? address : [])) };
}

/** The file's disks with their states. It is a step of its own, as other commands should not load its code. */
export async function disksIn({ file, entries }: SavedStatus): Promise<SavedDisk[]> {
  const { readingIn } = await import('../operations/cluster/status-json.ts');
  const stateIn = (fields: Fields, name: string, position: number): SavedDisk['state'] => {
    const { code, message } = fieldsIn(fields.error);
    if (code === 'not-supported' || (fields.state === null && !fields.error))
      return { ...UNREADABLE, supported: false };
    if (fields.error) return textIn(message) ?? 'No cause is given.';
    const warnings = Array.isArray(fields.warnings) ? fields.warnings.map(fieldsIn) : [];
    if (warnings.some((warning) => warning.code === PATHS_DISAGREE)) return 'Its paths showed different states.';
    try {
      return readingIn(fields, name).now;
    } catch {
      throw refuse(file, `the state of device ${position} is damaged`);
    }
  };
  return entries.map(({ fields, ...disk }, index) => ({ ...disk, state: stateIn(fields, disk.name, index + 1) }));
}

/** Checks every parameter, before anything is asked of corosync or of a device. */
import { parseKey, singleDisks } from '../client/agent.ts';
import { located, usageError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { listOf } from '../text.ts';
import type { Given } from './given.ts';
import { ACTIONS, PARAMETERS, type Action } from './parameters.ts';

export type KeyMethod = 'id' | 'hash';

export interface Request {
  readonly devices: readonly string[];
  readonly node: string | undefined;
  readonly key: bigint | undefined;
  readonly method: KeyMethod;
  readonly aptpl: boolean;
  readonly delayMs: number;
  readonly timeoutMs: number;
  readonly waitMs: number;
  readonly cmapctl: string;
  readonly stateDir: string;
  readonly verbose: boolean;
}

const SYNONYMS = new Map([
  ['enable', 'on'],
  ['disable', 'off'],
  ['meta-data', 'metadata'],
]);

/** An empty value counts as none. */
const valueOf = (given: Given, name: string): string =>
  given.get(name) || (PARAMETERS.find((parameter) => parameter.name === name)?.fallback ?? '');

export function actionIn(given: Given): Action {
  const typed = valueOf(given, 'action').toLowerCase();
  const action = ACTIONS.find((name) => name === (SYNONYMS.get(typed) ?? typed));
  if (action) return action;
  throw typed === 'reboot'
    ? usageError(
        'A reservation cannot reboot a node.',
        'Use off. Pacemaker does so itself, unless pcmk_reboot_action is set.',
      )
    : usageError('The action is unknown.', `Use ${listOf([...ACTIONS], 'or')}.`);
}

export function isSet(given: Given, name: string): boolean {
  const text = valueOf(given, name);
  if (/^(1|yes|on|true)$/i.test(text)) return true;
  if (/^(0|no|off|false|)$/i.test(text)) return false;
  throw usageError(`${name} is neither true nor false.`, 'Write 1 or 0.');
}

function millisecondsOf(given: Given, name: string): number {
  const seconds = Number(/^(\d+(?:\.\d+)?)s?$/.exec(valueOf(given, name))?.[1]);
  if (seconds <= LIMITS.seconds) return seconds * 1000;
  throw usageError(`${name} is not a number of seconds from 0 to ${LIMITS.seconds}.`, 'Write it as 30 or 0.5.');
}

export function parseNodeKey(text: string): bigint {
  const key = parseKey(text);
  if (key === 0n) throw usageError('No registration can have the key 0.', 'Choose another.');
  return key;
}

function devicesIn(list: string): string[] {
  const names = [...new Set(list.split(/[\s,]+/).filter(Boolean))];
  if (names.length === 0)
    throw usageError(
      'No devices were given, and none are guessed from volume groups.',
      'Name every shared disk, as in devices=/dev/mapper/mpatha,/dev/mapper/mpathb.',
    );
  singleDisks(names);
  return names;
}

export function requestIn(given: Given): Request {
  const [key, method] = [valueOf(given, 'key'), valueOf(given, 'key_value')];
  if (method !== 'id' && method !== 'hash')
    throw usageError('key_value is neither id nor hash.', 'Use the one that the other nodes use.');
  const timeoutMs = millisecondsOf(given, 'power_timeout');
  return {
    devices: devicesIn(valueOf(given, 'devices')),
    node: valueOf(given, 'nodename') || valueOf(given, 'plug') || undefined,
    key: key ? located('key', () => parseNodeKey(key)) : undefined,
    method,
    aptpl: isSet(given, 'aptpl'),
    delayMs: millisecondsOf(given, 'delay'),
    timeoutMs: isSet(given, 'disable_timeout') || timeoutMs === 0 ? LIMITS.seconds * 1000 : timeoutMs,
    waitMs: millisecondsOf(given, 'power_wait'),
    cmapctl: valueOf(given, 'corosync_cmap_path'),
    stateDir: valueOf(given, 'state_dir'),
    verbose: isSet(given, 'verbose'),
  };
}

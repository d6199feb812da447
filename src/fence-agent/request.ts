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
  readonly allowNoAbort: boolean;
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

export const looksLikeKey = (text: string): boolean => /^(0x)?[0-9a-f]{1,16}$/i.test(text);

export const PLUG_AS_KEY_HINT =
  'To give keys as for fence_mpath, set pcmk_host_argument=key, or pass key in place of plug.';

export const nodeIn = (given: Given): string | undefined =>
  valueOf(given, 'nodename') || valueOf(given, 'plug') || undefined;

function keyIn(given: Given): bigint | undefined {
  const [key, plug, node] = [valueOf(given, 'key'), valueOf(given, 'plug'), valueOf(given, 'nodename')];
  // Pacemaker validates with this made-up node in the host argument, whichever parameter that is.
  if (key === 'node1' && actionIn(given) === 'validate-all') return undefined;
  if (key) return located('key', () => parseNodeKey(key));
  if (node && looksLikeKey(plug) && !`${node}.`.startsWith(`${plug}.`))
    throw usageError(`plug looks like a key, but the key would be derived from the name ${node}.`, PLUG_AS_KEY_HINT);
  return undefined;
}

/** Pacemaker tells an agent no timeout, and ends it when its own has passed. To give up sooner only loses an answer. */
function timeoutIn(given: Given, { PCMK_service: service = '' }: NodeJS.ProcessEnv): number {
  const timeoutMs = millisecondsOf(given, 'power_timeout');
  const byDefault = ['pacemaker-fenced', 'stonith-ng'].includes(service) && !given.get('power_timeout');
  const lifted = given.get('disable_timeout') ? isSet(given, 'disable_timeout') : byDefault;
  return lifted || timeoutMs === 0 ? LIMITS.seconds * 1000 : timeoutMs;
}

export const corosyncIn = (given: Given, env: NodeJS.ProcessEnv = {}): Pick<Request, 'cmapctl' | 'timeoutMs'> => ({
  cmapctl: valueOf(given, 'corosync_cmap_path'),
  timeoutMs: timeoutIn(given, env),
});

export function requestIn(given: Given, env: NodeJS.ProcessEnv = {}): Request {
  const method = valueOf(given, 'key_value');
  if (method !== 'id' && method !== 'hash')
    throw usageError('key_value is neither id nor hash.', 'Use the one that the other nodes use.');
  return {
    ...corosyncIn(given, env),
    devices: devicesIn(valueOf(given, 'devices')),
    node: nodeIn(given),
    key: keyIn(given),
    method,
    aptpl: isSet(given, 'aptpl'),
    allowNoAbort: isSet(given, 'allow_no_abort'),
    delayMs: millisecondsOf(given, 'delay'),
    waitMs: millisecondsOf(given, 'power_wait'),
    stateDir: given.get('state_dir') || given.get('store_path') || valueOf(given, 'state_dir'),
    verbose: isSet(given, 'verbose'),
  };
}
